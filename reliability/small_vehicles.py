"""Telling trains from the small vehicles that a stated rate of trains does not count."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray

# Of a heavy train's damage. The lightest of the Eurocode's trains does about 3%.
_SMALL_SHARE, _LARGER_SHARES = 0.01, (0.025, 0.06)
# Where a train's bogies each make a cycle, a light passage of one cycle is one vehicle. So is one
# of two cycles if it is brief; a locomotive with empty cars is not.
_ONE_CYCLE, _TWO_CYCLES, _ONE_VEHICLE_WEIGHT = 1.3, 2.3, 1 / 6
# The third heaviest, so that one or two exceptional loads make no train look small.
_HEAVY_RANK, _PASSAGES_A_RANK = 3, 4
# At a gauge that trains hardly strain, every passage is mostly noise.
_LEAST_OF_THE_MOST_STRAINED = 0.05
_BRIEF = 0.85
_BEYOND_CHANCE, _LIKELIER = 3.0, 2.0  # standard deviations


class Sizes(NamedTuple):
    """What some passages are told apart by."""

    damages: FloatArray
    """(passages, sensors), with NaN for what was not seen."""
    cycles: FloatArray
    """Likewise: how many of the largest range would do that damage."""
    lengths_s: FloatArray


class SizeLimit(NamedTuple):
    """The size under which a passage is no train."""

    heavy: FloatArray
    """Each sensor's damage under a heavy train."""
    shows_bogies: BoolArray
    brief_s: float
    share: float = 0.0
    longest_s: float = math.inf

    def shares(self, sizes: Sizes) -> FloatArray:
        """Return each passage's share of a heavy train, at the sensor where that is largest."""
        most_cycles = np.where(sizes.lengths_s < self.brief_s, _TWO_CYCLES, _ONE_CYCLE)
        one_vehicle = self.shows_bogies & (sizes.cycles < most_cycles[:, None])
        shares = np.where(one_vehicle, _ONE_VEHICLE_WEIGHT, 1) * sizes.damages / self.heavy
        return np.asarray(np.fmax.reduce(shares, axis=1, initial=np.nan))

    def is_small(self, sizes: Sizes) -> BoolArray:
        return (self.shares(sizes) < self.share) & (sizes.lengths_s < self.longest_s)


def size_limit(sizes: Sizes, due: float | None) -> SizeLimit:
    """Find the limit in some passages, given how many trains a stated rate has in their time.

    Small passages that are brief too are taken for small vehicles. Those that last are trains on a
    track with no gauge. Where the count of the trains that were due says otherwise, it decides.
    """
    ordered = np.sort(np.nan_to_num(sizes.damages, posinf=0), axis=0)
    heavy = ordered[-min(1 + len(ordered) // _PASSAGES_A_RANK, _HEAVY_RANK)]
    heavy = np.maximum(heavy, _LEAST_OF_THE_MOST_STRAINED * heavy.max(initial=0))
    if not heavy.any():
        return SizeLimit(heavy + 1, heavy > 0, 0.0)
    trains = sizes.damages >= _LARGER_SHARES[-1] * heavy
    shows_bogies = 2 * (trains & (sizes.cycles > _TWO_CYCLES)).sum(axis=0) > trains.sum(axis=0)
    brief_s = _BRIEF * float(np.median(sizes.lengths_s[trains.any(axis=1)]))
    limit = SizeLimit(heavy, shows_bogies, brief_s)
    shares = limit.shares(sizes)
    small = shares < _SMALL_SHARE
    brief = not small.any() or np.median(sizes.lengths_s[small]) < brief_s
    share, other = (_SMALL_SHARE, 0.0) if brief else (0.0, _SMALL_SHARE)
    # With no small passage to go by, each later one has to be brief itself.
    limit = limit._replace(share=share, longest_s=math.inf if small.any() else brief_s)
    if not due:
        return limit

    def surplus(share: float) -> float:
        return float(len(shares) - np.count_nonzero(shares < share) - due) / math.sqrt(due)

    if surplus(other) ** 2 < min(surplus(share) ** 2 - brief * _LIKELIER**2, _BEYOND_CHANCE**2):
        share = other
    if surplus(share) > _BEYOND_CHANCE:
        share = next((each for each in _LARGER_SHARES if abs(surplus(each)) < _LIKELIER), share)
    return limit._replace(share=share)
