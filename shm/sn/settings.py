"""The `--settings` file: bounds on a fit's parameters, and priors for the Bayesian one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from reliability.sn.wohler_posterior import Prior
from shm.errors import ShmError
from shm.util.toml_file import read_toml


@dataclass(frozen=True)
class Settings:
    """The bounds and the priors of a settings file, by parameter."""

    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)


def read_settings(path: Path | None, names: Sequence[str], *, priors: bool = False) -> Settings:
    """Read the settings file, if there is one, for a model with parameters of these names."""
    if path is None:
        return Settings()
    document = read_toml(path, "Check --settings.")
    tables = ["bounds", "priors"] if priors else ["bounds"]
    for key, table in document.items():
        if key not in tables or not isinstance(table, dict):
            known = " and ".join(f"[{name}]" for name in tables)
            raise ShmError(f'{path}: "{key}" is no table of this command, which reads {known}.')
        if unknown := [name for name in table if name not in names]:
            raise ShmError(
                f'{path}, [{key}]: "{unknown[0]}" is no parameter of this model.\n'
                f"Its parameters are {', '.join(names)}."
            )
    if not any(document.values()):
        raise ShmError(f"{path}: the file sets nothing. Add [bounds], or drop --settings.")
    return Settings(
        {name: _bound(path, name, value) for name, value in document.get("bounds", {}).items()},
        {name: _prior(path, name, value) for name, value in document.get("priors", {}).items()},
    )


def _pair(value: Any) -> tuple[float, float]:
    """Return a list of two numbers as floats, and anything else as NaNs, which fail every check."""
    if isinstance(value, list) and len(value) == 2 and {*map(type, value)} <= {int, float}:
        return float(value[0]), float(value[1])
    return math.nan, math.nan


def _bound(path: Path, name: str, value: Any) -> tuple[float, float]:
    low, high = _pair(value)
    if not low < high:
        raise ShmError(
            f"{path}, [bounds]: {name} = {value} is not two numbers with the lower first.\n"
            f"Write {name} = [lowest, highest], with decimal points."
        )
    if high <= 0 and name not in ("b0", "b1"):
        raise ShmError(f"{path}, [bounds]: {name} is above zero in this model. Raise its bounds.")
    return low, high


def _prior(path: Path, name: str, value: Any) -> Prior:
    if isinstance(value, dict) and list(value) in (["normal"], ["lognormal"]):
        mean, sd = _pair(*value.values())
        prior = Prior(mean, sd, lognormal="lognormal" in value)
        if math.isfinite(mean) and 0 < sd < math.inf and prior.support[0] < prior.support[1]:
            return prior
    raise ShmError(
        f"{path}, [priors]: {name} = {value} is no prior for a value above zero.\n"
        f"Write {name} = {{ normal = [mean, sd] }}, or {{ lognormal = [mean, sd] }} with those of "
        "the logarithm. The sd must be above zero."
    )
