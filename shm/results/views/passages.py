"""The list of passages, and one train's strain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ingest.frame import NS_PER_S, FloatArray
from ingest.health import Health
from ingest.passage import Passage
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.pipeline.analysis import classify_and_estimate
from shm.results.views import NotFound
from shm.store import facts, models, passages, waveforms
from shm.store.connection import Database
from shm.store.passages import PassageRecord, SensorResult
from shm.util.times import iso

PAGE_ROWS = 50
_BUCKETS = 600
_MARKS = ("incomplete", "overlap", "thinned", "unfamiliar")


def passage_list(db: Database, setup: Setup, before: tuple[int, int] | None) -> dict[str, Any]:
    """Return a page of passages, newest first.

    `before` is an end time and an id; the result's `older` is the same for the next page.
    """
    found = passages.page_before(db, before, PAGE_ROWS + 1)
    scales = {s.id: setup.properties(s).mpa_per_ue for s in sensors_of(db, setup.config)}
    rows = []
    for number, record in found[:PAGE_ROWS]:
        ranges_ue = passages.largest_ranges_ue(db, number)
        ranges_mpa = {n: ue * scales[n] for n, ue in ranges_ue.items() if n in scales}
        sensor = max(ranges_mpa, key=ranges_mpa.__getitem__, default=None)
        largest = {"sensor": sensor, "max_range_mpa": ranges_mpa.get(sensor or "")}
        rows.append(_passage_fields(number, record) | largest)
    last = found[PAGE_ROWS - 1] if len(found) > PAGE_ROWS else None
    return {
        "total": db.get(facts.PASSAGES),
        "passages": rows,
        "older": last and f"{last[1].end_ns}_{last[0]}",
    }


def one_passage(db: Database, setup: Setup, number: int) -> dict[str, Any]:
    """Return a passage's results at each sensor, and its strain if that is still kept."""
    record = passages.get(db, number)
    if record is None:
        raise NotFound(f"There is no passage {number}. Later data may have replaced it.")
    results, sensors = passages.results_of(db, number), {}
    for sensor in sensors_of(db, setup.config):
        if (result := results.get(sensor.id)) is not None:
            damage = result.spectrum and result.spectrum.to_damage(setup.properties(sensor))
            sensors[sensor.id] = {
                **{key: getattr(result, key) for key in ("source", "health", "trusted")},
                **{
                    key: getattr(damage, key, None)
                    for key in ("cycles", "s_re_mpa", "max_range_mpa", "sum_s3")
                },
            }
    strain = waveforms.get(db, number)
    older, newer = passages.neighbours(db, number, record)
    return _passage_fields(number, record) | {
        "older": older,
        "newer": newer,
        "sensors": sensors,
        "traces": [] if strain is None else _traces(db, setup, strain, record, results),
    }


def trace(seconds: FloatArray, strain_ue: FloatArray) -> dict[str, list[float]]:
    """Thin strain to few enough points to draw, keeping each stretch's highest and lowest."""
    rows = np.arange(len(strain_ue))
    if len(rows) > 2 * _BUCKETS:
        size = -(-len(rows) // _BUCKETS)
        blocks = np.pad(strain_ue, (0, -len(rows) % size), mode="edge").reshape(-1, size)
        starts = rows[::size]
        rows = np.unique([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)])
    return {"x": seconds[rows].round(3).tolist(), "strain_ue": strain_ue[rows].round(1).tolist()}


def seconds_of(passage: Passage) -> FloatArray:
    return (passage.times_ns - passage.start_ns) / NS_PER_S


def _passage_fields(number: int, record: PassageRecord) -> dict[str, Any]:
    return {
        "id": number,
        "start": iso(record.start_ns),
        "seconds": (record.end_ns - record.start_ns) / NS_PER_S,
        "track": record.track,
        "load_class": record.load_class,
        "marks": [m for m in _MARKS if getattr(record, m)]
        + ["unconfirmed"] * (not record.confirmed),
        "model": record.model,
    }


def _traces(
    db: Database,
    setup: Setup,
    passage: Passage,
    record: PassageRecord,
    results: Mapping[str, SensorResult],
) -> list[dict[str, Any]]:
    """Return the measured and the estimated traces.

    Estimates are not stored, so the model that served the passage makes them again.
    """
    sensors, seconds = sensors_of(db, setup.config), seconds_of(passage)
    found = [
        (sensor.id, "measured", passage.columns([sensor.id])[:, 0])
        for sensor in sensors
        if passage.health_of(sensor.id) is Health.OK
    ]
    estimated = {name for name, result in results.items() if result.source == "virtual"}
    if estimated and record.model is not None and setup.state is not None:
        suspicion = passages.suspicion_before(db, record.end_ns, record.model)
        sensing = classify_and_estimate(
            passage, setup.basis, sensors, models.load(setup.state, record.model), suspicion
        )
        found += [
            (name, "virtual", estimate.strain_ue)
            for name, estimate in sensing.estimates.items()
            if name in estimated
        ]
    return [{"sensor": name, "source": source, **trace(seconds, ue)} for name, source, ue in found]
