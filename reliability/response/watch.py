"""Finding the steps and drifts in each gauge's daily level, and what explains them.

Each day is judged by the days up to it alone, so more data never takes back what was found.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.response.levels import LEARNING_DAYS, Day
from reliability.response.limits import RECENT_DAYS, Limits, against, limits_from, peers_of
from reliability.response.quantiles import median, running_median
from reliability.traffic import DAY_S

_BEFORE_DAYS, _LEAST_DAYS = 14, 3
_CONTEXT_DAYS, _MOST_DAYS_AT_ONCE = 64, 128
_SEASON_A_DAY = 0.0008
_BACK_SHARE, _ONSET_SHARE = 1 / 3, 1 / 8
# Among so few, a change at one gauge moves the others' levels too.
_FEW_PEERS = 4
# Where a fall at some is as likely as a rise at the others, the fall is the safe reading.
_FALL_FIRST = 1.2


class Acknowledged(NamedTuple):
    """A change that a user has seen."""

    gauge: int
    time_s: float
    """The end of the last day that they saw."""
    size: float
    onset_s: float | None = None


@dataclass
class Change:
    """A lasting change in one gauge's level. Times are places among the days."""

    gauge: int
    onset: int
    found: int
    sudden: bool
    base: float
    """The level that it left."""
    size: float
    """As of the day on which it ended, or the last."""
    size_when_found: float
    limit: float
    """The one that it passed, with its sign."""
    partner: int | None
    """The only gauge that it could be compared with, which may have changed instead."""
    ended: int | None = None
    came_back: bool = False


class _Trend(NamedTuple):
    """(days, gauges) of some consecutive days."""

    recent: FloatArray
    before: FloatArray
    step_limit: FloatArray


class Watch:
    """Goes through the days' levels once, on creation. Its arrays are (days, gauges)."""

    def __init__(
        self,
        days: Sequence[Day],
        ends_s: FloatArray,
        acknowledged: Sequence[Acknowledged] = (),
        renewals: Sequence[tuple[int, float]] = (),
    ) -> None:
        """`renewals` has the gauges that start afresh, each with the time."""
        self._raw = levels = np.array([day.levels for day in days])
        self._trains, self.ends_s = [day.trains for day in days], ends_s
        self._acknowledged, self._gauges = sorted(acknowledged), levels.shape[1]
        self._own = np.full(levels.shape, np.nan)  # From when each gauge is watched.
        self._sound = self._own.copy()  # Less what is explained; NaN during a change.
        self._settled = np.zeros(self._gauges, dtype=int)
        self._waiting = dict.fromkeys(range(self._gauges), 0)
        self._renewals = sorted((int(ends_s.searchsorted(at_s)), g) for g, at_s in renewals)
        self._open: dict[int, Change] = {}
        self.levels = self._own.copy()
        """Each gauge against its sound peers."""
        self.explained, self.full = np.zeros(levels.shape), np.zeros(levels.shape)
        """The level that raises no alert, and the one that a fall is made up to."""
        self.limits = Limits(*np.full((3, *levels.shape), np.nan))
        self.starts: list[tuple[int, int]] = []
        """Each day from which a gauge was watched afresh, with the gauge."""
        self.changes: list[Change] = []
        day = last_event = 0
        while day < len(levels):
            due, joined = self._start_gauges(day)
            last_event = day if joined else last_event
            stop = min(day + min(max(day - last_event, LEARNING_DAYS), _MOST_DAYS_AT_ONCE), due)
            if (event := self._go_through(day, stop)) is not None:
                last_event = event
            day = stop if event is None else event

    def levels_shown(self, gauge: int) -> FloatArray:
        """Return a gauge's levels, also for the days on which its only peer was not sound."""
        levels = self.levels[:, gauge].copy()
        for change in (each for each in self.changes if each.partner == gauge):
            days = slice(change.onset, change.ended)
            levels[days] = change.base - self.levels[days, change.gauge]
        return levels

    def _start_gauges(self, day: int) -> tuple[int, bool]:
        """Start the gauges that are due. Return the day when the next is, and whether any was."""
        while self._renewals and self._renewals[0][0] <= day:
            first, gauge = self._renewals.pop(0)
            if change := self._open.pop(gauge, None):
                change.ended = day
            self._own[first:, gauge] = self._sound[first:, gauge] = np.nan
            self.explained[first:, gauge] = self.full[first:, gauge] = 0
            self._waiting[gauge] = first + bool(first)
            self.starts.append((first, gauge))
        due, sound, waited = (
            [len(self._raw), *(n for n, _ in self._renewals)],
            None,
            len(self._waiting),
        )
        for gauge, first in list(self._waiting.items()):
            days = first + np.flatnonzero(np.isfinite(self._raw[first:, gauge]))[:LEARNING_DAYS]
            if len(days) < LEARNING_DAYS or days[-1] > day:
                due += days[LEARNING_DAYS - 1 :].tolist()
                continue
            sound = self._sound.copy() if sound is None else sound
            own = self._raw[days, gauge]
            zero = np.nan_to_num(median(own - median(sound[days], 1)), nan=float(median(own)))
            self._own[first:, gauge] = self._sound[first:, gauge] = self._raw[first:, gauge] - zero
            self._settled[gauge] = first
            del self._waiting[gauge]
        return min(due), len(self._waiting) < waited

    def _go_through(self, day: int, stop: int) -> int | None:
        """Judge days up to the first on which a change begins or ends, and return that one."""
        first = max(day + 1 - _CONTEXT_DAYS, 0)
        self._peers = peers_of(self._own[first : day + 1])
        levels, known = self._compare(first, stop), day + 1 - first
        # The days before a gauge was started have yet to be compared.
        fresh = np.isnan(self.levels[first:stop]) | (np.arange(first, stop) >= day)[:, None]
        self.levels[first:stop][fresh] = levels[fresh]
        found = limits_from(levels[:known], float(np.median(self._trains[first : day + 1])))
        for limit, new in zip(self.limits, found, strict=True):
            limit[day:stop] = np.where(np.isnan(new), limit[max(day - 1, 0)], new)
        trend = self._trend(levels, first, day, stop)
        watched = ~np.isin(np.arange(self._gauges), list(self._open))
        stepped = watched & (np.abs(trend.recent - trend.before) > trend.step_limit)
        drifted = watched & (np.abs(trend.recent) > self.limits.drift[day:stop])
        begins = np.flatnonzero((stepped | drifted).any(1))[:1].tolist()
        ends = [(self._end_of(change, trend, day), change) for change in self._open.values()]
        last = min([*begins, *(place for (place, _), _ in ends), stop - day - 1])
        for change in self._open.values():
            sizes = self._sizes(change, trend.recent[: last + 1])
            change.size = float(np.r_[change.size, sizes[np.isfinite(sizes)]][-1])
        for (place, came_back), change in ends:
            if place == last:
                self._end(change, day + last, came_back)
                return day + last
        if not begins:
            return None
        self._begin(
            day + last, _Trend(*(each[last] for each in trend)), stepped[last], drifted[last]
        )
        return day + last

    def _compare(self, first: int, stop: int) -> FloatArray:
        return against(self._own[first:stop], self._sound[first:stop], self._peers)

    def _trend(self, levels: FloatArray, first: int, day: int, stop: int) -> _Trend:
        """Return the unexplained level of the last days, and of the weeks before them."""
        off = levels - self.explained[stop - 1]
        off[np.arange(first, stop)[:, None] < self._settled] = 0
        off[np.isnan(self._own[first:stop])] = np.nan
        reach = RECENT_DAYS + _BEFORE_DAYS - 1
        off, skipped = off[max(day - first - reach, 0) :], min(day - first, reach)
        recent = running_median(off, 1 - RECENT_DAYS, 0, _LEAST_DAYS)[skipped:]
        before = running_median(off, -reach, -RECENT_DAYS, _LEAST_DAYS)[skipped:]
        # With few trains or after an outage, the weeks before lie in another season.
        middle = np.maximum(np.arange(day, stop) - RECENT_DAYS - _BEFORE_DAYS // 2, 0)
        season = _SEASON_A_DAY * (self.ends_s[day:stop] - self.ends_s[middle]) / DAY_S
        return _Trend(recent, before, self.limits.step[day:stop] + season[:, None])

    def _sizes(self, change: Change, off: FloatArray) -> FloatArray:
        return np.asarray(
            off[:, change.gauge] + self.explained[change.found, change.gauge] - change.base
        )

    def _end_of(self, change: Change, trend: _Trend, day: int) -> tuple[int, bool]:
        """Return the place among these days at which a change ends, and whether it came back."""
        sizes, days = self._sizes(change, trend.recent), day + np.arange(len(trend.recent))
        left = np.maximum(
            *(
                math.copysign(1, change.limit) * s
                for s in (sizes, self._sizes(change, trend.before))
            )
        )
        back = (left < _BACK_SHARE * abs(change.limit)) & (days >= change.found + _BEFORE_DAYS)
        seen = np.zeros(len(days), dtype=bool)
        for each in self._acknowledged:
            at = max(int(self.ends_s.searchsorted(each.time_s, "right")) - 1, 0)
            # A step at another time is another step, as when the data has been replaced.
            apart_s = abs((each.onset_s or self.ends_s[change.onset]) - self.ends_s[change.onset])
            other = change.sudden and apart_s > _BEFORE_DAYS * DAY_S
            if each.gauge == change.gauge and at >= change.onset and not other:
                # It explains no more than was seen, whatever data or events have come since.
                size, room = np.nan_to_num(sizes, nan=change.size), abs(change.limit)
                fits = (size > min(each.size, 0) - room) & (size < max(each.size, 0) + room)
                seen |= (days == max(at, change.found)) & fits
        place = int(np.r_[back | seen, True].argmax())
        return place, place < len(days) and not seen[place]

    def _end(self, change: Change, day: int, came_back: bool) -> None:
        gauge, change.ended, change.came_back = change.gauge, day, came_back
        del self._open[gauge]
        if came_back:
            self.full[day:, gauge] = self.full[max(change.onset - 1, 0), gauge]
        else:
            self.explained[day:, gauge] = change.base + change.size
        self._sound[day:, gauge] = self._own[day:, gauge] - self.explained[day, gauge]
        self._settled[gauge] = day + 1

    def _begin(self, day: int, trend: _Trend, stepped: BoolArray, drifted: BoolArray) -> None:
        """Open a change at the gauge that best accounts for those that are over their limits."""
        sudden = bool(stepped.any())
        over, sizes = (stepped, trend.recent - trend.before) if sudden else (drifted, trend.recent)
        sound = np.isfinite(self._sound[max(day + 1 - RECENT_DAYS, 0) : day + 1]).any(0)
        sound[list(self._open)] = False
        peers, weight = self._peers & sound, np.abs(sizes) * np.where(sizes < 0, _FALL_FIRST, 1)
        gauge = int(np.where(over, weight, 0).argmax())
        limit = (trend.step_limit if sudden else self.limits.drift[day])[gauge]
        if peers[gauge].sum() <= _FEW_PEERS:
            rivals = peers[gauge] & (sizes * sizes[gauge] < 0) & (weight > weight[gauge])
            gauge = int(np.where(rivals, weight, 0).argmax()) if rivals.any() else gauge
        size, explained = float(sizes[gauge]), float(self.explained[day, gauge])
        base = explained + (float(trend.before[gauge]) if sudden else 0.0)
        onset = self._onset(gauge, day, base, size, sudden)
        others = [each for each in np.flatnonzero(sound).tolist() if each != gauge]
        partner = others[0] if len(others) == 1 else None
        limit = math.copysign(limit, size)
        change = Change(gauge, onset, day, sudden, base, size, size, limit, partner)
        self._open[gauge] = change
        self.changes.append(change)
        # From earlier still, so that its leaving is no step in the others' levels.
        self._sound[max(onset - RECENT_DAYS - _BEFORE_DAYS, 0) :, gauge] = np.nan
        self.full[onset:, gauge] = max(self.full[day, gauge], base)
        self.levels[onset:day] = self._compare(onset, day)

    def _onset(self, gauge: int, day: int, base: float, size: float, sudden: bool) -> int:
        first = min(int(self._settled[gauge]), day)
        first = max(first, day + 1 - RECENT_DAYS - _BEFORE_DAYS) if sudden else first
        share = (self.levels[first : day + 1, gauge] - base) / size
        if sudden:
            misfit = np.r_[0, np.cumsum(np.nan_to_num(np.clip(share, 0, 1) - 0.5))[:-1]]
            return first + int(np.where(np.isnan(share), np.inf, misfit).argmin())
        smooth = np.where(np.isnan(share), np.nan, running_median(share, -2, 2))
        last_level = np.r_[-1, np.flatnonzero(smooth[:-1] < _ONSET_SHARE)][-1]
        return first + int(last_level + 1 + np.isfinite(share[last_level + 1 :]).argmax())
