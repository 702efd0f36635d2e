"""The virtual sensors' estimates beside what a gauge measured in the same place."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from estimators.model import Model
from ingest.frame import FloatArray
from ingest.health import Health
from shm.config.setup import Setup
from shm.pipeline.analysis import sum_ue3
from shm.results.views import NotFound
from shm.results.views.passages import seconds_of, trace
from shm.store import models, waveforms
from shm.store.connection import Database
from shm.util.times import iso

_MOST_SEARCHED = 60
_MOST_COMPARED = 40


@dataclass(frozen=True, eq=False)
class _ComparedPassage:
    """A passage in which the virtual sensor's gauge was still in place."""

    start: str | None
    """None for one of the calibration, whose `x` counts samples and not seconds."""
    x: FloatArray
    permanent_ue: FloatArray
    measured_ue: FloatArray
    one_train: bool


def estimates(db: Database, setup: Setup, sensor: str | None) -> dict[str, Any]:
    """Return the virtual sensors' accuracy, and one's estimate against its gauge.

    With no sensor named, the least accurate one is compared.
    """
    name = models.name_in_use(db, setup.state)
    model = models.load(setup.state, name) if name and setup.state else None
    plans = model.virtual_plans(sum_ue3) if model else {}
    if sensor is not None and sensor not in plans:
        raise NotFound(f"The model has no virtual sensor {sensor}.")
    sensor = sensor or max(plans, key=lambda each: plans[each].fit.load_error, default=None)
    return {
        "model": name,
        "classifier": model and model.classifier.name,
        "estimator": model and model.estimator,
        "calibration_passages": model and len(model.calibration_spans_ns),
        "sensors": {
            each: {key: getattr(plan.fit, key) for key in ("r2", "load_error", "trusted")}
            for each, plan in plans.items()
        },
        "comparison": _comparison(db, model, sensor) if model and sensor else None,
    }


def _comparison(db: Database, model: Model, sensor: str) -> dict[str, Any] | None:
    unseen = list(islice(_unseen_passages(db, model, sensor), _MOST_COMPARED))
    pairs = [
        (each, _estimate_ue(model, each, sensor))
        for each in unseen or _validation_passages(model, sensor)
    ]
    if not pairs:
        return None
    heaviest, estimate_ue = max(pairs, key=lambda pair: float(np.ptp(pair[0].measured_ue)))
    return {
        "sensor": sensor,
        "seen_in_calibration": not unseen,
        "start": heaviest.start,
        "measured": trace(heaviest.x, heaviest.measured_ue),
        "estimated": trace(heaviest.x, estimate_ue),
        "measured_ranges_ue": [round(float(np.ptp(each.measured_ue)), 1) for each, _ in pairs],
        "estimated_ranges_ue": [round(float(np.ptp(ue)), 1) for _, ue in pairs],
    }


def _unseen_passages(db: Database, model: Model, sensor: str) -> Iterator[_ComparedPassage]:
    """Yield the newest kept passages that have this gauge and that calibration did not see."""
    starts_ns, ends_ns = model.calibration_spans_ns.T
    for number in waveforms.newest(db, _MOST_SEARCHED):
        passage = waveforms.get(db, number)
        if passage is None or passage.health_of(sensor) is not Health.OK:
            continue
        permanent_ue = passage.columns(model.permanent)
        seen = ((starts_ns < passage.end_ns) & (ends_ns > passage.start_ns)).any()
        if not seen and not np.isnan(permanent_ue[0]).all():
            start, measured_ue = iso(passage.start_ns), passage.columns([sensor])[:, 0]
            yield _ComparedPassage(
                start, seconds_of(passage), permanent_ue, measured_ue, not passage.overlap
            )


def _validation_passages(model: Model, sensor: str) -> Iterator[_ComparedPassage]:
    for passage in list(model.validation_passages)[:_MOST_COMPARED]:
        strain_ue = passage.strain_ue.astype(np.float64)
        permanent_ue = strain_ue[:, : len(model.permanent)]
        measured_ue = strain_ue[:, model.gauges.index(sensor)]
        rows = np.arange(len(strain_ue), dtype=np.float64)
        yield _ComparedPassage(None, rows, permanent_ue, measured_ue, passage.track > 0)


def _estimate_ue(model: Model, passage: _ComparedPassage, sensor: str) -> FloatArray:
    no_suspicion = np.zeros(len(model.permanent), dtype=np.int64)
    classification = model.classify(passage.permanent_ue, passage.one_train, False, no_suspicion)
    return model.estimate(passage.permanent_ue, classification, sensor, sum_ue3).strain_ue
