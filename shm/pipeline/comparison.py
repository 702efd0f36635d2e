"""Comparing each passage with those before it: is it a train, and what did a sensor not see?

Passages are taken in groups, by their order. Each is compared with the group before its own, and
the first group with itself, so the result is the same however the passages arrived.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from reliability.low_readings import SteadyRatios, due_damages, steady_ratios
from reliability.making_good import StandIn, scaled_from_peers
from reliability.small_vehicles import SizeLimit, Sizes, size_limit
from reliability.traffic import DAY_S

GROUP = 128
# A gauge that is out for longer misses light and heavy trains alike.
_LONGEST_RUN = 10
_LEAST_DUE_IN_HOURS = 30
_LACKING_FOR_A_LOW_READING = 0.1


class Loads(NamedTuple):
    """Consecutive passages, along the first axis of each array. The second is the sensors."""

    numbers: IntArray
    end_s: FloatArray
    length_s: FloatArray
    due: FloatArray
    """The trains that a stated rate has since the passage before; NaN with no such rate."""
    confirmed: BoolArray
    cut: BoolArray
    sum_ue3: FloatArray
    """Corrected and made good, as though nothing had been strengthened. NaN if not counted."""
    as_read: FloatArray
    """The factor that takes `sum_ue3` back to before the events' corrections."""
    cycles: FloatArray
    """How many of the largest range would do the damage that was seen."""
    measured: BoolArray
    missed: BoolArray
    failed: BoolArray
    """Missed, and not only because the movement was too slight to be sure of."""

    def part(self, places: slice | BoolArray) -> "Loads":
        return Loads._make(each[places] for each in self)

    def followed_by(self, later: "Loads") -> "Loads":
        return Loads._make(map(np.concatenate, zip(self, later, strict=True)))


class Substitute(NamedTuple):
    """What a sensor is given in place of a passage that it missed, or saw only a part of."""

    like: int
    """The id of the passage whose spectrum is scaled."""
    stand_in: StandIn

    @classmethod
    def among(cls, numbers: IntArray, damages: FloatArray, stand_in: StandIn) -> "Substitute":
        """Choose the passage whose damage is nearest, of those that have any."""
        apart = np.where(damages > 0, np.abs(damages - stand_in.damage), np.inf)
        return cls(int(numbers[apart.argmin()]), stand_in)


@dataclass(frozen=True)
class Compared:
    """What follows for some passages. A sensor is its column, and a passage its place."""

    small: BoolArray
    substitutes: dict[int, dict[int, Substitute]] = field(default_factory=dict)
    """By sensor, and then by passage."""
    unscaled: dict[int, dict[int, int]] = field(default_factory=dict)
    """Likewise: how many passages a gauge has just missed, with nothing in their place."""

    @classmethod
    def with_nothing(cls, count: int) -> "Compared":
        return cls(np.zeros(count, dtype=bool))

    @property
    def first_place(self) -> int | None:
        """The first passage that the comparison bears on."""
        by_sensor: list[Iterable[int]] = [*self.substitutes.values(), *self.unscaled.values()]
        places: list[int] = [place for each in by_sensor for place in each]
        return min(places + np.flatnonzero(self.small).tolist(), default=None)


class _Learned(NamedTuple):
    """What a group of passages shows to be usual."""

    limit: SizeLimit
    corrected: list[SteadyRatios]
    as_read: list[SteadyRatios]


class Comparison:
    """Compares passages as they come, and keeps the last two groups."""

    def __init__(self, kept: Loads | None, count: int) -> None:
        """Start after `count` passages, given those from `first_needed` on."""
        self._kept, self.count = kept, count
        self._learned: tuple[int, _Learned] | None = None

    @staticmethod
    def first_needed(count: int) -> int:
        """Return how many of the passages so far are of no more use."""
        return max(count // GROUP - 1, 0) * GROUP

    def compare(self, new: Loads, first_group: Loads | None = None) -> Compared:
        """Compare the next passages. The first group is needed until all of it has gone by."""
        loads = self._kept.followed_by(new) if self._kept else new
        offset, found = self.first_needed(self.count), Compared.with_nothing(len(new.cut))
        start, self.count = self.count - offset, self.count + len(new.numbers)
        self._kept = loads.part(slice(self.first_needed(self.count) - offset, None))
        edges = range((start // GROUP + 1) * GROUP, len(loads.numbers), GROUP)

        def usual_for(place: int) -> Loads:
            if offset + place < GROUP:
                return first_group or loads.part(slice(GROUP))
            return loads.part(slice((place // GROUP - 1) * GROUP, place // GROUP * GROUP))

        for first, past in pairwise([start, *edges, len(loads.numbers)]):
            group, usual = loads.part(slice(first, past)), usual_for(first)
            limit, *ratios = self._learned_from(usual, (offset + first) // GROUP)
            found.small[first - start : past - start] = limit.is_small(_sizes(group, usual))
            for place, sensor, substitute in chain(
                _substitutes(group, usual, limit), _for_low_readings(group, usual, *ratios)
            ):
                found.substitutes.setdefault(sensor, {})[first - start + place] = substitute
        for place, sensor, run in _short_runs(loads, start):
            failed = (each for each in run if loads.failed[each, sensor])
            unscaled = (_scaled(loads, each, sensor, usual_for(place)) is None for each in failed)
            if count := sum(unscaled):
                found.unscaled.setdefault(sensor, {})[place - start] = count
        return found

    def _learned_from(self, usual: Loads, group: int) -> _Learned:
        if not group or self._learned is None or self._learned[0] != group:
            self._learned = group, _learn(usual)
        return self._learned[1]


def _learn(usual: Loads) -> _Learned:
    due = float(usual.due[1:].sum()) + 1
    has_rate = due > (1 if np.ptp(usual.end_s) >= DAY_S else _LEAST_DUE_IN_HOURS)
    seen = usual.part(usual.confirmed) if usual.confirmed.any() else usual
    limit = size_limit(_sizes(seen, seen), due if has_rate else None)
    corrected = as_read = steady_ratios(_measured(usual))
    if (usual.as_read != 1).any():
        as_read = steady_ratios(_measured(usual) * usual.as_read)
    return _Learned(limit, corrected, as_read)


def _measured(loads: Loads) -> FloatArray:
    return np.where(loads.measured, _whole(loads), np.nan)


def _for_low_readings(
    group: Loads, usual: Loads, corrected: list[SteadyRatios], as_read: list[SteadyRatios]
) -> Iterator[tuple[int, int, Substitute]]:
    """Yield the readings that are far too low, both as read and as the events correct them."""
    measured = _measured(group)
    due = due_damages(measured, corrected)
    if np.isnan(due).all():
        return
    due[np.isnan(due_damages(measured * group.as_read, as_read))] = np.nan
    whole = _whole(usual)
    for place, sensor in np.argwhere(~np.isnan(due)).tolist():
        damage = float(due[place, sensor])
        stand_in = StandIn(damage, _LACKING_FOR_A_LOW_READING * damage)
        yield place, sensor, Substitute.among(usual.numbers, whole[:, sensor], stand_in)


def _whole(loads: Loads) -> FloatArray:
    return np.where(loads.cut[:, None], np.nan, loads.sum_ue3)


def _sizes(loads: Loads, usual: Loads) -> Sizes:
    """Return the sizes of whole passages. A gauge that failed may have had any, unless scaled."""
    damages, failed = _whole(loads), loads.failed & ~loads.cut[:, None]
    if failed.any():
        for place, sensor in np.argwhere(failed & ~np.isnan(usual.sum_ue3).all(axis=0)).tolist():
            stand_in = _scaled(loads, place, sensor, usual)
            damages[place, sensor] = np.inf if stand_in is None else stand_in.damage
    return Sizes(damages, loads.cycles, loads.length_s)


def _substitutes(
    group: Loads, usual: Loads, limit: SizeLimit
) -> Iterator[tuple[int, int, Substitute]]:
    """Yield each place and sensor that is to count more than it saw."""
    wanted = group.missed | (group.cut[:, None] & ~np.isnan(group.sum_ue3))
    if not wanted.any():
        return
    whole = _whole(usual)
    small = limit.is_small(Sizes(whole, usual.cycles, usual.length_s)) & ~usual.failed.any(axis=1)
    seen = ~np.isnan(whole) & ~small[:, None]
    for place, sensor in np.argwhere(wanted & seen.any(axis=0)).tolist():
        own, numbers = whole[seen[:, sensor], sensor], usual.numbers[seen[:, sensor]]
        stand_in = _scaled(group, place, sensor, usual) if group.missed[place, sensor] else None
        so_far = stand_in.damage if stand_in else group.sum_ue3[place, sensor]
        if group.cut[place] and so_far < own.mean():
            stand_in = StandIn(float(own.mean()), 0.0)
        if stand_in is not None and own.any():
            yield place, sensor, Substitute.among(numbers, own, stand_in)


def _scaled(loads: Loads, place: int, sensor: int, usual: Loads) -> StandIn | None:
    seen = ~np.isnan(usual.sum_ue3[:, sensor]) & ~usual.cut
    peers = np.where(usual.measured, usual.sum_ue3, np.nan)[seen]
    now = np.where(loads.measured[place], loads.sum_ue3[place], np.nan)
    return scaled_from_peers(usual.sum_ue3[seen, sensor], peers, now)


def _short_runs(loads: Loads, start: int) -> Iterator[tuple[int, int, range]]:
    """Yield each place from `start` on at which a sensor counts again, and those it missed."""
    start = max(start, 1)
    back = loads.missed[start - 1 : -1] & ~np.isnan(loads.sum_ue3[start:])
    for row, sensor in np.argwhere(back).tolist():
        place = first = start + row
        while first and loads.missed[first - 1, sensor] and place - first <= _LONGEST_RUN:
            first -= 1
        if first and place - first <= _LONGEST_RUN:
            yield place, sensor, range(first, place)
