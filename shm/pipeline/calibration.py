"""Collecting passages to calibrate on, and saying what a calibration can and cannot do."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import TypedDict

import numpy as np

from estimators.calibration import CalibrationData
from estimators.crossval import ENOUGH_PASSAGES
from estimators.errors import EstimatorError
from estimators.model import Model
from ingest.frame import NS_PER_S
from ingest.passage import Passage
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.corrections import gains_of
from shm.pipeline.spoiled import spoiled_gauges
from shm.util.text import counted, listed

_MOST_AS_READ = 300


class SensorFit(TypedDict):
    """A virtual sensor's cross-validated accuracy."""

    r2: float
    gain: float
    load_error: float
    delayed_inputs: bool
    trusted: bool


def calibration_data_of(passages: Iterable[Passage], sensors: Sequence[Sensor]) -> CalibrationData:
    """Collect the passages' strain at these sensors, to fit a model on.

    An incomplete passage is left out, and a gauge whose signal was spoiled counts as faulty. If
    that leaves nothing, the first of those passages are taken as they are.
    """
    gauges, tracks = tuple(s.id for s in sensors), np.array([s.track or 0 for s in sensors])
    sound, as_read = CalibrationData(gauges, tracks), CalibrationData(gauges, tracks)
    virtual, any_sound = np.array([sensor.virtual for sensor in sensors]), False
    for passage in passages:
        strain_ue = passage.columns(gauges)
        # Stored passages from after the campaign have nothing to teach about the removed gauges.
        if virtual.any() and np.isnan(strain_ue[0, virtual]).all():
            continue
        spoiled = np.isin(gauges, list(spoiled_gauges(passage)))
        ruined = spoiled[~virtual].all() or (virtual.any() and spoiled[virtual].all())
        any_sound |= not (passage.incomplete or ruined)
        when = passage.start_ns, passage.end_ns, not passage.overlap, passage.rate_hz
        if not any_sound and len(as_read) < _MOST_AS_READ:
            as_read.add(strain_ue.copy(), *when)
        if passage.incomplete:
            sound.incomplete += 1
        else:
            strain_ue[:, spoiled] = np.nan
            sound.add(strain_ue, *when)
    as_read.has_faults = True
    return sound if any_sound or not len(as_read) else as_read


def since_last_strengthening(
    passages: Iterable[Passage], setup: Setup
) -> tuple[CalibrationData, list[str]]:
    """Collect the passages of the structure as it last was, with a note on any earlier ones."""
    sensors = require_sensors(setup)
    timelines = (setup.basis.detail(sensor.id).timeline for sensor in sensors)
    dates_s = sorted({each.from_s for timeline in timelines for each in timeline.strengthenings})
    calibration, earlier = calibration_data_of((), sensors), 0
    for _, alike in groupby(passages, lambda each: bisect_right(dates_s, each.start_ns / NS_PER_S)):
        if len(later := calibration_data_of(alike, sensors)):
            calibration, earlier = later, earlier + len(calibration)
    note = f"Left out, as they are from before a strengthening: {counted(earlier, 'passage')}."
    return calibration, [note] * bool(earlier)


def with_gains_recorded(model: Model, setup: Setup) -> Model:
    """Return a model that was fitted to corrected passages, with their gains as a part of it."""
    gains = gains_of(setup.basis, model.gauges, model.calibration_spans_ns)
    gains[gains == 0] = 1
    return model if (gains == 1).all() else replace(model, calibration_gains=gains)


def require_sensors(setup: Setup) -> tuple[Sensor, ...]:
    """Return the config's sensors, or raise if it lists none."""
    if not setup.config.sensors:
        raise ShmError(
            "the config lists no sensors. Write one with `shm init FILE`, and set virtual = true "
            "on the gauges that will be removed."
        )
    return setup.config.sensors


def virtual_ids(setup: Setup) -> list[str]:
    return [sensor.id for sensor in require_sensors(setup) if sensor.virtual]


def cross_validated_fits(model: Model) -> dict[str, SensorFit]:
    return {
        name: {
            "r2": plan.fit.r2,
            "gain": plan.fit.gain(0),
            "load_error": plan.fit.load_error,
            "delayed_inputs": plan.delay_estimator is not None,
            "trusted": plan.fit.trusted,
        }
        for name, plan in model.virtual_plans(sum_ue3).items()
    }


@contextmanager
def explain_fit_errors(origin: str, virtual: Sequence[str]) -> Iterator[None]:
    """Turn an `EstimatorError` into a message that names the data and says what it lacks."""
    try:
        yield
    except EstimatorError as error:
        included = f", {listed(virtual)} included" if virtual else ""
        raise ShmError(
            f"{origin}: {error}.\n"
            f"It takes trains recorded while every gauge was in place{included}."
        ) from None


def notes_on_calibration(calibration: CalibrationData, model: Model) -> Iterator[str]:
    """Yield a note on each gauge, track or passage that the model could not learn from."""
    if left_out := [n for n in calibration.gauges if n not in model.gauges]:
        yield f"Left out of the model, as too often faulty or absent: {listed(left_out)}."
    if unseen := sorted(set(calibration.tracks.tolist()) - {0, *model.modes.tracks_seen}):
        yield (
            f"No train ran alone on track {listed(list(map(str, unseen)))}, so estimates for its "
            "trains will not be trusted. Calibrate on both tracks' traffic."
        )
    if calibration.has_faults:
        yield (
            "No passage was whole and free of hum and glitches, so the model has learned from "
            "faulty ones. `shm inspect` names the faults; mend them, and calibrate again."
        )
    if calibration.incomplete:
        yield f"{counted(calibration.incomplete, 'incomplete passage')} not used."
    if skipped := len(calibration) - len(model.calibration_spans_ns):
        yield (
            f"{counted(skipped, 'passage')} not used, as a gauge of the model was faulty "
            "or excluded, or had hum, a gap or a glitch."
        )
    if (used := len(model.calibration_spans_ns)) < ENOUGH_PASSAGES:
        yield (
            f"With only {counted(used, 'passage')}, these figures say little of other "
            "kinds of train. Check with `shm validate`."
        )
