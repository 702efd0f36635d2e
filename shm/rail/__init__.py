"""The rail study: the jobs behind `shm rail`, and Dang Van's index on its own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reliability.rail.dang_van import dang_van_index
    from shm.rail.example_job import example
    from shm.rail.study_job import run

__all__ = ["dang_van_index", "example", "run"]

_MODULES = {
    "dang_van_index": "reliability.rail.dang_van",
    "example": "shm.rail.example_job",
    "run": "shm.rail.study_job",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
