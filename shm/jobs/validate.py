"""`shm validate`: compare the virtual sensors with their gauges."""

from collections.abc import Iterable
from typing import TypedDict, Unpack, get_args

import numpy as np

from estimators.calibration import CalibrationData
from estimators.classifiers import ClassifierName
from estimators.model import Model
from estimators.svd import EstimatorName
from shm.archive.passage_source import passages_from
from shm.config.options import FileOptions, Paths
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.calibration import (
    explain_fit_errors,
    since_last_strengthening,
    virtual_ids,
    with_gains_recorded,
)
from shm.pipeline.corrections import ModelCorrections, notes_on_doubts
from shm.pipeline.validation import MethodValidation, SensorValidation, VirtualSensorValidation
from shm.results.bridge_status import status_of
from shm.store import models
from shm.store.database import LEDGER, reading
from shm.util.text import counted, listed


class _OtherMethods(TypedDict, total=False):
    """The key that `compare` or `campaign` adds."""

    comparison: list[MethodValidation]


class ValidateResult(MethodValidation, _OtherMethods):
    """What `validate` returns: the figures of the newest model."""

    model: str
    passages: int
    notes: list[str]


def validate(
    paths: Paths = (),
    compare: bool = False,
    campaign: Paths = (),
    seed: int = 0,
    **options: Unpack[FileOptions],
) -> ValidateResult:
    """Compare each virtual sensor with its gauge, on files or on the stored passages.

    `compare` adds every classifier with every estimator, each calibrated on the files of
    `campaign`, or else on the passages that the model keeps.
    """
    setup = resolve(options)
    virtual = virtual_ids(setup)
    name = models.newest_name(setup.state)
    if not virtual:
        raise ShmError("no sensor is virtual. Set virtual = true on those to be estimated.")
    if name is None or setup.state is None:
        raise ShmError(f"{setup.state}: there is no model. Run `shm calibrate` first.")
    model = models.load(setup.state, name)
    validation, alternatives = VirtualSensorValidation(setup, model), []
    notes: list[str] = []
    if compare or campaign:
        calibration, notes = _calibration_data(model, setup, campaign, options)
        with explain_fit_errors("--campaign", virtual):
            fitted = [
                calibration.fit(virtual, classifier, estimator, sum_ue3, seed)
                for classifier in get_args(ClassifierName)
                for estimator in get_args(EstimatorName)
            ]
        alternatives = [
            VirtualSensorValidation(setup, with_gains_recorded(m, setup)) for m in fitted
        ]
        notes.append(
            f"Each method was calibrated on the same {counted(len(calibration), 'passage')}."
        )
    with passages_from(paths, setup, options) as source:
        for passage in source.passages:
            for each in (validation, *alternatives):
                each.add(passage)
    if not validation.passages:
        raise ShmError(
            f"{source.origin}: no passage has both an estimate and a working gauge at any of "
            f"{listed(virtual)}.\nValidation needs trains recorded while they were in place."
        )
    trains_per_day = _trains_per_day(setup)
    figures = validation.report(trains_per_day)
    others: _OtherMethods = {}
    if alternatives:
        others["comparison"] = [each.report(trains_per_day) for each in alternatives]
    seen = max(each.seen_in_calibration for each in (validation, *alternatives))
    notes = [
        *notes_on_doubts(validation.doubts),
        *_notes(validation.passages, seen, figures["sensors"]),
        *notes,
        *source.notes(),
    ]
    return {"model": name, "passages": validation.passages, **figures, **others, "notes": notes}


def _calibration_data(
    model: Model, setup: Setup, paths: Paths, options: FileOptions
) -> tuple[CalibrationData, list[str]]:
    """Collect the passages of these files, or with none, the model's validation passages.

    The notes say what was left out.
    """
    if paths:
        with passages_from(paths, setup, options) as source:
            calibration, notes = since_last_strengthening(source.passages, setup)
            return calibration, [f"--campaign: {note}" for note in notes + source.exclusions()]
    applied = ModelCorrections(model.campaign, setup.basis)
    tracks = {sensor.id: sensor.track or 0 for sensor in setup.config.sensors}
    calibration = CalibrationData(
        applied.gauges, np.array([tracks.get(name, 0) for name in applied.gauges])
    )
    # Their own times are not kept.
    start_ns, end_ns = model.calibration_spans_ns[0].tolist()
    for passage in model.validation_passages:
        strain_ue = passage.strain_ue * applied.scales
        calibration.add(strain_ue, start_ns, end_ns, passage.track > 0, passage.rate_hz)
    return calibration, []


def _trains_per_day(setup: Setup) -> float | None:
    """Return the stated traffic, or else the highest that the ledger has measured."""
    stated = setup.config.bridge.trains_per_day
    if stated is not None or setup.state is None or not (setup.state / LEDGER).is_file():
        return stated
    with reading(setup.state) as db:
        rates = [sensor["trains_per_day"] for sensor in status_of(db, setup)["sensors"].values()]
    return max(filter(None, rates), default=None)


def _notes(passages: int, seen: int, sensors: dict[str, SensorValidation]) -> Iterable[str]:
    if seen:
        yield (
            f"Warning: calibration saw {seen:,} of these "
            f"{counted(passages, 'passage')}, so the figures are too good. "
            "Validate on others."
        )
    if absent := [name for name, each in sensors.items() if not each["passages"]]:
        yield f"Not compared, for lack of a gauge or an estimate: {listed(absent)}."
    if all(each["beta_mae"] is None for each in sensors.values()):
        yield "Comparing β needs --opened YEAR and --trains-per-day N, or both under [bridge]."
