"""`shm calibrate`."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from typing import TypedDict, Unpack

from estimators.classifiers import CLASSIFIERS, ClassifierName
from estimators.model import Model
from estimators.svd import EstimatorName
from shm.archive.passage_source import passages_from
from shm.config.options import FileOptions, Paths
from shm.config.resolve import resolve
from shm.config.state_check import require_matching_state
from shm.errors import ShmError
from shm.outputs.flush import flush_influx
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.calibration import (
    SensorFit,
    calibration_data_of,
    cross_validated,
    explained,
    listed_sensors,
    notes_on_campaign,
    virtual_in,
)
from shm.pipeline.monitor import Monitor
from shm.store import models
from shm.store.database import LEDGER, StateInUse, reading, writing
from shm.util.text import listed

_GAIN_CHANGE_TO_SEE = 0.2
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
    if (setup.state / LEDGER).is_file():
        with reading(setup.state) as db:
            require_matching_state(db, setup)
    with passages_from(paths, setup, options) as source:
        campaign = calibration_data_of(source.each, listed_sensors(setup))
    with explained(source.origin, virtual_in(setup)):
        model = campaign.fit(virtual_in(setup), classifier, estimator, sum_ue3, seed)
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
        "sensors": cross_validated(model),
        "notes": [*notes_on_campaign(campaign, model), *source.notes()]
        + list(_on_checking(model))
        + ([] if virtual_in(setup) else [_NOTHING_VIRTUAL]),
    }


def _on_checking(model: Model) -> Iterator[str]:
    least, was_off = model.consistency.sensitivity(len(model.permanent))
    if loose := list(compress(model.permanent, was_off)):
        yield f"Far from their usual gain in some of these passages: {listed(loose)}. Check them."
    if blind := list(compress(model.permanent, least > _GAIN_CHANGE_TO_SEE)):
        yield (
            f"A change of gain of {_GAIN_CHANGE_TO_SEE:.0%} may go unnoticed at {listed(blind)}: "
            "the passages are too few, or no other gauges follow these closely enough."
        )
