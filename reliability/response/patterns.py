"""How the gauges share a train's strain, learned for each track from ordinary traffic.

A passage's **readings** are (2, gauges): the logarithms of each gauge's load, the cube root of
Σ n·ε³, and of the integral of its strain, with NaN for what is unknown. A change of response moves
both alike. The ratio of two integrals does not depend on the train, but fails where an influence
line's areas cancel. The ratio of two loads never fails, but moves with the kind of train. So each
is weighed by how steady it has been.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import BoolArray, FloatArray
from reliability.response.quantiles import mean, median, quantile

LOAD, INTEGRAL = 0, 1
_LEAST_TRAINS, _MOST_TRAINS = 16, 400
_LEAST_IN_A_PATTERN, _MOST_SPLITS = 8, 2
# Loads may be steady by chance, under trains of one kind.
_LEAST_SCATTER = np.array([[0.02], [0.005]])
_LARGEST_SCATTER = 3.0
_FAR, _BEYOND_FAR = 1.0, 0.02
# Of the differences between normal values of unit scatter, 80% are smaller.
_STEP_QUANTILE = 1.2816 * math.sqrt(2)
_SMALL_VEHICLE, _WEAK_GAUGE = math.log(1 / 3), math.log(0.2)
_SPLIT_SCATTERS, _LEAST_SPLIT, _LEAST_ALTERNATIONS = 5.0, 0.3, 6


@dataclass(frozen=True, eq=False)
class Patterns:
    """The usual readings of each kind of passage: one for each track, in most cases."""

    centres: FloatArray
    """(patterns, 2, gauges); NaN for what was not learned."""
    scatter: FloatArray
    """Like `centres`: how far a reading strays from passage to passage, beside the others."""
    heavy: FloatArray
    """Each gauge's load under a heavy train."""


def are_trains(readings: FloatArray, heavy: FloatArray) -> BoolArray:
    """Mark the passages that load a gauge as a train does. Small vehicles give other ratios."""
    # The load at a gauge that feels no train is its noise, and as large under any vehicle.
    telling = heavy > np.fmax.reduce(heavy) + _WEAK_GAUGE
    return np.asarray((readings[..., LOAD, telling] > heavy[telling] + _SMALL_VEHICLE).any(-1))


def learn(readings: FloatArray) -> Patterns | None:
    """Learn from the readings of consecutive passages; None if they hold too few trains."""
    heavy = quantile(readings[:, LOAD], 0.9)
    trains = readings[are_trains(readings, heavy)]
    trains = trains[:: math.ceil(len(trains) / _MOST_TRAINS) or 1]
    if len(trains) < _LEAST_TRAINS:
        return None
    kinds = _split(trains, _MOST_SPLITS)
    learned = np.array([[_centre_and_scatter(k[:, m]) for m in (LOAD, INTEGRAL)] for k in kinds])
    centres, scatter = learned[:, :, 0], np.maximum(learned[:, :, 1], _LEAST_SCATTER)
    return Patterns(centres, scatter, heavy) if np.isfinite(centres[:, LOAD]).any() else None


def _centre_and_scatter(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Describe (passages, gauges) by each gauge's ratio to the one that the others follow best."""
    # From one passage to the next, so that a change within these passages is not called scatter.
    steps = np.diff(values, axis=0)
    apart = np.abs(steps[:, :, None] - steps[:, None])
    pairs = quantile(apart, 0.8, least=_LEAST_IN_A_PATTERN - 2) / _STEP_QUANTILE
    np.fill_diagonal(pairs, np.nan)
    anchor = int(np.log(np.fmin(pairs, _LARGEST_SCATTER) + 1e-3).sum(1).argmin())
    scatter = pairs[anchor]
    scatter[anchor] = np.fmin.reduce(scatter)
    centre = median(values - values[:, [anchor]]) + median(values[:, anchor])
    return np.where(np.isnan(scatter), np.nan, centre), scatter


def _split(trains: FloatArray, times: int) -> list[FloatArray]:
    """Divide passages where their first proper orthogonal mode shows two distinct kinds."""
    loads = trains[:, LOAD]
    loads = loads[:, np.isfinite(loads).mean(0) > 0.8]
    whole = np.isfinite(loads).all(1)
    if not times or loads.shape[1] < 2 or whole.sum() < 2 * _LEAST_IN_A_PATTERN:
        return [trains]
    shapes = loads[whole] - loads[whole].mean(1, keepdims=True)
    shapes -= shapes.mean(0)
    mode = np.linalg.svd(shapes, full_matrices=False)[2][0]
    scores = shapes @ mode
    upper = scores > _best_cut(scores)
    parts = scores[upper], scores[~upper]
    if min(map(len, parts)) < _LEAST_IN_A_PATTERN:
        return [trains]
    distance = np.median(parts[0]) - np.median(parts[1])
    scatter = 1.48 * np.mean([np.median(np.abs(part - np.median(part))) for part in parts])
    distinct = distance > _SPLIT_SCATTERS * scatter and distance * np.ptp(mode) > _LEAST_SPLIT
    # Tracks take turns. Two kinds of which one follows the other are a change of response.
    if not distinct or np.count_nonzero(np.diff(upper)) < _LEAST_ALTERNATIONS:
        return [trains]
    return [kind for side in (upper, ~upper) for kind in _split(trains[whole][side], times - 1)]


def _best_cut(scores: FloatArray) -> float:
    """Return the value that parts scores with a mean of zero into the two tightest groups."""
    ordered, below = np.sort(scores), np.arange(1, len(scores))
    between = np.cumsum(ordered)[:-1] ** 2 / (below * below[::-1])
    return float(ordered[between.argmax()])


def nearest(readings: FloatArray, patterns: Patterns) -> NDArray[np.intp]:
    """Return the place of each passage's pattern. A train's weight has no bearing on it."""
    off = readings[..., None, LOAD, :] - patterns.centres[:, LOAD]
    apart = np.abs(off - median(off, -1)[..., None])
    # One gauge that has come off, however far it is, must not outweigh the others.
    distance = mean(np.minimum(apart, _FAR) + _BEYOND_FAR * apart, -1)
    return np.asarray(np.nan_to_num(distance, nan=np.inf).argmin(-1))
