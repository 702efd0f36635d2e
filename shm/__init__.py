"""Fatigue monitoring for steel railway bridges.

Each command's job is a function here, which takes the command's flags as keywords and returns
what `--json` prints.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ingest.errors import IngestError
from shm.errors import ShmError

if TYPE_CHECKING:
    from reliability.cycles import Cycles, count_cycles
    from shm.jobs.analysis import analyze, status
    from shm.jobs.calibration import calibrate
    from shm.jobs.demonstration import demo
    from shm.jobs.export import export_passages
    from shm.jobs.live import publish, run
    from shm.jobs.placement import place
    from shm.jobs.simulation import simulate
    from shm.jobs.starter import init
    from shm.jobs.validation import validate
    from shm.sn import fit_sn, fit_wohler

__version__ = "0.1.0"
__all__ = [
    "Cycles",
    "IngestError",
    "ShmError",
    "analyze",
    "calibrate",
    "count_cycles",
    "demo",
    "export_passages",
    "fit_sn",
    "fit_wohler",
    "init",
    "place",
    "publish",
    "run",
    "simulate",
    "status",
    "validate",
]

# Loaded when first used, so that no command waits for another's libraries.
_HOMES = {
    "reliability.cycles": ("Cycles", "count_cycles"),
    "shm.jobs.analysis": ("analyze", "status"),
    "shm.jobs.calibration": ("calibrate",),
    "shm.jobs.demonstration": ("demo",),
    "shm.jobs.export": ("export_passages",),
    "shm.jobs.live": ("publish", "run"),
    "shm.jobs.placement": ("place",),
    "shm.jobs.simulation": ("simulate",),
    "shm.jobs.starter": ("init",),
    "shm.jobs.validation": ("validate",),
    "shm.sn": ("fit_sn", "fit_wohler"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
