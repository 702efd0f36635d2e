"""`shm calibrate`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from estimators.campaign import Campaign
from estimators.classifiers import CLASSIFIERS, ClassifierName
from estimators.errors import EstimatorError
from estimators.model import Model
from estimators.svd import EstimatorName
from ingest.passage import Passage
from shm.config.options import FileOptions, Paths, as_paths
from shm.config.resolve import resolve
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.jobs.analysis import tell_influx
from shm.pipeline import ownership
from shm.pipeline.examine import sum_ue3
from shm.pipeline.files import Files
from shm.pipeline.monitor import Monitor
from shm.store import models, raw
from shm.store.database import LEDGER, StateInUse, reading, writing
from shm.words import counted, listed

_FEW_PASSAGES = 10


@dataclass(frozen=True)
class Passages:
    """From files if any are named, and otherwise those that the state has kept."""

    origin: str
    each: Iterator[Passage]
    files: Files | None = None

    def notes(self) -> list[str]:
        return self.files.notes() if self.files else []


@contextmanager
def passages_from(paths: Paths, setup: Setup, options: FileOptions) -> Iterator[Passages]:
    if named := as_paths(paths):
        files = Files(named, setup.config, options)
        yield Passages(listed([str(path) for path in named], 3), files.passages(), files)
        return
    with reading(setup.state) as db:
        yield Passages(str(setup.state), (passage for _, passage in raw.stored(db)))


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
            ownership.check(db, setup)
    with passages_from(paths, setup, options) as source:
        campaign = campaign_of(source.each, listed_sensors(setup))
    model = fitted(campaign, source.origin, classifier, estimator, seed)
    name = models.save(setup.state, model)
    # A running service takes the model up by itself.
    with suppress(StateInUse), writing(setup.state) as db:
        Monitor(db, setup).commit()
        tell_influx(db, setup)
    fits = dict(zip(model.virtual, model.fits, strict=True))
    return {
        "model": name,
        "classifier": classifier,
        "estimator": estimator,
        "passages": len(model.seen_ns),
        "classes": len(model.classifier.group_tracks),
        "permanent": list(model.permanent),
        "sensors": {name: vars(fit) | {"trusted": fit.trusted} for name, fit in fits.items()},
        "notes": [*_notes(campaign, model), *source.notes()],
    }


def listed_sensors(setup: Setup) -> tuple[Sensor, ...]:
    if not setup.config.sensors:
        raise ShmError(
            "the config lists no sensors. Write one with `shm init FILE`, and set virtual = true "
            "on the gauges that will be removed."
        )
    return setup.config.sensors


def campaign_of(passages: Iterable[Passage], sensors: Sequence[Sensor]) -> Campaign:
    permanent = [sensor for sensor in sensors if not sensor.virtual]
    campaign = Campaign(
        tuple(sensor.id for sensor in permanent),
        tuple(sensor.id for sensor in sensors if sensor.virtual),
        np.array([sensor.track or 0 for sensor in permanent]),
    )
    for passage in passages:
        strain_ue = passage.columns(campaign.permanent + campaign.virtual)
        # Stored passages from after the campaign have nothing to teach about the removed gauges.
        if not campaign.virtual or not np.isnan(strain_ue[0, len(permanent) :]).all():
            campaign.add(strain_ue, passage.start_ns, passage.end_ns, not passage.overlap)
    return campaign


def fitted(
    campaign: Campaign, origin: str, classifier: ClassifierName, estimator: EstimatorName, seed: int
) -> Model:
    try:
        return campaign.fit(classifier, estimator, sum_ue3, seed)
    except EstimatorError as error:
        with_virtual = f", with {listed(campaign.virtual)} working" if campaign.virtual else ""
        raise ShmError(
            f"{origin}: {error}{with_virtual if not len(campaign) else ''}.\n"
            "Calibration needs trains recorded while every gauge was in place."
        ) from None


def _notes(campaign: Campaign, model: Model) -> Iterator[str]:
    if left_out := [n for n in campaign.permanent + campaign.virtual if n not in model.gauges]:
        yield f"Left out of the model, as too often faulty or absent: {listed(left_out)}."
    if skipped := len(campaign) - len(model.seen_ns):
        yield f"{counted(skipped, 'passage')} not used, as a gauge of the model was faulty."
    if not campaign.virtual:
        yield "No sensor is virtual, so the model only classifies, and stands in for failed gauges."
    elif len(model.seen_ns) < _FEW_PASSAGES:
        yield (
            f"With only {counted(len(model.seen_ns), 'passage')}, these figures come from blocks "
            "of time, and say little of other trains. Check with `shm validate`."
        )
