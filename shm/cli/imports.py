"""The commands that list the imports, and take data out again."""

from typing import Annotated

import typer

import shm
from shm.cli.common import ConfigFile, Json, StateDir, bridge_options_of, print_json, print_result
from shm.util.text import counted, listed


def imports(
    context: typer.Context, config: ConfigFile = None, state: StateDir = None, as_json: Json = False
) -> None:
    """List what each `shm analyze` has stored."""
    from shm.cli.tables import print_table, say

    found = shm.imports(**bridge_options_of(context))
    if as_json:
        print_json(found)
    elif not found:
        say("No import is recorded. Live data has none, nor has what an earlier release stored.")
    else:
        rows = [
            (
                str(each["id"]) + ("" if each["finished"] else " (unfinished)"),
                *(_to_the_second(each["from"]), _to_the_second(each["until"])),
                *(f"{each['passages']:,}", each["unit"] or "-", each["timezone"]),
                listed(each["paths"], 2),
            )
            for each in found
        ]
        print_table(("id", "from (UTC)", "until", "passages", "unit", "zone", "paths"), rows)


def forget(
    context: typer.Context,
    import_id: Annotated[
        int | None, typer.Option("--import", metavar="ID", help="An id from `shm imports`.")
    ] = None,
    from_: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="A year, day or instant, in the bridge's zone."
        ),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="It is not included.")] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Remove it. Default: only show what would go.")
    ] = False,
    config: ConfigFile = None,
    state: StateDir = None,
    as_json: Json = False,
) -> None:
    """Remove an import or a stretch of time, so that it can be imported again."""
    done = shm.forget(import_id, from_, until, yes, **bridge_options_of(context))
    what = f"{counted(done['passages'], 'passage')} and {counted(done['samples'], 'sample')}"
    if done["from"]:
        what += f", from {_to_the_second(done['from'])} until {_to_the_second(done['until'])} UTC"
    if numbers := [str(number) for number in done["imports"]]:
        what += f" (import{'s' * (len(numbers) > 1)} {listed(numbers)})"
    preview = f"This would forget {what}.\nNothing is changed. Add --yes to do it."
    print_result(done, as_json, f"Forgot {what}." if yes else preview)


def _to_the_second(time: str | None) -> str:
    return "-" if time is None else time[:19].replace("T", " ")


COMMANDS = (imports, forget)
