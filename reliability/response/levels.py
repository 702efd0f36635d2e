"""Each gauge's level on each day: how much more it read than its pattern gives.

Only the differences between one day's levels mean anything, since the trains' weights are unknown.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.response.patterns import LOAD, Patterns, are_trains, learn, nearest
from reliability.response.quantiles import mean, median

LEARNING_DAYS = 8
_LEAST_UNKNOWN = 6
_LEAST_READINGS = 2
_REWEIGHTINGS, _OUTLIER_SCATTERS = 2, 2.5
_RIDGE = 1e-3
# Trains on a track that was never seen: some gauges read far more, and others far less.
_UNLIKE_EACH_WAY, _UNLIKE_SPREAD = math.log(1.5), math.log(4)
# Or every gauge reads far more than it ever did, having felt only the other track's trains.
_UNLIKE_HEAVY = math.log(1.5)
_MOST_UNLIKE = 0.25


class Day(NamedTuple):
    """What one day's passages showed."""

    levels: FloatArray
    """For each gauge; NaN if it has too few readings."""
    trains: int
    """How many passages they rest on."""
    learned: Patterns | None = None
    """The patterns from now on, if they were learned on this day and those just before it."""


class _Residuals(NamedTuple):
    """How some passages' readings differ from their patterns."""

    off: FloatArray
    """The readings less their patterns; 0 where unknown."""
    weights: FloatArray
    trains: BoolArray
    unlike: BoolArray


def extend(days: list[Day], earlier: Sequence[FloatArray], new: Sequence[FloatArray]) -> None:
    """Append a day for each of the `new` days' readings. `earlier` has those of the last days.

    The patterns are learned in the first days, and again when a gauge or a track is new. The days
    that they are learned on are then measured again.
    """
    readings, first = _padded([*earlier, *new]), len(days) - len(earlier)
    while (start := len(days) - first) < len(readings):
        learned_at = next((n for n in reversed(range(len(days))) if days[n].learned), -1)
        patterns = days[learned_at].learned if learned_at >= 0 else None
        measured, unknown = _measure(readings, patterns)
        for place in range(start, len(readings)):
            days.append(measured[place])
            window = slice(place + 1 - LEARNING_DAYS, place + 1)
            is_due = (
                len(days) > learned_at + LEARNING_DAYS
                and unknown[window].sum(0).max() >= _LEAST_UNKNOWN
            )
            if is_due and _learn_again(days, readings[window]):
                break


def first_changed(
    readings: FloatArray, patterns: Patterns, before: FloatArray, gauge: int, size: float
) -> int:
    """Return the place of the passage from which a gauge's level is `size` above `before`."""
    found = _residuals(readings - before, patterns)
    others = found.weights * (np.arange(len(before)) != gauge)
    own = found.off[..., gauge] - _weighted_mean(found.off, others)[..., 0]
    share = np.clip(own / size, 0, 1)
    weights = np.minimum(found.weights[..., gauge], others.sum(-1))
    misfit = np.r_[0, np.cumsum((weights * (share - 0.5)).sum(-1))]
    return int(misfit.argmin())


def _padded(days: Sequence[FloatArray]) -> FloatArray:
    padded = np.full((len(days), max(map(len, days)), *days[0].shape[1:]), np.nan)
    for place, day in enumerate(days):
        padded[place, : len(day)] = day
    return padded


def _measure(readings: FloatArray, patterns: Patterns | None) -> tuple[list[Day], BoolArray]:
    """Measure days. Also mark, for each, the things that it has and the patterns lack."""
    days, _, _, gauges = readings.shape
    if patterns is None:
        return [Day(np.full(gauges, np.nan), 0)] * days, np.ones((days, 1), dtype=bool)
    found = _residuals(readings, patterns)
    unlike_share = found.unlike.sum(1) / np.maximum(found.trains.sum(1), 1)
    # Where most are unlike the patterns, the rest are likely the lighter trains of that kind.
    used = (found.weights[:, :, LOAD] > 0) & (unlike_share < 2 * _MOST_UNLIKE)[:, None, None]
    levels = np.where(used.sum(1) >= _LEAST_READINGS, _fit(found), np.nan)
    levels -= mean(levels, 1)[:, None]
    new_gauges = np.isfinite(readings).any(1) & np.isnan(patterns.centres).all(0)
    unknown = np.column_stack((new_gauges.reshape(days, -1), unlike_share > _MOST_UNLIKE))
    # Rounded as they are stored, so that a restart changes nothing.
    rounded = levels.astype(np.float32).astype(float)
    return list(map(Day, rounded, used.any(2).sum(1).tolist())), unknown


def _residuals(readings: FloatArray, patterns: Patterns) -> _Residuals:
    kind = nearest(readings, patterns)
    off = readings - patterns.centres[kind]
    highest, lowest = (f.reduce(off[..., LOAD, :], -1) for f in (np.fmax, np.fmin))
    trains = are_trains(readings, patterns.heavy)
    heavier = np.fmin.reduce(readings[..., LOAD, :] - patterns.heavy, -1) > _UNLIKE_HEAVY
    far = trains & (highest - lowest > _UNLIKE_SPREAD)
    rise, fall = (median(np.where(far, each, np.nan), -1)[..., None] for each in (highest, -lowest))
    unlike = (trains & heavier) | (far & (rise > _UNLIKE_EACH_WAY) & (fall > _UNLIKE_EACH_WAY))
    known = np.isfinite(off)
    known &= (trains & ~unlike)[..., None, None] & (known.sum(-1, keepdims=True) > 1)
    weights = np.where(known, (patterns.scatter**-2)[kind], 0)
    return _Residuals(np.where(known, off, 0), weights, trains, unlike)


def _fit(found: _Residuals) -> FloatArray:
    """Fit each day's readings as the train's weight plus the gauge's level, robustly."""
    days, gauges = len(found.off), found.off.shape[-1]
    off, prior = (each.reshape(days, -1, gauges) for each in (found.off, found.weights))
    levels = _least_squares(off, weights := prior)
    for _ in range(_REWEIGHTINGS):
        left = off - levels[:, None]
        left -= _weighted_mean(left, weights)
        weights = prior / (1 + prior * (left / _OUTLIER_SCATTERS) ** 2)
        levels = _least_squares(off, weights)
    return levels


def _least_squares(off: FloatArray, weights: FloatArray) -> FloatArray:
    shares = weights / (weights.sum(-1, keepdims=True) + 1e-12)
    normal = (weights.sum(1) + _RIDGE)[:, None] * np.eye(off.shape[-1]) - shares.mT @ weights
    sums = np.einsum("dpg,dpg->dg", weights, off - _weighted_mean(off, weights))
    return np.asarray(np.linalg.solve(normal, sums[..., None])[..., 0], dtype=float)


def _weighted_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    sums = np.einsum("...g,...g->...", values, weights)
    return np.asarray(sums / (weights.sum(-1) + 1e-12))[..., None]


def _learn_again(days: list[Day], readings: FloatArray) -> bool:
    """Learn from the last days' readings, so that every gauge keeps the level that it has."""
    flat = readings.reshape(-1, *readings.shape[2:])
    if (patterns := learn(flat - _last_levels(days))) is None:
        return False
    days[-len(readings) :] = _measure(readings, patterns)[0]
    days[-1] = days[-1]._replace(learned=patterns)
    return True


def _last_levels(days: Sequence[Day]) -> FloatArray:
    """Return each gauge's level in the last days, or else when it last had one, or else 0."""
    levels = np.array([day.levels for day in days])
    last, known = median(levels[-LEARNING_DAYS:]), np.isfinite(levels)
    while (lacking := np.isnan(last) & known.any(0)).any():
        until = np.flatnonzero(known[:, lacking].any(1))[-1] + 1
        then = median(levels[max(until - LEARNING_DAYS, 0) : until])
        last = np.where(lacking, then + np.nan_to_num(median(last - then)), last)
    return np.nan_to_num(last)
