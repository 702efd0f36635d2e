"""Fatigue monitoring for steel railway bridges.

Each command's job is a function here, which takes the command's flags as keywords and returns
what `--json` prints. A result is a plain dict; its `TypedDict` names the keys.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ingest.errors import IngestError
from shm.errors import ShmError
from shm.version import __version__ as __version__

if TYPE_CHECKING:
    from reliability.rainflow.counting import Cycles, count_cycles
    from shm import rail
    from shm.jobs.alerts_ack import alerts_ack
    from shm.jobs.alerts_test import alerts_test
    from shm.jobs.analyze import analyze
    from shm.jobs.backup import backup
    from shm.jobs.calibrate import calibrate
    from shm.jobs.demo import demo
    from shm.jobs.doctor import doctor
    from shm.jobs.export import export_passages
    from shm.jobs.forget import forget
    from shm.jobs.imports import imports
    from shm.jobs.init import init
    from shm.jobs.inspect import inspect
    from shm.jobs.log import log
    from shm.jobs.place import place
    from shm.jobs.publish import publish
    from shm.jobs.report import report
    from shm.jobs.run import run
    from shm.jobs.serve import serve
    from shm.jobs.simulate import simulate
    from shm.jobs.status import status
    from shm.jobs.sync import sync
    from shm.jobs.validate import validate
    from shm.sn import fit_sn, fit_wohler

__all__ = [
    "Cycles",
    "IngestError",
    "ShmError",
    "alerts_ack",
    "alerts_test",
    "analyze",
    "backup",
    "calibrate",
    "count_cycles",
    "demo",
    "doctor",
    "export_passages",
    "fit_sn",
    "fit_wohler",
    "forget",
    "imports",
    "init",
    "inspect",
    "log",
    "place",
    "publish",
    "rail",
    "report",
    "run",
    "serve",
    "simulate",
    "status",
    "sync",
    "validate",
]

# Loaded when first used, so that no command waits for another's libraries. Any name that is not
# listed here is in the module of `shm.jobs` that is named for it.
_MODULES = {
    "Cycles": "reliability.rainflow.counting",
    "count_cycles": "reliability.rainflow.counting",
    "export_passages": "shm.jobs.export",
    "fit_sn": "shm.sn",
    "fit_wohler": "shm.sn",
}


def __getattr__(name: str) -> Any:
    if name == "rail":
        return import_module("shm.rail")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES.get(name, f"shm.jobs.{name}")), name)


def __dir__() -> list[str]:
    return __all__
