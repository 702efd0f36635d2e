"""`shm calibrate`: fit the model that estimates the virtual sensors."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from typing import TypedDict, Unpack

from estimators.classifiers import CLASSIFIERS, ClassifierName
from estimators.model import Model
from estimators.svd import EstimatorName
from shm.alerts.response_rule import ResponseChange
from shm.archive.passage_source import passages_from
from shm.config.options import FileOptions, Paths
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.errors import ShmError
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.calibration import (
    SensorFit,
    cross_validated_fits,
    explain_fit_errors,
    notes_on_calibration,
    since_last_strengthening,
    virtual_ids,
    with_gains_recorded,
)
from shm.pipeline.corrections import ModelCorrections
from shm.pipeline.monitor import Monitor
from shm.pipeline.response_campaign import CampaignResponse
from shm.pipeline.response_factors import record_for_reader
from shm.results.influx_flush import flush_influx
from shm.store import models
from shm.store.database import LEDGER, StateInUse, reading, writing
from shm.util.text import listed

_GAIN_CHANGE_TO_DETECT = 0.2
_NOTHING_VIRTUAL = "No sensor is virtual: the model classifies, and stands in for failed gauges."


class CalibrateResult(TypedDict):
    """What `calibrate` returns: the new model, and each virtual sensor's accuracy."""

    model: str
    classifier: ClassifierName
    estimator: EstimatorName
    passages: int
    classes: int
    permanent: list[str]
    sensors: dict[str, SensorFit]
    notes: list[str]


def calibrate(
    paths: Paths = (),
    classifier: ClassifierName = "kmeans",
    estimator: EstimatorName = "weighted",
    seed: int = 0,
    **options: Unpack[FileOptions],
) -> CalibrateResult:
    """Learn classes and modes into the state folder, and say how good each estimate is."""
    setup = resolve(options)
    assert setup.state is not None
    if classifier not in CLASSIFIERS or estimator not in ("weighted", "truncated"):
        raise ShmError(
            "the classifier is kmeans, som or none; the estimator weighted or truncated."
        )
    changed: dict[str, ResponseChange] = {}
    if (setup.state / LEDGER).is_file():
        with reading(setup.state) as db:
            require_matching_state(db, setup)
            changed = record_for_reader(db, setup.basis).unexplained
    response = CampaignResponse([sensor.id for sensor in setup.config.sensors])
    with passages_from(paths, setup, options) as source:
        calibration, too_early = since_last_strengthening(response.noting(source.passages), setup)
    with explain_fit_errors(source.origin, virtual_ids(setup)):
        model = calibration.fit(virtual_ids(setup), classifier, estimator, sum_ue3, seed)
    model = with_gains_recorded(model, setup)
    name = models.save(setup.state, model)
    # A running service takes the model up by itself.
    with suppress(StateInUse), writing(setup.state) as db:
        Monitor(db, setup).commit()
        flush_influx(db, setup)
    return {
        "model": name,
        "classifier": classifier,
        "estimator": estimator,
        "passages": len(model.calibration_spans_ns),
        "classes": len(model.classifier.group_tracks),
        "permanent": list(model.permanent),
        "sensors": cross_validated_fits(model),
        "notes": list(response.notes(int(model.calibration_spans_ns.min()), changed))
        + [*notes_on_calibration(calibration, model), *too_early, *source.notes()]
        + list(_notes_on_doubts(model, setup))
        + list(_notes_on_gauge_checks(model))
        + ([] if virtual_ids(setup) else [_NOTHING_VIRTUAL]),
    }


def _notes_on_doubts(model: Model, setup: Setup) -> Iterator[str]:
    """Yield a note if the structure has been strengthened since these passages."""
    applied = ModelCorrections(model.campaign, setup.basis)
    if doubts := [name for name in applied.doubts(time.time_ns()) if name in model.virtual]:
        yield (
            f"These passages are from before a strengthening, so estimates of {listed(doubts)} "
            "after it will not be trusted. For those, calibrate on later data."
        )


def _notes_on_gauge_checks(model: Model) -> Iterator[str]:
    """Yield notes on gauges whose gain was off, or at which a change of gain would be missed."""
    least_change, was_off = model.consistency.sensitivity(len(model.permanent))
    if off := list(compress(model.permanent, was_off)):
        yield f"Far from their usual gain in some of these passages: {listed(off)}. Check them."
    if insensitive := list(compress(model.permanent, least_change > _GAIN_CHANGE_TO_DETECT)):
        yield (
            f"A change of gain of {_GAIN_CHANGE_TO_DETECT:.0%} may go unnoticed at "
            f"{listed(insensitive)}: the passages are too few, or no other gauges follow these "
            "closely enough."
        )
