"""The virtual sensors' estimates beside what a gauge measured in the same place."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from estimators.model import Model
from ingest.frame import FloatArray
from ingest.health import Health
from shm.config.basis import AssessmentBasis
from shm.config.setup import Setup
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.corrections import ModelCorrections, corrected_passage
from shm.results.views import NotFound
from shm.results.views.traces import seconds_of, trace
from shm.store import models, waveforms
from shm.store.connection import Database
from shm.store.intervals import as_of_ns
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
    plans, doubts = {}, {}
    if model:
        applied = ModelCorrections(model.campaign, setup.basis)
        plans = {applied.id_of[gauge]: plan for gauge, plan in model.virtual_plans(sum_ue3).items()}
        doubts = applied.doubts(as_of_ns(db) or int(model.calibration_spans_ns[0, 0]))
    if sensor is not None and sensor not in plans:
        raise NotFound(f"The model has no virtual sensor {sensor}.")
    sensor = sensor or max(plans, key=lambda each: plans[each].fit.load_error, default=None)
    return {
        "model": name,
        "classifier": model and model.classifier.name,
        "estimator": model and model.estimator,
        "calibration_passages": model and len(model.calibration_spans_ns),
        "sensors": {
            each: {
                "r2": plan.fit.r2,
                "load_error": plan.fit.load_error,
                "trusted": plan.fit.trusted and each not in doubts,
            }
            for each, plan in plans.items()
        },
        "comparison": _comparison(db, setup.basis, model, sensor) if model and sensor else None,
    }


def _comparison(
    db: Database, basis: AssessmentBasis, model: Model, sensor: str
) -> dict[str, Any] | None:
    applied = ModelCorrections(model.campaign, basis)
    target = applied.gauges.index(sensor)
    unseen = list(islice(_unseen_passages(db, basis, applied, sensor), _MOST_COMPARED))
    pairs = [
        (each, applied.scales[target] * _estimate_ue(model, each, model.gauges[target]))
        for each in unseen or _validation_passages(model, target, applied.scales[target])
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


def _unseen_passages(
    db: Database, basis: AssessmentBasis, model: ModelCorrections, sensor: str
) -> Iterator[_ComparedPassage]:
    """Yield the newest kept passages that have this gauge and that calibration did not see."""
    starts_ns, ends_ns = model.campaign.spans_ns.T
    for number in waveforms.newest(db, _MOST_SEARCHED):
        kept = waveforms.get(db, number)
        passage = kept and corrected_passage(kept, basis)
        if passage is None or passage.health_of(sensor) is not Health.OK:
            continue
        permanent_ue = model.inputs_ue(passage, model.permanent)
        seen = ((starts_ns < passage.end_ns) & (ends_ns > passage.start_ns)).any()
        if not seen and not np.isnan(permanent_ue[0]).all():
            start, measured_ue = iso(passage.start_ns), passage.columns([sensor])[:, 0]
            yield _ComparedPassage(
                start, seconds_of(passage), permanent_ue, measured_ue, not passage.overlap
            )


def _validation_passages(model: Model, target: int, scale: float) -> Iterator[_ComparedPassage]:
    for passage in list(model.validation_passages)[:_MOST_COMPARED]:
        strain_ue = passage.strain_ue.astype(np.float64)
        permanent_ue = strain_ue[:, : len(model.permanent)]
        measured_ue = scale * strain_ue[:, target]
        rows = np.arange(len(strain_ue), dtype=np.float64)
        yield _ComparedPassage(None, rows, permanent_ue, measured_ue, passage.track > 0)


def _estimate_ue(model: Model, passage: _ComparedPassage, gauge: str) -> FloatArray:
    no_suspicion = np.zeros(len(model.permanent), dtype=np.int64)
    classification = model.classify(passage.permanent_ue, passage.one_train, False, no_suspicion)
    return model.estimate(passage.permanent_ue, classification, gauge, sum_ue3).strain_ue
