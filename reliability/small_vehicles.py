"""Telling trains from the small vehicles that a stated rate of trains does not count."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray

# Of a heavy train's damage. The lightest of the Eurocode's trains does about 3%.
_SMALL_SHARE, _LARGER_SHARES = 0.01, (0.025, 0.06)
# Where a train's bogies each make a cycle, a passage of one cycle is one vehicle. So is one of two
# cycles if it is brief; a locomotive with empty cars is not. It may be heavier, and still no train.
_ONE_CYCLE, _TWO_CYCLES, _ONE_VEHICLE_WEIGHT = 1.3, 2.3, 1 / 6
_BRIEF = 0.85  # of the median train's length
_MANY, _MOSTLY = 0.5, 0.75
_FELT = 0.1  # of the largest share at any sensor
# Seen from another track, these shares of the trains are brief, and brief with one cycle too.
_TRAINS_BRIEF, _TRAINS_BRIEF_CYCLE, _NEARLY_ONE_CYCLE = 1 / 3, 0.09, 1.5
# The third heaviest, so that one or two exceptional loads make no train look small.
_HEAVY_RANK, _PASSAGES_A_RANK = 3, 4
# At a gauge that trains hardly strain, every passage is mostly noise.
_LEAST_OF_THE_MOST_STRAINED = 0.05
_BY_CHANCE = 2.5  # standard deviations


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
    only_like_one_vehicle: bool = False
    but_one_sensor: bool = False
    """What one sensor alone has felt is no train."""

    def is_small(self, sizes: Sizes) -> BoolArray:
        brief = sizes.lengths_s[:, None] < self.brief_s
        few_cycles = sizes.cycles < np.where(brief, _TWO_CYCLES, _ONE_CYCLE)
        like_one = brief | (self.shows_bogies & few_cycles)
        shares = np.nan_to_num(sizes.damages / self.heavy, nan=-1)
        rows, most = np.arange(len(shares)), shares.argmax(axis=1)
        # The sensors that felt it vote, as one gauge's noise can pass for a train's many cycles.
        felt = shares >= _FELT * shares[rows, most][:, None]
        voted_one = 2 * (felt & like_one).sum(axis=1) > felt.sum(axis=1)
        shares *= np.where(self.shows_bogies & few_cycles, _ONE_VEHICLE_WEIGHT, 1)
        if self.but_one_sensor:
            shares[rows, most] = -1
        largest = shares.max(axis=1)
        small = (largest >= 0) & (largest < self.share)
        return np.asarray(small & voted_one if self.only_like_one_vehicle else small)


def size_limit(sizes: Sizes, due: float | None) -> SizeLimit:
    """Find the limit in some passages, given how many trains a stated rate has in their time.

    Small passages may also be trains on a track with no gauge. So they are taken for small vehicles
    only if more of them look like one vehicle than trains do, or if the count says so.
    """
    ordered = np.sort(np.nan_to_num(sizes.damages, posinf=0), axis=0)
    heavy = ordered[-min(1 + len(ordered) // _PASSAGES_A_RANK, _HEAVY_RANK)]
    if not heavy.any():
        return SizeLimit(heavy + 1, heavy > 0, 0.0)
    heavy = np.maximum(heavy, _LEAST_OF_THE_MOST_STRAINED * heavy.max())
    trains = sizes.damages >= _LARGER_SHARES[-1] * heavy
    shows_bogies = 2 * (trains & (sizes.cycles > _TWO_CYCLES)).sum(axis=0) > trains.sum(axis=0)
    brief_s = _BRIEF * float(np.median(sizes.lengths_s[trains.any(axis=1)]))
    none = SizeLimit(heavy, shows_bogies, brief_s)
    every = none._replace(share=_SMALL_SHARE)
    some = every._replace(only_like_one_vehicle=True)

    small = every.is_small(sizes)
    like_one = float(some.is_small(sizes)[small].mean()) if small.any() else 0.0
    if like_one > _MOSTLY:
        likeliest = every
    else:
        likeliest = (
            some if _has_vehicles(none, Sizes._make(each[small] for each in sizes)) else none
        )
    if not due:
        return likeliest

    def surplus(limit: SizeLimit) -> float:
        return float(np.count_nonzero(~limit.is_small(sizes)) - due) / math.sqrt(due)

    if likeliest is some and surplus(none) <= 0:
        return none
    # Among far trains it is safer to leave out too many, so only a far larger deficit counts.
    if -_BY_CHANCE * (2 if likeliest is some else 1) <= surplus(likeliest) <= _BY_CHANCE:
        return likeliest
    larger = [every._replace(share=share) for share in _LARGER_SHARES]
    steps = [[none, some, every], [*larger, every._replace(but_one_sensor=True)]]
    # More trains on both tracks are no small vehicles, however well that would fit the count.
    for others in steps if like_one > _MANY or not small.any() else [[none, some]]:
        nearest = min(others, key=lambda each: abs(surplus(each)))
        if abs(surplus(nearest)) < min(_BY_CHANCE, abs(surplus(likeliest)) / 2):
            return nearest
    return some if likeliest is none and surplus(none) > 0 else likeliest


def _has_vehicles(limit: SizeLimit, small: Sizes) -> bool:
    """Tell whether more of the small passages look like one vehicle than trains do by chance."""
    like_one, odds = small.lengths_s < limit.brief_s, _TRAINS_BRIEF
    if limit.shows_bogies.any():
        most = np.nan_to_num(small.damages / limit.heavy).argmax(axis=1)
        like_one &= small.cycles[np.arange(len(most)), most] < _NEARLY_ONE_CYCLE
        odds = _TRAINS_BRIEF_CYCLE
    expected = len(like_one) * odds
    return bool(like_one.sum() >= expected + _BY_CHANCE * math.sqrt(expected * (1 - odds)))
