"""What the commands share: their common options, and how they print."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Write one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the random numbers.")]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", help="The bridge's config. Default: bridge.toml, if it is there."),
]
StateDir = Annotated[
    Path | None, typer.Option("--state", help="The state folder. Default: the config's.")
]


def print_json(document: Any) -> None:
    json.dump(document, sys.stdout, indent=2, allow_nan=False)
    sys.stdout.write("\n")
