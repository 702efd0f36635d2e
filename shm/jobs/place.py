"""`shm place`: which gauges to leave on the bridge."""

from collections.abc import Iterator
from typing import TypedDict, Unpack

from estimators.calibration import CalibrationData
from estimators.placement import rank_gauges
from shm.archive.passage_source import passages_from
from shm.config.options import FileOptions, Paths
from shm.config.resolve import resolve
from shm.errors import ShmError
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.calibration import (
    SensorFit,
    cross_validated_fits,
    explain_fit_errors,
    notes_on_calibration,
    since_last_strengthening,
    virtual_ids,
)
from shm.util.progress import progress


class GaugeChoice(TypedDict):
    """The best `k` gauges to keep, and how well they estimate the others."""

    k: int
    keep: list[str]
    trusted: int
    """How many of the others are trusted."""
    worst_r2: float
    worst_load_error: float
    sensors: dict[str, SensorFit]


class PlaceResult(TypedDict):
    """What `place` returns."""

    passages: int
    order: list[str]
    """The gauges, the most useful first."""
    choices: list[GaugeChoice]
    notes: list[str]


def place(
    paths: Paths = (), keep: int | None = None, seed: int = 0, **options: Unpack[FileOptions]
) -> PlaceResult:
    """Find the best gauges to keep and the others' errors, for each number or only for `keep`."""
    setup = resolve(options)
    with passages_from(paths, setup, options) as source:
        calibration, too_early = since_last_strengthening(source.passages, setup)
    with explain_fit_errors(source.origin, virtual_ids(setup)):
        full_model = calibration.fit((), "none", "weighted", sum_ue3)
    order = [full_model.gauges[gauge] for gauge in rank_gauges(full_model.modes)]
    if not 1 <= (1 if keep is None else keep) < len(order):
        raise ShmError(
            f"{source.origin}: {len(order)} gauges worked, so --keep must be at least 1 and fewer."
        )
    counts = range(1, len(order)) if keep is None else [keep]
    choices = [_choice(calibration, order, count, seed) for count in progress(counts, "placing")]
    return {
        "passages": len(full_model.calibration_spans_ns),
        "order": order,
        "choices": choices,
        "notes": [
            *_advice(choices),
            *notes_on_calibration(calibration, full_model),
            *too_early,
            *source.notes(),
        ],
    }


def _choice(calibration: CalibrationData, order: list[str], count: int, seed: int) -> GaugeChoice:
    """Fit a model on the first `count` gauges alone, as `shm calibrate` would, and score it."""
    model = calibration.fit(order[count:], "kmeans", "weighted", sum_ue3, seed, quick=True)
    sensors = cross_validated_fits(model)
    return {
        "k": count,
        "keep": order[:count],
        "trusted": sum(sensor["trusted"] for sensor in sensors.values()),
        "worst_r2": min(sensor["r2"] for sensor in sensors.values()),
        "worst_load_error": max(sensor["load_error"] for sensor in sensors.values()),
        "sensors": sensors,
    }


def _advice(choices: list[GaugeChoice]) -> Iterator[str]:
    """Yield a note on the fewest gauges with which all the others are trusted."""
    enough = next((each for each in choices if each["trusted"] == len(each["sensors"])), None)
    if enough is not None:
        yield (
            f"With {', '.join(enough['keep'])} left in place, all the others are trusted. "
            "Keep a few more, so that one may fail."
        )
