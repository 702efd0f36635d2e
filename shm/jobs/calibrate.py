"""`shm calibrate`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any, Unpack

import numpy as np

from estimators.calibration import CalibrationData
from estimators.classifiers import CLASSIFIERS, ClassifierName
from estimators.crossval import ENOUGH_CHECKS
from estimators.errors import EstimatorError
from estimators.model import Model
from estimators.svd import EstimatorName
from ingest.passage import Passage
from shm.archive.file_set import FileSet
from shm.config.options import FileOptions, Paths, as_paths
from shm.config.resolve import resolve
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.outputs.flush import flush_influx
from shm.pipeline import config_change
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.monitor import Monitor
from shm.store import models, waveforms
from shm.store.database import LEDGER, StateInUse, reading, writing
from shm.util.text import counted, listed

_GAIN_CHANGE_TO_SEE = 0.2
_NOTHING_VIRTUAL = "No sensor is virtual: the model classifies, and stands in for failed gauges."


@dataclass(frozen=True)
class Passages:
    """From files if any are named, and otherwise those that the state has kept."""

    origin: str
    each: Iterator[Passage]
    files: FileSet | None = None

    def notes(self) -> list[str]:
        return self.files.notes() if self.files else []


@contextmanager
def passages_from(paths: Paths, setup: Setup, options: FileOptions) -> Iterator[Passages]:
    if named := as_paths(paths):
        files = FileSet(named, setup.config, options)
        yield Passages(listed([str(path) for path in named], 3), files.passages(), files)
        return
    with reading(setup.state) as db:
        yield Passages(str(setup.state), (passage for _, passage in waveforms.stored(db)))


def calibrate(
    paths: Paths = (),
    classifier: ClassifierName = "kmeans",
    estimator: EstimatorName = "weighted",
    seed: int = 0,
    **options: Unpack[FileOptions],
) -> dict[str, Any]:
    """Learn classes and modes into the state folder, and say how good each estimate is."""
    setup = resolve(options)
    assert setup.state is not None
    if classifier not in CLASSIFIERS or estimator not in ("weighted", "truncated"):
        raise ShmError(
            "the classifier is kmeans, som or none; the estimator weighted or truncated."
        )
    if (setup.state / LEDGER).is_file():
        with reading(setup.state) as db:
            config_change.check(db, setup)
    with passages_from(paths, setup, options) as source:
        campaign = campaign_of(source.each, listed_sensors(setup))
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
        "passages": len(model.seen_ns),
        "classes": len(model.classifier.group_tracks),
        "permanent": list(model.permanent),
        "sensors": cross_validated(model),
        "notes": [*notes_on_campaign(campaign, model), *source.notes()]
        + list(_on_checking(model))
        + ([] if virtual_in(setup) else [_NOTHING_VIRTUAL]),
    }


def cross_validated(model: Model) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "r2": plan.fit.r2,
            "gain": plan.fit.gain(0),
            "load_error": plan.fit.load_error,
            "delayed_inputs": plan.along is not None,
            "trusted": plan.fit.trusted,
        }
        for name, plan in model.virtual_plans(sum_ue3).items()
    }


def listed_sensors(setup: Setup) -> tuple[Sensor, ...]:
    if not setup.config.sensors:
        raise ShmError(
            "the config lists no sensors. Write one with `shm init FILE`, and set virtual = true "
            "on the gauges that will be removed."
        )
    return setup.config.sensors


def campaign_of(passages: Iterable[Passage], sensors: Sequence[Sensor]) -> CalibrationData:
    campaign = CalibrationData(
        tuple(s.id for s in sensors), np.array([s.track or 0 for s in sensors])
    )
    virtual = np.array([sensor.virtual for sensor in sensors])
    for passage in passages:
        strain_ue = passage.columns(campaign.gauges)
        # Stored passages from after the campaign have nothing to teach about the removed gauges.
        if not virtual.any() or not np.isnan(strain_ue[0, virtual]).all():
            campaign.add(strain_ue, passage.start_ns, passage.end_ns, not passage.overlap)
    return campaign


def virtual_in(setup: Setup) -> list[str]:
    return [sensor.id for sensor in listed_sensors(setup) if sensor.virtual]


@contextmanager
def explained(origin: str, virtual: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except EstimatorError as error:
        included = f", {listed(virtual)} included" if virtual else ""
        raise ShmError(
            f"{origin}: {error}.\n"
            f"It takes trains recorded while every gauge was in place{included}."
        ) from None


def _on_checking(model: Model) -> Iterator[str]:
    least, was_off = model.consistency.sensitivity(len(model.permanent))
    if loose := list(compress(model.permanent, was_off)):
        yield f"Far from their usual gain in some of these passages: {listed(loose)}. Check them."
    if blind := list(compress(model.permanent, least > _GAIN_CHANGE_TO_SEE)):
        yield (
            f"A change of gain of {_GAIN_CHANGE_TO_SEE:.0%} may go unnoticed at {listed(blind)}: "
            "the passages are too few, or no other gauges follow these closely enough."
        )


def notes_on_campaign(campaign: CalibrationData, model: Model) -> Iterator[str]:
    if left_out := [n for n in campaign.gauges if n not in model.gauges]:
        yield f"Left out of the model, as too often faulty or absent: {listed(left_out)}."
    if unseen := sorted(set(campaign.tracks.tolist()) - {0, *model.modes.tracks_seen}):
        yield (
            f"No train ran alone on track {listed(list(map(str, unseen)))}, so estimates for its "
            "trains will not be trusted. Calibrate on both tracks' traffic."
        )
    if skipped := len(campaign) - len(model.seen_ns):
        yield f"{counted(skipped, 'passage')} not used, as a gauge of the model was faulty."
    if len(model.seen_ns) < ENOUGH_CHECKS:
        yield (
            f"With only {counted(len(model.seen_ns), 'passage')}, these figures come from blocks "
            "of time, and say little of other trains. Check with `shm validate`."
        )
