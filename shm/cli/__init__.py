"""The `shm` command. Each command imports what it needs when it runs, so that help is quick."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from ingest.errors import IngestError
from shm.cli import (
    bridge,
    changes,
    files,
    imports,
    inspect,
    live,
    maintenance,
    rail,
    simulated,
    sn,
    virtual,
    web,
)
from shm.errors import ShmError
from shm.version import __version__

app = typer.Typer(
    help="Fatigue monitoring for steel railway bridges. Start with `shm demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    simulated.demo,
    *inspect.COMMANDS,
    bridge.init,
    bridge.analyze,
    bridge.status,
    *imports.COMMANDS,
    changes.log,
    live.run,
    *files.COMMANDS,
    live.sync,
    *web.COMMANDS,
    *maintenance.COMMANDS,
    virtual.calibrate,
    virtual.validate,
    virtual.place,
    simulated.simulate,
):
    app.command()(command)
export = typer.Typer(help="Write out what is stored.", no_args_is_help=True)
export.command("passages")(bridge.export_passages)
app.add_typer(export, name="export")
alerts = typer.Typer(help="Acknowledge an alert, or try the channels.", no_args_is_help=True)
alerts.command("ack")(changes.alerts_ack)
alerts.command("test")(live.alerts_test)
app.add_typer(alerts, name="alerts")
app.add_typer(sn.app, name="sn")
app.add_typer(rail.app, name="rail")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bridge-shm {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")


def main() -> None:
    """Run the command line. An error of the user's gives one message, and the exit status 2."""
    # Our matrices are small: on a busy gateway, threads make them many times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file or a pipe gets UTF-8 on every system; a terminal may have no β.
        sys.stdout.reconfigure(
            encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace"
        )
    try:
        app(prog_name="shm")
    except (ShmError, IngestError) as error:
        print("error: " + str(error).replace("\n", "\n       "), file=sys.stderr)
        sys.exit(2)
