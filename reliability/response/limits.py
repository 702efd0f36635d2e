"""Which gauges each is compared with, and how far it may stray, by the last weeks' levels."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.response.quantiles import mean, median, quantile

RECENT_DAYS = 5
"""A level is the median of so many days, so a change has to last for three."""
_LEAST_PEERS, _PEER_SCATTERS = 5, 3.0
# Frost and heat move a ratio by a few per cent, and the first days may lie at one extreme.
_LEAST_STEP, _LEAST_DRIFT, _LEAST_MADE_UP = 0.06, 0.15, 0.025
_STEP_NOISES, _MADE_UP_NOISES, _DRIFT_STEPS = 4.0, 2.5, 1.25
# The mean of the smaller 80% of the differences between normal values of unit scatter.
_TRIMMED_STEP = 0.5586 * math.sqrt(2)
_LEAST_DIFFERENCES, _LEAST_FOR_WEATHER = 4, 20


class Limits(NamedTuple):
    """How far each gauge's level may move."""

    step: FloatArray
    """From the weeks before."""
    drift: FloatArray
    """From the first days."""
    made_up: FloatArray
    """A fall that is larger is no chance, and is made up even with no alert."""


def peers_of(levels: FloatArray) -> BoolArray:
    """Mark for each gauge the others that follow it best, given (days, gauges)."""
    steps = np.diff(levels, axis=0)
    apart = quantile(np.abs(steps[:, :, None] - steps[:, None]), 0.7, least=_LEAST_DIFFERENCES)
    apart = np.nan_to_num(apart, nan=np.inf)
    np.fill_diagonal(apart, np.inf)
    ordered, last = np.sort(apart), len(apart) - 1
    reach = np.maximum(_PEER_SCATTERS * ordered[:, 1], ordered[:, min(_LEAST_PEERS - 1, last)])
    return np.asarray((apart <= reach[:, None]) & ~np.eye(len(apart), dtype=bool))


def against(levels: FloatArray, sound: FloatArray, peers: BoolArray) -> FloatArray:
    """Return each level less the median of its peers' `sound` ones; with none, of the others'."""
    usual = median(np.where(peers, sound[:, None], np.nan), -1)
    days, gauges = np.nonzero(np.isnan(usual) & np.isfinite(levels))
    others = sound[days]
    others[np.arange(len(days)), gauges] = np.nan
    usual[days, gauges] = median(others, -1)
    return levels - usual


def limits_from(levels: FloatArray, trains_a_day: float) -> Limits:
    """Set the limits from (days, gauges), each against its peers.

    The noise is that of whole days, so it holds whatever passages in a row have in common.
    """
    noise = np.fmax(
        _noise(levels, 1, _LEAST_DIFFERENCES), _noise(levels, RECENT_DAYS, _LEAST_FOR_WEATHER)
    )
    # Another mix of trains can move a level by as much as single trains differ.
    step = np.maximum(_LEAST_STEP, noise * max(_STEP_NOISES, math.sqrt(trains_a_day)))
    drift = np.maximum(_LEAST_DRIFT, _DRIFT_STEPS * step)
    return Limits(step, drift, np.maximum(_LEAST_MADE_UP, _MADE_UP_NOISES * noise))


def _noise(levels: FloatArray, days_apart: int, least: int) -> FloatArray:
    """Estimate a day's scatter from differences, of which a true change spoils only a few."""
    steps = np.abs(levels[days_apart:] - levels[:-days_apart])
    small = np.where(steps <= quantile(steps, 0.8, least=least), steps, np.nan)
    # Few differences may be small by chance.
    return np.asarray(
        mean(small) / _TRIMMED_STEP * (1 + 3 / np.maximum(np.isfinite(steps).sum(0), 1))
    )
