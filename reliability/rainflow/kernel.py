"""The rainflow kernel. Nothing imports this file: see `reliability.native.loader`."""

import math
from typing import Any

from numba import njit, types

Doubles = Any
"""A bare pointer. The caller sees to it that each has room."""
_CHUNK = 2048  # samples, so that their reversals stay in the processor's cache
_AHEAD = 4
_FEW_POINTS = 8
_NOT_FINITE = -1


@njit(inline="always")
def _read_ahead(values: Doubles, at: int, final: int) -> tuple[float, float, float, float]:
    """Return the four values from `at` on, reading none beyond `final`.

    Reading before any write keeps the processor from waiting to see if the two overlap.
    """
    return (
        values[at],
        values[min(at + 1, final)],
        values[min(at + 2, final)],
        values[min(at + 3, final)],
    )


@njit(inline="always")
def _take_nested(
    points: Doubles, first: int, past: int, gate: float, ranges: Doubles, means: Doubles, found: int
) -> tuple[int, int]:
    """Take out the ranges that lie within both their neighbours: whole cycles under either rule.

    They are most of the noise, and need no stack, so no branch is mispredicted.
    """
    older, newer = points[first + 1], points[first + 2]
    before, size = abs(older - points[first]), abs(newer - older)
    kept, taken = first + 1, False
    rest = past - (past - first - 3) % _AHEAD
    for index in range(first + 3, rest, _AHEAD):
        for point in _read_ahead(points, index, index + _AHEAD):
            after = abs(point - newer)
            nested = (size < before) & ((size < after) | (point == older))
            ranges[found], means[found] = size, 0.5 * (older + newer)
            found += nested & (size >= gate)
            points[kept] = older
            kept += not (nested | taken)
            older, newer, before, size, taken = newer, point, size, after, nested
    points[kept] = older
    kept += not taken
    points[kept] = newer
    for index in range(rest, past):
        kept += 1
        points[kept] = points[index]
    return kept + 1, found


@njit(inline="always")
def _close_cycles(
    history: Doubles,
    first: int,
    past: int,
    stack: Doubles,
    top: int,
    gate: float,
    ranges: Doubles,
    means: Doubles,
    found: int,
) -> tuple[int, int]:
    """Count the whole cycles by ASTM E1049, 5.4.4, and return the new `top` and `found`.

    What the standard would count as half cycles stays on the stack, in order.
    """
    last = stack[top] = history[first]
    start, top = 0, top + 1
    while first < past and history[first] == last:
        first += 1
    rising, finite = first < past and history[first] > last, abs(last) < math.inf
    for chunk in range(first, past, _CHUNK):
        # Noise turns at random, so reversals are found without a branch to mispredict.
        end, check = top, 0.0
        for index in range(chunk, min(chunk + _CHUNK, past), _AHEAD):
            for value in _read_ahead(history, index, past - 1):
                check += value - value
                rises = (value > last) | (rising & (value >= last))
                stack[end] = last
                end += rises ^ rising
                last, rising = value, rises
        stack[end] = last
        end += chunk + _CHUNK >= past
        finite &= check == 0

        taken = end - top
        while end - top > _FEW_POINTS and 8 * taken > end - top:
            kept, found = _take_nested(stack, top, end, gate, ranges, means, found)
            taken, end = end - kept, kept

        for index in range(top, end):
            point = stack[index]
            while top - start >= 2:
                older, newer = stack[top - 2], stack[top - 1]
                size = abs(newer - older)
                if abs(point - newer) < size:
                    break
                if top - start == 2:
                    start += 1
                else:
                    ranges[found], means[found] = size, 0.5 * (older + newer)
                    found += size >= gate
                    top -= 2
            stack[top] = point
            top += 1
    return top, found if finite else _NOT_FINITE


def _count(
    history: Doubles,
    size: int,
    gate: float,
    repeat: int,
    stack: Doubles,
    ranges: Doubles,
    means: Doubles,
    counts: Doubles,
) -> int:
    """Write the cycles of `history`, and return their number, or `_NOT_FINITE`.

    `stack` needs 2·size + 8 places, and each result `size`.
    """
    left, whole = _close_cycles(history, 0, size, stack, 0, gate, ranges, means, 0)
    if whole == _NOT_FINITE:
        return _NOT_FINITE
    if repeat:
        peak, joined = 0, left + 4
        for index in range(left):
            peak = index if stack[index] > stack[peak] else peak
        for index in range(left + 1):
            stack[joined + index] = stack[peak + index - (left if peak + index >= left else 0)]
        # Behind a bottomless first point every cycle closes whole, and only that rise stays open.
        stack[0] = -math.inf
        past = joined + left + 1
        whole = _close_cycles(stack, joined, past, stack, 1, gate, ranges, means, whole)[1]
        left = 0
    for index in range(whole):
        counts[index] = 1.0
    found = whole
    for index in range(1, left):
        older, newer = stack[index - 1], stack[index]
        ranges[found], means[found], counts[found] = abs(newer - older), 0.5 * (older + newer), 0.5
        found += ranges[found] >= gate
    return found


_DOUBLES = types.CPointer(types.float64)
KERNEL = _count
ARGUMENTS = _DOUBLES, types.int64, types.float64, types.int64, *[_DOUBLES] * 4
