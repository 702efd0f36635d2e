"""Rainflow counting to ASTM E1049, on exact values."""

import math
from ctypes import c_double, c_int64, c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import rainflow
from numpy.typing import ArrayLike

from reliability.arrays import FloatArray
from reliability.native.loader import Kernel, load_kernel

Residue = Literal["repeat", "half"]
_SOURCE = Path(__file__).with_name("kernel.py")
_ARGUMENTS = c_void_p, c_int64, c_double, c_int64, *[c_void_p] * 4
_FEW_POINTS = 16
_WORTH_COPYING = 2**20  # samples; below this the buffer may be reused memory, and is given back


@dataclass(frozen=True, eq=False)
class Cycles:
    """The counted cycles of a history.

    There is one entry for each cycle or half cycle, in the unit of the history and in no order.
    """

    ranges: FloatArray
    means: FloatArray
    counts: FloatArray

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def largest_range(self) -> float:
        return float(self.ranges[self.ranges.argmax()]) if len(self.ranges) else 0.0

    def damage(self, m: float = 3.0) -> float:
        """Return Σ n·S^m, with S in the unit of the history."""
        return float(self.counts @ self.ranges**m)

    def equivalent_range(self, m: float = 3.0) -> float:
        """Return (Σ n·S^m / Σ n)^(1/m), or 0 with no cycles: Eq. 6 of Akintunde et al. at m = 3."""
        return float((self.damage(m) / self.total) ** (1 / m)) if self.total else 0.0


def count_cycles(stress: ArrayLike, gate: float = 0.0, residue: Residue = "repeat") -> Cycles:
    """Count the cycles of a history, dropping those whose range is below `gate`.

    `repeat` counts as though the history repeated, as trains do; `half` counts what stays
    open in halves, as ASTM E1049 does.
    """
    history = np.asarray(stress, dtype=np.float64)
    if history.ndim != 1:
        raise ValueError(f"stress must be one history, not an array of shape {history.shape}")
    if not gate >= 0:
        raise ValueError(f"gate must be zero or more, not {gate}")
    if residue not in ("repeat", "half"):
        raise ValueError(f'residue must be "repeat" or "half", not {residue!r}')
    count = kernel()
    if count is None or not len(history):
        return _count_with_package(history, gate, residue)
    return _count_with_kernel(
        count, np.ascontiguousarray(history), float(gate), residue == "repeat"
    )


def kernel() -> Kernel | None:
    """Load the compiled counter; None where it cannot be compiled."""
    return load_kernel(_SOURCE, _ARGUMENTS)


def _count_with_kernel(count: Kernel, history: FloatArray, gate: float, repeat: bool) -> Cycles:
    # Rows for the ranges, the means and the counts, and two for the stack. It is room for the
    # worst case, but pages that are never written cost nothing.
    buffer = np.empty((5, len(history) + 4))
    at, row = buffer.ctypes.data, buffer.strides[0]
    found = count(
        history.ctypes.data, len(history), gate, repeat, at + 3 * row, at, at + row, at + 2 * row
    )
    if found < 0:
        _require_finite(history)
    table = buffer[:3, :found] if len(history) > _WORTH_COPYING else buffer[:3, :found].copy()
    return Cycles(table[0], table[1], table[2])


def _require_finite(history: FloatArray) -> None:
    if not np.isfinite(history).all():
        first = int(np.argmin(np.isfinite(history)))
        raise ValueError(f"stress[{first}] is {history[first]}: bridge or cut out gaps first")


def _count_with_package(history: FloatArray, gate: float, residue: Residue) -> Cycles:
    _require_finite(history)
    left, nested = _take_nested(_reversals(history))
    points = left.tolist()
    if len(points) < 2:
        return Cycles(np.empty(0), np.empty(0), np.empty(0))
    if residue == "repeat":
        top = points.index(max(points))
        # Behind a bottomless first point every cycle closes whole, and only that rise stays open.
        found = list(rainflow.extract_cycles([-math.inf, *points[top:], *points[: top + 1]]))[:-1]
    else:
        # Repeating the last point changes nothing, and lets older releases count two points.
        found = list(rainflow.extract_cycles([*points, points[-1]]))
    ranges, means, counts = np.hstack([*nested, np.array(found).reshape(-1, 5).T[:3]])
    kept = (ranges >= gate) & (ranges > 0)
    return Cycles(ranges[kept], means[kept], counts[kept])


def _take_nested(points: FloatArray) -> tuple[FloatArray, list[FloatArray]]:
    """Take out the ranges that are smaller than both their neighbours, over and over.

    Each is a whole cycle under either rule. They are most of the noise, and numpy finds them
    far sooner than the `rainflow` package's loop, which counts what is left.
    """
    taken = []
    while len(points) > _FEW_POINTS:
        ranges = np.abs(np.diff(points))
        first = np.flatnonzero((ranges[1:-1] < ranges[:-2]) & (ranges[1:-1] < ranges[2:])) + 1
        if 20 * len(first) < len(points):
            break
        means = 0.5 * (points[first] + points[first + 1])
        taken.append(np.array([ranges[first], means, np.ones(len(first))]))
        kept = np.ones(len(points), dtype=bool)
        kept[first] = kept[first + 1] = False
        points = points[kept]
    return points, taken


def _reversals(history: FloatArray) -> FloatArray:
    """Return the peaks and valleys, and both ends. Finding them here spares a Python loop."""
    if len(history) < 2:
        return history
    moving: FloatArray = history[np.concatenate([[True], history[1:] != history[:-1]])]
    if len(moving) < 3:
        return moving
    rising = moving[1:] > moving[:-1]
    return np.asarray(moving[np.concatenate([[True], rising[1:] != rising[:-1], [True]])])
