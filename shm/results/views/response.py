"""One gauge's response beside the others', day by day, with its limits."""

from typing import Any

import numpy as np

from reliability.arrays import FloatArray
from reliability.response.make_up import smoothed
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.pipeline.response_factors import record_for_reader
from shm.store.connection import Database
from shm.util.times import DAY_NS, iso

_MOST_POINTS = 800


def response_view(db: Database, setup: Setup, name: str, days: int | None) -> dict[str, Any]:
    """Return a gauge's trend, in per cent of its first days. `days` limits it to the last ones."""
    record = record_for_reader(db, setup.basis)
    gauges = [s.id for s in sensors_of(db, setup.config) if not s.virtual]
    change, stretches = record.unexplained.get(name), record.stretches.get(name)
    view: dict[str, Any] = {
        "alone": gauges == [name],
        "virtual": name not in gauges,
        "changed_since": change and iso(change.since_ns),
        "made_up_by": stretches[-1].factor if stretches else 1.0,
        "step_limit": None,
        "days": [],
    }
    if (watch := record.watch) is None or name not in record.gauges:
        return view
    gauge, ends_ns = record.gauges.index(name), np.array(record.ends_ns)
    level, usual = watch.levels_shown(gauge), watch.explained[:, gauge]
    step, drift = (limit[:, gauge] for limit in (watch.limits.step, watch.limits.drift))
    columns = {
        "level": level,
        "trend": smoothed(level),
        "lower": usual - drift,
        "upper": usual + drift,
    }
    shown = np.flatnonzero(np.isfinite(level) & (ends_ns > ends_ns[-1] - (days or 1e5) * DAY_NS))
    shown = shown[:: -(len(shown) // _MOST_POINTS + 1)][::-1]
    percent = {key: _percent(values[shown]) for key, values in columns.items()}
    return view | {
        "step_limit": _percent(step[-1:])[0],
        "days": [
            {"time": iso(end_ns)} | {key: values[place] for key, values in percent.items()}
            for place, end_ns in enumerate(ends_ns[shown].tolist())
        ],
    }


def _percent(levels: FloatArray) -> list[float | None]:
    return [
        None if np.isnan(each) else round(each, 1) for each in (100 * np.expm1(levels)).tolist()
    ]
