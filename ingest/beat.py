"""Find the slow beat that mains becomes when the rate divides its frequency.

Sampled at 50 Hz, mains at 50.02 Hz is a swing with a period of 50 s. It differs from a load in
that it never stops, stays between two levels, and shakes nothing.
"""

from functools import lru_cache

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.tones import LEAST_TONE_HZ, alias_hz

MAINS_HZ = (50.0, 16.7, 60.0)
LEAST_SWINGS = 3
_LEAST_SWING_UE, _OVER_NOISE = 3.0, 4.0
# A straight line's spread is a third of its rise over the block.
_SPREAD_PER_STEP = 0.6
_LEAST_SMOOTH_SHARE = 0.6
# A sine is beyond 95% of either peak for a tenth of the time, and in its middle third for a fifth.
_TAIL, _TAIL_OF_PEAK = 0.1, 0.951
_LEAST_MIDDLE_SHARE = 0.1
_LEAST_BLOCKS, _END_BLOCKS = 8, 3
_SAME_LEVEL_UE, _SAME_LEVEL_SHARE = 1.0, 0.1


@lru_cache(maxsize=16)
def folds_mains(rate_hz: float) -> bool:
    """Return whether mains, or its second or third harmonic, is a slow beat at this rate."""
    return any(alias_hz(n * hz, rate_hz) < LEAST_TONE_HZ for hz in MAINS_HZ for n in (1, 2, 3))


def smooth(levels_ue: FloatArray, spreads_ue: FloatArray, noise_ue: FloatArray) -> BoolArray:
    """Return where, of (blocks, gauges), the spread is only noise and the level's own change."""
    steps_ue = np.abs(np.diff(levels_ue, axis=0, prepend=levels_ue[:1], append=levels_ue[-1:]))
    return spreads_ue <= _SPREAD_PER_STEP * np.fmax(steps_ue[:-1], steps_ue[1:]) + 3 * noise_ue


def beats(
    levels_ue: FloatArray, spreads_ue: FloatArray, may_be_a_train: bool = True
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return each gauge's centre and amplitude, and how often it swung across; 0 with no beat.

    The tables are (blocks, gauges), and may hold some trains.
    """
    found = np.zeros((3, levels_ue.shape[1]))
    moved = np.flatnonzero(np.fmax.reduce(levels_ue) - np.fmin.reduce(levels_ue) > _LEAST_SWING_UE)
    if len(moved):
        levels_ue, spreads_ue = levels_ue[:, moved], spreads_ue[:, moved]
        noise_ue = np.sort(spreads_ue, axis=0)[len(spreads_ue) // 10]
        kept = smooth(levels_ue, spreads_ue, noise_ue)
        least = np.maximum(_LEAST_BLOCKS, _LEAST_SMOOTH_SHARE * (~np.isnan(levels_ue)).sum(axis=0))
        for index in np.flatnonzero(kept.sum(axis=0) >= least):
            found[:, moved[index]] = _beat(levels_ue[kept[:, index], index], noise_ue[index])
        top = found[1, moved].argmax()
        if may_be_a_train and found[1].any() and _from_rest_to_rest(levels_ue[kept[:, top], top]):
            found[:] = 0
    return found[0], found[1], found[2].astype(np.int64)


def _beat(levels_ue: FloatArray, noise_ue: float) -> tuple[float, float, int]:
    low_ue, high_ue = np.quantile(levels_ue, [_TAIL, 1 - _TAIL])
    swing_ue = high_ue - low_ue
    if swing_ue < max(_LEAST_SWING_UE, _OVER_NOISE * noise_ue):
        return 0.0, 0.0, 0
    thirds = np.floor(3 * (levels_ue - low_ue) / swing_ue).clip(0, 2)
    if (thirds == 1).mean() < _LEAST_MIDDLE_SHARE:
        return 0.0, 0.0, 0  # It stands at two levels, as under trains and between them.
    swings = int(np.count_nonzero(np.diff(thirds[thirds != 1])))
    return (low_ue + high_ue) / 2, swing_ue / (2 * _TAIL_OF_PEAK), swings


def _from_rest_to_rest(levels_ue: FloatArray) -> bool:
    ends_ue = np.concatenate([levels_ue[:_END_BLOCKS], levels_ue[-_END_BLOCKS:]])
    return bool(np.ptp(ends_ue) < max(_SAME_LEVEL_UE, _SAME_LEVEL_SHARE * np.ptp(levels_ue)))
