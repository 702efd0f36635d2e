"""The commands that work on a logger's files alone."""

from pathlib import Path
from typing import Annotated

import typer

import shm
from shm.cli.common import (
    ConfigFile,
    DataPaths,
    DateOrder,
    Json,
    Rate,
    Start,
    StateDir,
    UnitName,
    options_of,
    print_result,
)
from shm.util.text import counted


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
        float,
        typer.Option(min=0, max=1e6, help="Seconds to wait for a silent broker, without --follow."),
    ] = 60.0,
    topic: Annotated[
        str | None, typer.Option(help="This logger's topic. Default: the config's first.")
    ] = None,
    binary: Annotated[
        bool, typer.Option("--binary", help="Send the compact frame, for a metered link.")
    ] = False,
    follow: Annotated[
        bool,
        typer.Option("--follow", help="Keep sending what is written, until SIGTERM or Ctrl-C."),
    ] = False,
    bookmark: Annotated[
        Path | None,
        typer.Option(help="Where --follow keeps its place. Default: in the state folder."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Send logger files to the broker."""
    done = shm.publish(paths, seconds, wait, topic, binary, follow, bookmark, **options_of(context))
    sent = f"{counted(done['samples'], 'sample')} in {counted(done['messages'], 'message')}"
    print_result(done, as_json, f"Sent {sent} to {done['topic']}.")


COMMANDS = (publish,)
