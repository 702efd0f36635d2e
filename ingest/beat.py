"""Find the slow beat that mains becomes when the rate divides its frequency.

Sampled at 50 Hz, mains at 50.02 Hz is a swing with a period of 50 s. It differs from a load in
that it never stops, stays between two levels, and shakes nothing.
"""

from functools import lru_cache

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.tones import LEAST_TONE_HZ, alias_hz

MAINS_HZ = (50.0, 16.7, 60.0)
LEAST_SWING_UE = 3.0
# A straight line's spread is a third of its rise over the block.
_SPREAD_PER_STEP = 0.6
_LEAST_SMOOTH_SHARE = 0.6
# A sine is beyond 95% of either peak for a tenth of the time, and in its middle third for a fifth.
_TAIL, _TAIL_OF_PEAK = 0.1, 0.951
_LEAST_MIDDLE_SHARE = 0.1
_LEAST_BLOCKS, _END_BLOCKS = 8, 3
_SAME_LEVEL_SHARE = 0.1


@lru_cache(maxsize=16)
def folds_mains(rate_hz: float) -> bool:
    """Return whether mains, or its second or third harmonic, is a slow beat at this rate."""
    return any(alias_hz(n * hz, rate_hz) < LEAST_TONE_HZ for hz in MAINS_HZ for n in (1, 2, 3))


def smooth(levels_ue: FloatArray, spreads_ue: FloatArray, noise_ue: FloatArray) -> BoolArray:
    """Return where, of (blocks, gauges), the spread is only noise and the level's own change."""
    steps_ue = np.abs(np.diff(levels_ue, axis=0, prepend=levels_ue[:1], append=levels_ue[-1:]))
    return spreads_ue <= _SPREAD_PER_STEP * np.fmax(steps_ue[:-1], steps_ue[1:]) + 3 * noise_ue


def beats(
    levels_ue: FloatArray, spreads_ue: FloatArray, least_swings: int
) -> tuple[FloatArray, IntArray]:
    """Return each gauge's beat from peak to peak, or 0, and how often it swung across.

    The tables are (blocks, gauges), and may hold some trains.
    """
    sizes_ue, swings = np.zeros(levels_ue.shape[1]), np.zeros(levels_ue.shape[1], dtype=np.int64)
    moved = np.flatnonzero(np.fmax.reduce(levels_ue) - np.fmin.reduce(levels_ue) > LEAST_SWING_UE)
    if not len(moved):
        return sizes_ue, swings
    levels_ue, spreads_ue = levels_ue[:, moved], spreads_ue[:, moved]
    noise_ue = np.sort(spreads_ue, axis=0)[len(spreads_ue) // 10]
    for gauge, level_ue, kept in zip(
        moved, levels_ue.T, smooth(levels_ue, spreads_ue, noise_ue).T, strict=True
    ):
        if kept.sum() >= max(_LEAST_BLOCKS, _LEAST_SMOOTH_SHARE * (~np.isnan(level_ue)).sum()):
            sizes_ue[gauge], swings[gauge] = _beat(level_ue[kept])
    return np.where(swings >= least_swings, sizes_ue, 0.0), swings


def _beat(levels_ue: FloatArray) -> tuple[float, int]:
    low_ue, high_ue = np.quantile(levels_ue, [_TAIL, 1 - _TAIL])
    if high_ue - low_ue < LEAST_SWING_UE:
        return 0.0, 0
    ends_ue = np.concatenate([levels_ue[:_END_BLOCKS], levels_ue[-_END_BLOCKS:]])
    if np.ptp(ends_ue) < _SAME_LEVEL_SHARE * (high_ue - low_ue):
        return 0.0, 0  # It goes from rest to rest, as a slow train does.
    thirds = np.floor(3 * (levels_ue - low_ue) / (high_ue - low_ue)).clip(0, 2)
    if (thirds == 1).mean() < _LEAST_MIDDLE_SHARE:
        return 0.0, 0  # It stands at two levels, as under trains and between them.
    return (high_ue - low_ue) / _TAIL_OF_PEAK, int(np.count_nonzero(np.diff(thirds[thirds != 1])))
