"""The `shm` command. Each command imports what it needs when it runs, so that help is quick."""

import logging
import sys

import typer

from ingest.errors import IngestError
from shm.errors import ShmError

app = typer.Typer(
    help="Fatigue monitoring for steel railway bridges. Start with `shm demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _start() -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")


def main() -> None:
    try:
        app(prog_name="shm")
    except (ShmError, IngestError) as error:
        print("error: " + str(error).replace("\n", "\n       "), file=sys.stderr)
        sys.exit(2)
