"""The commands of virtual sensing."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shm
from shm.cli.common import (
    ConfigFile,
    DateOrder,
    Json,
    Opened,
    Rate,
    Seed,
    Start,
    StateDir,
    TrainsPerDay,
    UnitName,
    options_of,
    print_json,
)
from shm.util.text import counted

if TYPE_CHECKING:
    from shm.jobs.calibrate import CalibrateResult
    from shm.jobs.validate import ValidateResult
    from shm.pipeline.calibration import SensorFit
    from shm.pipeline.validation import SensorValidation

PathsOrStored = Annotated[
    list[Path] | None, typer.Argument(help="Files or folders. Default: the stored passages.")
]
_VALIDATION_HEADS = ("R²", "load ratio", "cycle ratio", "β MSE", "β MAE", "β R²", "Miner MAE")


class ClassifierChoice(StrEnum):
    """The values of `--classifier`."""

    KMEANS = "kmeans"
    SOM = "som"
    NONE = "none"


class EstimatorChoice(StrEnum):
    """The values of `--estimator`."""

    WEIGHTED = "weighted"
    TRUNCATED = "truncated"


def calibrate(
    context: typer.Context,
    paths: PathsOrStored = None,
    classifier: ClassifierChoice = ClassifierChoice.KMEANS,
    estimator: EstimatorChoice = EstimatorChoice.WEIGHTED,
    config: ConfigFile = None,
    state: StateDir = None,
    unit: UnitName = None,
    rate: Rate = None,
    start: Start = None,
    date_order: DateOrder = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Learn to estimate the virtual sensors, from data that has them."""
    from shm.cli.tables import print_notes, say

    done = shm.calibrate(
        paths or (), classifier.value, estimator.value, seed, **options_of(context)
    )
    if as_json:
        print_json(done)
        return
    say(f"{_heading(done)} from {len(done['permanent'])} permanent gauges", "bold")
    _print_fits(done["sensors"])
    print_notes(done["notes"])


def validate(
    context: typer.Context,
    paths: PathsOrStored = None,
    config: ConfigFile = None,
    state: StateDir = None,
    unit: UnitName = None,
    rate: Rate = None,
    start: Start = None,
    date_order: DateOrder = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Set every classifier and estimator side by side.")
    ] = False,
    campaign: Annotated[
        list[Path] | None,
        typer.Option(help="Calibrate those on this. Default: the passages that the model keeps."),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare virtual sensors with gauges that are still there."""
    from shm.cli.tables import print_notes, print_table, say

    done = shm.validate(paths or (), compare, campaign or (), seed, **options_of(context))
    if as_json:
        print_json(done)
        return
    say(_heading(done), "bold")
    print_table(
        ["sensor", *_VALIDATION_HEADS, "verdict"],
        [_validation_row(*s) for s in done["sensors"].items()],
    )
    if "comparison" in done:
        say("The methods side by side", "bold")
        rows = [
            _validation_row(
                f"{name} {each['classifier']}, {each['estimator']}", each["sensors"][name]
            )
            for name in done["sensors"]
            for each in done["comparison"]
        ]
        print_table(["sensor and method", *_VALIDATION_HEADS, "verdict"], rows)
    print_notes(done["notes"])


def place(
    context: typer.Context,
    paths: PathsOrStored = None,
    keep: Annotated[
        int | None, typer.Option(metavar="K", help="Only this number of gauges, in detail.")
    ] = None,
    config: ConfigFile = None,
    state: StateDir = None,
    unit: UnitName = None,
    rate: Rate = None,
    start: Start = None,
    date_order: DateOrder = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Tell which gauges to leave on the bridge, and the others' errors."""
    from shm.cli.tables import print_notes, print_table, say

    done = shm.place(paths or (), keep, seed, **options_of(context))
    if as_json:
        print_json(done)
        return
    say(f"From {counted(done['passages'], 'passage')}, cross-validated", "bold")
    if keep is None:
        rows = [
            [
                f"{each['k']:>2} + {each['keep'][-1]}",
                f"{each['worst_r2']:.3f}",
                f"{each['worst_load_error']:.1%}",
                f"{each['trusted']} of {len(each['sensors'])}",
            ]
            for each in done["choices"]
        ]
        print_table(["gauges kept", "others' worst R²", "worst error in load", "trusted"], rows)
    else:
        say(f"Keep {', '.join(done['choices'][0]['keep'])}.")
        _print_fits(done["choices"][0]["sensors"])
    print_notes(done["notes"])


def _print_fits(sensors: dict[str, "SensorFit"]) -> None:
    from shm.cli.tables import print_table

    rows = [
        [
            name,
            f"{sensor['r2']:.3f}",
            f"{sensor['gain']:.3f}",
            f"{sensor['load_error']:.1%}",
            _trust(sensor) + ", by delayed inputs" * sensor["delayed_inputs"],
        ]
        for name, sensor in sensors.items()
    ]
    if rows:
        print_table(["sensor", "R²", "gain", "error in load", "cross-validated"], rows)


def _validation_row(name: str, sensor: "SensorValidation") -> list[str]:
    from shm.cli.tables import figure

    return [
        name,
        figure(sensor["r2"], ".3f"),
        figure(sensor["load_ratio"], ".3f"),
        figure(sensor["cycle_ratio"], ".3f"),
        figure(sensor["beta_mse"], ".4f"),
        figure(sensor["beta_mae"], ".3f"),
        figure(sensor["beta_r2"], ".3f"),
        figure(sensor["beta_miner_mae"], ".3f"),
        _trust(sensor),
    ]


def _heading(done: "CalibrateResult | ValidateResult") -> str:
    method = f"{done['classifier']}, {done['estimator']}"
    return f"Model {done['model']} ({method}): {counted(done['passages'], 'passage')}"


def _trust(sensor: "SensorFit | SensorValidation") -> str:
    return "trusted" if sensor["trusted"] else "NOT TRUSTED"
