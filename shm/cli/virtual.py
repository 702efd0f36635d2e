"""The commands of virtual sensing."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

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
from shm.words import counted

PathsOrStored = Annotated[
    list[Path] | None, typer.Argument(help="Files or folders. Default: the stored passages.")
]


class ClassifierChoice(StrEnum):
    KMEANS = "kmeans"
    SOM = "som"
    NONE = "none"


class EstimatorChoice(StrEnum):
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
    from shm.cli.tables import figure, print_notes, print_table, say
    from shm.jobs import calibration

    done = calibration.calibrate(
        paths or (), classifier.value, estimator.value, seed, **options_of(context)
    )
    if as_json:
        print_json(done)
        return
    say(f"{_heading(done)} from {len(done['permanent'])} permanent gauges", "bold")
    rows = [
        [n, figure(s["r2"], ".3f"), f"{s['gain']:.3f}", f"{s['load_error']:.1%}", _trust(s)]
        for n, s in done["sensors"].items()
    ]
    if rows:
        print_table(["sensor", "R²", "bias factor", "error in load", "cross-validated"], rows)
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
    as_json: Json = False,
) -> None:
    """Compare virtual sensors with gauges that are still there."""
    from shm.cli.tables import figure, print_notes, print_table, say
    from shm.jobs import validation

    done = validation.validate(paths or (), **options_of(context))
    if as_json:
        print_json(done)
        return
    say(_heading(done), "bold")
    columns = {
        "R²": ("r2", ".3f"),
        "load ratio": ("load_ratio", ".3f"),
        "cycle ratio": ("cycle_ratio", ".3f"),
        "β MSE": ("beta_mse", ".4f"),
        "β MAE": ("beta_mae", ".3f"),
        "β R²": ("beta_r2", ".3f"),
        "Miner MAE": ("beta_miner_mae", ".3f"),
    }
    rows = [
        [name, *(figure(sensor[key], form) for key, form in columns.values()), _trust(sensor)]
        for name, sensor in done["sensors"].items()
    ]
    print_table(["sensor", *columns, "verdict"], rows)
    print_notes(done["notes"])


def _heading(done: dict[str, Any]) -> str:
    method = f"{done['classifier']}, {done['estimator']}"
    return f"Model {done['model']} ({method}): {counted(done['passages'], 'passage')}"


def _trust(sensor: dict[str, Any]) -> str:
    return "trusted" if sensor["trusted"] else "NOT TRUSTED"
