"""The commands that read the log of changes, and acknowledge an alert."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import shm
from shm.cli.common import ConfigFile, Json, StateDir, bridge_options_of, print_json, print_result
from shm.util.plain_text import plain
from shm.util.text import listed

if TYPE_CHECKING:
    from shm.results.log import LogEntry


def log(
    context: typer.Context, config: ConfigFile = None, state: StateDir = None, as_json: Json = False
) -> None:
    """List each change, with β before and after."""
    from shm.cli.tables import say

    entries = shm.log(**bridge_options_of(context))
    if as_json:
        print_json(entries)
        return
    for entry in entries:
        when = f"{entry['time'][:19].replace('T', ' ')} UTC" if entry["time"] else "Pending"
        say(f"{when}  {plain(entry['what'])}", "bold")
        for line in _details(entry):
            say(f"    {plain(line)}")
    if not entries:
        say("No change is logged.")


def alerts_ack(
    context: typer.Context,
    rule: Annotated[str, typer.Argument(help="The alert's rule, as `shm status` names it.")],
    note: Annotated[str, typer.Option(help="What was checked or decided. It goes in the log.")],
    sensor: Annotated[
        str | None, typer.Option(metavar="ID", help="Default: all at which the rule is open.")
    ] = None,
    config: ConfigFile = None,
    state: StateDir = None,
    as_json: Json = False,
) -> None:
    """Mark an open alert as seen, also while the service runs."""
    done = shm.alerts_ack(rule, note, sensor, **bridge_options_of(context))
    sensors = [each["sensor"] for each in done["alerts"] if each["sensor"]]
    what = f"{rule} at {listed(sensors)}" if sensors else rule
    did = "Asked to acknowledge" if done["pending"] else "Acknowledged"
    print_result(done, as_json, f"{did} {what}. It stays listed, and fires anew if it gets worse.")


def _details(entry: "LogEntry") -> Iterator[str]:
    before, after = (
        "unknown" if beta is None else f"{beta:.2f}"
        for beta in (entry["beta_before"], entry["beta_after"])
    )
    yield f"lowest β: {before} → {after}"
    for each in entry["changes"]:
        if each["old"] is None or each["new"] is None:
            how = "added" if each["old"] is None else "removed"
            yield f"{each['key']} {how}: {each['old'] or each['new']}"
        else:
            yield f"{each['key']}: {each['old']} → {each['new']}"
    yield from (f"note: {line}" for line in (entry["note"] or "").split("\n") if line)
    yield from (f"advice: {text}" for text in entry["advice"])
