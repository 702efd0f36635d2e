"""The commands that talk to the broker."""

import logging
from typing import Annotated

import typer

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
    report,
)
from shm.words import counted


def run(
    context: typer.Context,
    config: ConfigFile = None,
    state: StateDir = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
) -> None:
    """Run the live service, until SIGTERM or Ctrl-C."""
    from shm.jobs import live

    logging.basicConfig(
        level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", force=True
    )
    live.run(**bridge_options_of(context))


def publish(
    context: typer.Context,
    paths: DataPaths,
    config: ConfigFile = None,
    state: StateDir = None,
    unit: UnitName = None,
    rate: Rate = None,
    start: Start = None,
    date_order: DateOrder = None,
    seconds: Annotated[float, typer.Option(help="The length of each message.")] = 1.0,
    wait: Annotated[
        float, typer.Option(min=0, max=1e6, help="Seconds to wait for a silent broker.")
    ] = 60.0,
    as_json: Json = False,
) -> None:
    """Send logger files to the broker."""
    from shm.jobs import live

    done = live.publish(paths, seconds, wait, **options_of(context))
    sent = f"{counted(done['samples'], 'sample')} in {counted(done['messages'], 'message')}"
    report(done, as_json, f"Sent {sent} to {done['topic']}.")
