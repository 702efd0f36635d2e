"""Parameter bounds and progress callbacks, which all the searches share."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from reliability.arrays import FloatArray
from reliability.sn.specimens import FitError

Bounds = Mapping[str, tuple[float, float]]
"""Lowest and highest values, by parameter."""

Progress = Callable[[str, float], None]
"""Called with the stage, and the share of it that is done."""


def no_progress(stage: str, share: float) -> None:
    """Ignore a report of progress."""


def search_box(
    names: Sequence[str], defaults: Bounds, bounds: Bounds
) -> tuple[FloatArray, FloatArray]:
    """Return the lower and the upper bounds, with defaults for those that are open or missing."""
    if unknown := sorted(set(bounds) - set(names)):
        raise FitError(f"{unknown[0]} is not among this model's parameters: {', '.join(names)}.")
    corners = []
    for name in names:
        given = bounds.get(name, defaults[name])
        low, high = (
            own if math.isfinite(own) else default
            for own, default in zip(given, defaults[name], strict=True)
        )
        if not low < high:
            raise FitError(
                f"the bounds of {name}, {low:g} to {high:g}, leave no room to search.\n"
                "Give two finite bounds, the lower first."
            )
        corners.append((low, high))
    lows, highs = np.array(corners, dtype=float).T
    return lows, highs
