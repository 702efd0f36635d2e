"""What the commands share: their common options, and how they print."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypedDict, cast

import typer

from shm.config.options import BridgeOptions, FileOptions


class _WithNotes(TypedDict):
    """Any job's result that has notes."""

    notes: list[str]


class DateOrderChoice(StrEnum):
    """The values of `--date-order`."""

    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


Json = Annotated[bool, typer.Option("--json", help="Write one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the random numbers.")]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", help="The bridge's config. Default: bridge.toml, if it is there."),
]
StateDir = Annotated[
    Path | None, typer.Option("--state", help="The state folder. Default: the config's.")
]
DataPaths = Annotated[list[Path], typer.Argument(help="Data files, or folders of them.")]
UnitName = Annotated[
    str | None,
    typer.Option(metavar="strain|microstrain|MPa|ksi", help="For columns that name no unit."),
]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="For a file with no time column.")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="The first row's time, for a file with no clock.")
]
DateOrder = Annotated[DateOrderChoice | None, typer.Option(help="For dates that read both ways.")]
Opened = Annotated[str | None, typer.Option(metavar="YEAR", help="When the bridge opened.")]
TrainsPerDay = Annotated[
    float | None, typer.Option(metavar="N", help="Today's traffic. Default: measured.")
]


def options_of(context: typer.Context) -> FileOptions:
    """Return those of the command's flags that the jobs share."""
    shared = FileOptions.__annotations__
    return cast(FileOptions, {name: v for name, v in context.params.items() if name in shared})


def bridge_options_of(context: typer.Context) -> BridgeOptions:
    return options_of(context)


def print_result(document: _WithNotes, as_json: bool, sentence: str) -> None:
    """Print a job's result as JSON, or else this sentence and the result's notes."""
    from shm.cli.tables import print_notes, say

    if as_json:
        print_json(document)
    else:
        say(sentence)
        print_notes(document["notes"])


def print_json(document: object) -> None:
    json.dump(document, sys.stdout, indent=2, allow_nan=False)
    sys.stdout.write("\n")
