"""The commands that keep an installation well."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shm
from shm.cli.common import ConfigFile, Json, StateDir, bridge_options_of, print_json, report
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

    found = shm.doctor(seconds, **bridge_options_of(context))
    (print_json if as_json else _print_checks)(found)
    raise typer.Exit(0 if found["ok"] else 1)


def backup(
    context: typer.Context,
    destination: Annotated[Path, typer.Argument(help="A folder that is not there yet.")],
    config: ConfigFile = None,
    state: StateDir = None,
    as_json: Json = False,
) -> None:
    """Copy the state, also while the service runs."""

    done = shm.backup(destination, **bridge_options_of(context))
    held = [
        counted(done["passages"], "passage"),
        counted(done["spooled_messages"], "spooled message"),
        counted(done["models"], "model"),
        f"{done['bytes'] / 1e6:,.1f} MB",
    ]
    report(done, as_json, f"Copied and verified {done['backup']}: {', '.join(held)}.")


def _print_checks(found: "DoctorResult") -> None:
    from shm.cli.tables import print_table, say

    for check in found["checks"]:
        result = check["result"]
        head = f"{result.upper() if result == 'failed' else result:<9}{check['name']:<8}"
        lines = textwrap.wrap(
            head + check["message"],
            100,
            subsequent_indent=" " * len(head),
            break_on_hyphens=False,
            break_long_words=False,
        )
        say("\n".join(lines), _STYLES[result])
    if found["channels"]:
        rows = [
            [
                each["name"],
                f"{each['rate_hz']:g}",
                f"{each['samples']:,}",
                (each["sensor"] or "not used") + ("" if each["samples"] else ", no data"),
            ]
            for each in found["channels"]
        ]
        print_table(["Channel", "Hz", "Samples", "Sensor"], rows)


COMMANDS = (doctor, backup)
