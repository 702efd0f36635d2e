"""The choices that the S-N jobs offer. Light enough for the command line to import."""

import os
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from shm.errors import ShmError

DEFAULT_PROBABILITIES = (0.0225, 0.5, 0.975)
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


class LifeMethod(StrEnum):
    """The optimisers of `shm sn fit`."""

    INTERIOR_POINT = "interior-point"
    GENETIC = "genetic"


class Model(StrEnum):
    """The S-N models of `shm sn fit`."""

    BASQUIN = "basquin"
    RANDOM_FATIGUE_LIMIT = "random-fatigue-limit"


class Distribution(StrEnum):
    """The distributions of life that `shm sn fit` offers."""

    LOGNORMAL = "lognormal"
    WEIBULL = "weibull"


class WohlerMethod(StrEnum):
    """The methods of `shm sn wohler`."""

    LEAST_SQUARES = "least-squares"
    EVOLUTIONARY = "evolutionary"
    METROPOLIS = "metropolis"


Choice = TypeVar("Choice", bound=StrEnum)


def choose(choices: type[Choice], value: str) -> Choice:
    try:
        return choices(value)
    except ValueError:
        raise ShmError(f'"{value}" is not one of {", ".join(choices)}.') from None


def parse_probability(text: str) -> float:
    """Parse a probability that is written as `5%` or `0.05`."""
    number = text.strip().removesuffix("%")
    try:
        return round(float(number) / (1 if number == text.strip() else 100), 15)
    except ValueError:
        raise ShmError(f'--probability "{text}" is no number. Write 5% or 0.05.') from None


def check_output(option: str, path: Path | None, *others: Path | None) -> None:
    """Refuse an output path that cannot be written or is one of `others`, before a long fit."""
    if path is None:
        return
    if any(other is not None and path.resolve() == other.resolve() for other in others):
        raise ShmError(f"{path}: {option} would overwrite a file of this fit. Give another name.")
    if option == "--plot" and path.suffix.lower() not in PLOT_SUFFIXES:
        raise ShmError(f"{path}: --plot needs a name that ends in {', '.join(PLOT_SUFFIXES)}.")
    # os.path answers False where Path's own methods raise, as in a folder that is closed to us.
    if os.path.isdir(path):  # noqa: PTH112
        raise unwritable(option, path, "it is a folder")
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise unwritable(option, path, f"there is no folder {path.parent}")


def unwritable(option: str, path: Path, cause: str | None) -> ShmError:
    return ShmError(
        f"{path}: cannot be written: {cause}.\n"
        f"Give {option} a file in a folder that exists and that you may write to."
    )
