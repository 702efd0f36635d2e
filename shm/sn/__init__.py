"""S-N curves from a table of fatigue tests: the jobs behind `shm sn`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shm.sn.life_job import fit_sn
    from shm.sn.wohler_job import fit_wohler

__all__ = ["fit_sn", "fit_wohler"]

_MODULES = {"fit_sn": "life_job", "fit_wohler": "wohler_job"}


def __getattr__(name: str) -> Any:
    # The jobs load scipy, which `shm --help` must not wait for.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
