"""Finding the passages in which a gauge read far less than the gauges that always follow it.

A loose contact can leave a gauge its noise, so that it looks healthy and misses the train.
"""

from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.response.quantiles import median, quantile

# Of the damage, which is two thirds of the strain. No kind of train moves a steady ratio so far.
_FAR_LESS = 0.3
_STEADY_WITHIN, _STEADY_SHARE, _LEAST_TRAINS = 1.5, 0.5, 4
_USUAL_QUANTILE = 0.7  # Above the median, as the low readings are among them.
# Against one gauge alone, that one may as well have read too much, so more is asked.
_FAR_LESS_THAN_ONE = 0.01
_LOADED_SHARE, _HEAVY_RANK, _PASSAGES_A_RANK = 0.05, 3, 24
# The first train on another track looks the same, but the gauges that feel it were far less
# strained until then, several read less at once, and it would be heavier than any train.
_MOST_RATIO, _MOST_LOW_SHARE, _MOST_HEAVY_TRAINS = 10.0, 0.25, 10.0
_SENSORS_AT_ONCE = 64


class SteadyRatios(NamedTuple):
    """For some sensors, each one's damage over each other's, or NaN where that is not steady."""

    sensors: slice
    ratios: FloatArray
    least: FloatArray
    """The damage from which a passage loads each sensor."""


def steady_ratios(damages: FloatArray) -> list[SteadyRatios]:
    """Learn the ratios from (passages, sensors), in which NaN is what was not measured."""
    found, rank = [], min(1 + len(damages) // _PASSAGES_A_RANK, _HEAVY_RANK)
    for first in range(
        0, damages.shape[1] if len(damages) >= _LEAST_TRAINS else 0, _SENSORS_AT_ONCE
    ):
        own = damages[:, (sensors := slice(first, first + _SENSORS_AT_ONCE))]
        least = _LOADED_SHARE * np.sort(np.nan_to_num(own), axis=0)[-rank]
        loaded = np.where((own >= least) & (own > 0), own, np.nan)
        each = own[:, :, None] / loaded[:, None, :]
        ratios = quantile(each, _USUAL_QUANTILE, least=_LEAST_TRAINS)
        near = (each < ratios * _STEADY_WITHIN) & (each > ratios / _STEADY_WITHIN)
        steady: BoolArray = near.sum(axis=0) >= _STEADY_SHARE * np.isfinite(each).sum(axis=0)
        steady &= (ratios < _MOST_RATIO) & (near.sum(axis=0) >= _LEAST_TRAINS)
        np.fill_diagonal(steady, False)
        found.append(SteadyRatios(sensors, np.where(steady, ratios, np.nan), least))
    return found


def due_damages(damages: FloatArray, learned: list[SteadyRatios]) -> FloatArray:
    """Return what the others give where (passages, sensors) is far under that, and else NaN."""
    due = np.full(damages.shape, np.nan)
    for sensors, ratios, least in learned:
        own = damages[:, sensors]
        by_each = ratios * own[:, None, :]
        lowest = np.fmin.reduce(by_each, axis=2)
        share = np.where(np.isfinite(by_each).sum(axis=2) > 1, _FAR_LESS, _FAR_LESS_THAN_ONE)
        low = (own < share * lowest) & (lowest >= least)
        low &= low.sum(axis=1, keepdims=True) <= max(_MOST_LOW_SHARE * own.shape[1], 1)
        if (low := low & (lowest < _MOST_HEAVY_TRAINS * least / _LOADED_SHARE)).any():
            due[:, sensors][low] = median(by_each[low], axis=1)
    return due
