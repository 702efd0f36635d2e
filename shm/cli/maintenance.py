"""The commands that check and back up an installation."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shm
from shm.cli.common import ConfigFile, Json, StateDir, bridge_options_of, print_json, print_result
from shm.util.text import counted

if TYPE_CHECKING:
    from shm.jobs.doctor import DoctorResult

_STYLES = {"ok": "", "warning": "yellow", "failed": "red", "skipped": "dim"}


def doctor(
    context: typer.Context,
    seconds: Annotated[float, typer.Option(help="How long to listen to the loggers.")] = 5.0,
    config: ConfigFile = None,
    state: StateDir = None,
    as_json: Json = False,
) -> None:
    """Check the config, servers, disk, clock, model and stream."""
    result = shm.doctor(seconds, **bridge_options_of(context))
    (print_json if as_json else _print_checks)(result)
    raise typer.Exit(0 if result["ok"] else 1)


def backup(
    context: typer.Context,
    destination: Annotated[Path, typer.Argument(help="A folder that is not there yet.")],
    config: ConfigFile = None,
    state: StateDir = None,
    as_json: Json = False,
) -> None:
    """Copy the state, also while the service runs."""
    done = shm.backup(destination, **bridge_options_of(context))
    contents = [
        counted(done["passages"], "passage"),
        counted(done["spooled_messages"], "spooled message"),
        counted(done["models"], "model"),
        f"{done['bytes'] / 1e6:,.1f} MB",
    ]
    print_result(done, as_json, f"Copied and verified {done['backup']}: {', '.join(contents)}.")


def _print_checks(result: "DoctorResult") -> None:
    from shm.cli.tables import print_table, say

    for check in result["checks"]:
        level = check["result"]
        head = f"{level.upper() if level == 'failed' else level:<9}{check['name']:<8}"
        lines = textwrap.wrap(
            head + check["message"],
            100,
            subsequent_indent=" " * len(head),
            break_on_hyphens=False,
            break_long_words=False,
        )
        say("\n".join(lines), _STYLES[level])
    if result["channels"]:
        rows = [
            [
                each["name"],
                f"{each['rate_hz']:g}",
                f"{each['samples']:,}",
                (each["sensor"] or "not used") + ("" if each["samples"] else ", no data"),
            ]
            for each in result["channels"]
        ]
        print_table(["Channel", "Hz", "Samples", "Sensor"], rows)


COMMANDS = (doctor, backup)
