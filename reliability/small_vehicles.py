"""Telling trains from the small vehicles that a stated rate of trains does not count."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray

SMALL_SHARE = 0.01
"""Of a heavy train's damage. The lightest of the Eurocode's trains does three times as much."""
_LARGER_SHARES = (0.025, 0.06)
# The third heaviest, so that one or two exceptional loads make no train look small.
_HEAVY_RANK, _PASSAGES_A_RANK = 3, 4
# At a gauge that trains hardly strain, every passage is mostly noise.
_LEAST_OF_THE_MOST_STRAINED = 0.05
_BRIEF = 0.7
_BEYOND_CHANCE, _LIKELIER = 3.0, 2.0  # standard deviations


class SizeLimit(NamedTuple):
    """The damage under which a passage is no train."""

    heavy: FloatArray
    """Each sensor's damage under a heavy train."""
    share: float

    def sizes(self, damages: FloatArray) -> FloatArray:
        """Return each of (passages, sensors)' largest share of a heavy train; NaN if unseen."""
        return np.asarray(np.fmax.reduce(damages / self.heavy, axis=1, initial=np.nan))

    def is_small(self, damages: FloatArray) -> BoolArray:
        return self.sizes(damages) < self.share


def size_limit(damages: FloatArray, lengths_s: FloatArray, due: float | None) -> SizeLimit:
    """Find the limit in some passages, given how many trains a stated rate has in their time.

    Small passages that are brief too are taken for small vehicles. Those that last are trains on a
    track with no gauge. Where the count of the trains that were due says otherwise, it decides.
    """
    ordered = np.sort(np.nan_to_num(damages), axis=0)
    heavy = ordered[-min(1 + len(ordered) // _PASSAGES_A_RANK, _HEAVY_RANK)]
    heavy = np.maximum(heavy, _LEAST_OF_THE_MOST_STRAINED * heavy.max(initial=0))
    limit = SizeLimit(np.where(heavy > 0, heavy, np.nan), SMALL_SHARE)
    sizes = limit.sizes(damages)
    small = sizes < SMALL_SHARE
    brief = not small.any() or np.median(lengths_s[small]) < _BRIEF * np.median(lengths_s[~small])
    share, other = (SMALL_SHARE, 0.0) if brief else (0.0, SMALL_SHARE)
    if not due:
        return limit._replace(share=share)

    def surplus(share: float) -> float:
        return (len(sizes) - np.count_nonzero(sizes < share) - due) / math.sqrt(due)

    if surplus(other) ** 2 < min(surplus(share) ** 2 - brief * _LIKELIER**2, _BEYOND_CHANCE**2):
        share = other
    if surplus(share) > _BEYOND_CHANCE:
        share = next((each for each in _LARGER_SHARES if abs(surplus(each)) < _LIKELIER), share)
    return limit._replace(share=share)
