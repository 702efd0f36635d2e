"""The keywords that the jobs share. Each is the command-line flag of the same name."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Literal, TypedDict

PathLike = str | Path
Paths = PathLike | Sequence[PathLike]


class BridgeOptions(TypedDict, total=False):
    """Which bridge a job works on, and values that override its config."""

    config: PathLike | None
    state: PathLike | None
    opened: int | str | date | None
    trains_per_day: float | None


class FileOptions(BridgeOptions, total=False):
    """The bridge's options, and what a data file may leave open."""

    unit: str | None
    rate: float | None
    start: str | None
    date_order: Literal["day-first", "month-first"] | None


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
