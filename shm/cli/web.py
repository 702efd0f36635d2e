"""The commands for the dashboard and the report."""

from pathlib import Path
from typing import Annotated

import typer

import shm
from shm.cli.common import (
    ConfigFile,
    Json,
    Opened,
    StateDir,
    TrainsPerDay,
    bridge_options_of,
    print_result,
)


def serve(
    context: typer.Context,
    configs: Annotated[
        list[Path] | None, typer.Argument(help="Several bridges' configs, or folders of them.")
    ] = None,
    config: ConfigFile = None,
    state: StateDir = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Default: the config's, or 127.0.0.1:8050."),
    ] = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
) -> None:
    """Serve the dashboard of a state folder, or of a fleet. It only reads.

    An address that is not loopback needs SHM_WEB_PASSWORD.
    """
    shm.serve(configs or (), listen, **bridge_options_of(context))


def report(
    context: typer.Context,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    sensor: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Chart this sensor, or `all`; may be repeated."),
    ] = None,
    config: ConfigFile = None,
    state: StateDir = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
    as_json: Json = False,
) -> None:
    """Write a report to print or to file: one HTML file that needs nothing else."""
    done = shm.report(out, sensor or (), **bridge_options_of(context))
    verdict = " ".join([done["verdict"]["headline"] + ".", *done["verdict"]["reasons"]])
    print_result(done, as_json, f"Wrote {done['report']}. {verdict}")


COMMANDS = (serve, report)
