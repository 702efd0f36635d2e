"""The commands that work on a bridge's data and state."""

import json
import sys
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

import typer

import shm
from shm.cli.common import (
    ConfigFile,
    DataPaths,
    DateOrder,
    Json,
    Opened,
    Rate,
    Start,
    StateDir,
    TrainsPerDay,
    UnitName,
    bridge_options_of,
    options_of,
    print_json,
    print_result,
)
from shm.util.output_files import open_output
from shm.util.text import counted


def init(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(help="Data whose sensors to list.")] = None,
    config: Annotated[Path | None, typer.Option(help="Default: bridge.toml.")] = None,
    state: StateDir = None,
    unit: UnitName = None,
    rate: Rate = None,
    start: Start = None,
    date_order: DateOrder = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing config.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented bridge.toml."""
    done = shm.init(file, force, **options_of(context))
    listing = f", with {counted(len(done['sensors']), 'sensor')}" if file else ""
    print_result(done, as_json, f"Wrote {done['config']}{listing}.")


def analyze(
    context: typer.Context,
    paths: DataPaths,
    config: ConfigFile = None,
    state: StateDir = None,
    unit: UnitName = None,
    rate: Rate = None,
    start: Start = None,
    date_order: DateOrder = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Processes to share it.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask cluster to share it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run files through the chain, and print the status.

    With neither a config nor --state, every strain column is a sensor and nothing is kept.
    """
    from shm.cli.status_table import print_status

    done = shm.analyze(paths, workers, scheduler, **options_of(context))
    (print_json if as_json else print_status)(done)


def status(
    context: typer.Context,
    config: ConfigFile = None,
    state: StateDir = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
    as_json: Json = False,
) -> None:
    """Show β for each sensor, worst first."""
    from shm.cli.status_table import print_status

    (print_json if as_json else print_status)(shm.status(**bridge_options_of(context)))


def export_passages(
    context: typer.Context,
    config: ConfigFile = None,
    state: StateDir = None,
    out: Annotated[Path | None, typer.Option(help="Default: standard output.")] = None,
    as_json: Json = False,
) -> None:
    """Write a row for each passage and sensor, as CSV or JSON."""
    from contextlib import nullcontext

    from shm.jobs import export

    rows = export.export_passages(**bridge_options_of(context))
    rows = chain(list(islice(rows, 1)), rows)  # An error comes before any output.
    with nullcontext(sys.stdout) if out is None else open_output(out) as file:
        if as_json:
            file.write("[")
            file.writelines(f"{',' * (i > 0)}\n{json.dumps(row)}" for i, row in enumerate(rows))
            file.write("\n]\n")
        else:
            export.write_csv(rows, file)
