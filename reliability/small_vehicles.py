"""Telling trains from the small vehicles that a stated rate of trains does not count."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray

# Of a heavy train's damage. The lightest of the Eurocode's trains does about 3%.
_SMALL_SHARE, _LARGER_SHARES = 0.01, (0.025, 0.06)
# Where a train's bogies each make a cycle, a passage of one cycle is one vehicle, if it is light.
_ONE_VEHICLE_CYCLES, _TRAIN_CYCLES, _ONE_VEHICLE_WEIGHT = 1.3, 2.5, 1 / 6
# The third heaviest, so that one or two exceptional loads make no train look small.
_HEAVY_RANK, _PASSAGES_A_RANK = 3, 4
# At a gauge that trains hardly strain, every passage is mostly noise.
_LEAST_OF_THE_MOST_STRAINED = 0.05
_BRIEF = 0.85
_BEYOND_CHANCE, _LIKELIER = 3.0, 2.0  # standard deviations


class SizeLimit(NamedTuple):
    """The size under which a passage is no train.

    Its methods take (passages, sensors) of damage, with NaN for what was not seen, and of cycles:
    how many of the largest range would do that damage.
    """

    heavy: FloatArray
    """Each sensor's damage under a heavy train."""
    shows_bogies: BoolArray
    share: float = 0.0

    def sizes(self, damages: FloatArray, cycles: FloatArray) -> FloatArray:
        """Return each passage's share of a heavy train, at the sensor where that is largest."""
        weights = np.where(
            self.shows_bogies & (cycles < _ONE_VEHICLE_CYCLES), _ONE_VEHICLE_WEIGHT, 1
        )
        return np.asarray(np.fmax.reduce(weights * damages / self.heavy, axis=1, initial=np.nan))

    def is_small(self, damages: FloatArray, cycles: FloatArray) -> BoolArray:
        return self.sizes(damages, cycles) < self.share


def size_limit(
    damages: FloatArray, cycles: FloatArray, lengths_s: FloatArray, due: float | None
) -> SizeLimit:
    """Find the limit in some passages, given how many trains a stated rate has in their time.

    Small passages that are brief too are taken for small vehicles. Those that last are trains on a
    track with no gauge. Where the count of the trains that were due says otherwise, it decides.
    """
    ordered = np.sort(np.nan_to_num(damages, posinf=0), axis=0)
    heavy = ordered[-min(1 + len(ordered) // _PASSAGES_A_RANK, _HEAVY_RANK)]
    heavy = np.maximum(heavy, _LEAST_OF_THE_MOST_STRAINED * heavy.max(initial=0))
    trains = damages >= _LARGER_SHARES[-1] * heavy
    shows_bogies = 2 * (trains & (cycles > _TRAIN_CYCLES)).sum(axis=0) > trains.sum(axis=0)
    limit = SizeLimit(np.where(heavy > 0, heavy, np.nan), shows_bogies)
    sizes = limit.sizes(damages, cycles)
    small = sizes < _SMALL_SHARE
    brief = not small.any() or np.median(lengths_s[small]) < _BRIEF * np.median(lengths_s[~small])
    share, other = (_SMALL_SHARE, 0.0) if brief else (0.0, _SMALL_SHARE)
    if not due:
        return limit._replace(share=share)

    def surplus(share: float) -> float:
        return float(len(sizes) - np.count_nonzero(sizes < share) - due) / math.sqrt(due)

    if surplus(other) ** 2 < min(surplus(share) ** 2 - brief * _LIKELIER**2, _BEYOND_CHANCE**2):
        share = other
    if surplus(share) > _BEYOND_CHANCE:
        share = next((each for each in _LARGER_SHARES if abs(surplus(each)) < _LIKELIER), share)
    return limit._replace(share=share)
