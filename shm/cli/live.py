"""The live service's commands."""

import logging
import threading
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
    print_json,
    print_result,
)
from shm.util.text import counted


def run(
    context: typer.Context,
    configs: Annotated[
        list[Path] | None, typer.Argument(help="For a fleet: configs, or folders of them.")
    ] = None,
    config: Annotated[
        list[Path] | None,
        typer.Option(help="The bridge's config; may be repeated. Default: bridge.toml."),
    ] = None,
    state: StateDir = None,
    opened: Opened = None,
    trains_per_day: TrainsPerDay = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Take this share of the fleet; I is 1 to N.")
    ] = None,
) -> None:
    """Run the live service, until SIGTERM or Ctrl-C. SIGHUP reloads the config."""
    logging.basicConfig(
        level=logging.INFO, format="%(asctime)s %(levelname)s %(bridge)s%(message)s", force=True
    )
    logging.getLogger().handlers[0].addFilter(_add_bridge_name)
    options = bridge_options_of(context) | {"config": None}
    shm.run(None, [*(configs or []), *(config or [])], shard, **options)


def _add_bridge_name(record: logging.LogRecord) -> bool:
    """Label a log record with its bridge. In a fleet, each runs on a thread with its name."""
    thread = threading.current_thread()
    record.bridge = "" if thread is threading.main_thread() else f"[{thread.name}] "
    return True


def sync(
    context: typer.Context, config: ConfigFile = None, state: StateDir = None, as_json: Json = False
) -> None:
    """Rebuild InfluxDB from the ledger."""
    done = shm.sync(**bridge_options_of(context))
    size = f"{counted(done['points'], 'point')} of {counted(done['passages'], 'passage')}"
    print_result(done, as_json, f"Wrote {size} to the database {done['database']}.")


def alerts_test(
    context: typer.Context, config: ConfigFile = None, state: StateDir = None, as_json: Json = False
) -> None:
    """Send a test through each channel. Exits with 1 if one fails."""
    from shm.cli.tables import say

    done = shm.alerts_test(**bridge_options_of(context))
    if as_json:
        print_json(done)
    else:
        for name, result in done["channels"].items():
            say(f"{name}: sent" if result["ok"] else f"{name}: FAILED: {result['error']}")
    if not done["ok"]:
        raise typer.Exit(1)
