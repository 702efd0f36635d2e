"""One detail's history as the engineer states it: the traffic, the repairs, and faulty readings.

Times are seconds since 1970. A stretch includes its first time, and not its last.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.traffic import YEAR_S, Traffic


class Period(NamedTuple):
    """A time whose traffic is stated."""

    from_s: float
    until_s: float
    trains_per_day: float | None = None
    """None: as many as at the times that no period covers."""
    load_factor: float = 1.0


class Factor(NamedTuple):
    """A factor that holds for a time."""

    from_s: float
    until_s: float
    factor: float


class Segment(NamedTuple):
    """A time in which nothing on the timeline changes."""

    from_s: float
    until_s: float
    period: Period | None
    stress_ratio: float
    """A train's stress, over what it would have been before any strengthening."""

    @property
    def trains_per_day(self) -> float | None:
        return self.period.trains_per_day if self.period else None

    @property
    def load_factor(self) -> float:
        return self.period.load_factor if self.period else 1.0

    @property
    def range_factor(self) -> float:
        """What the unstrengthened ranges of the measured trains are multiplied by."""
        return self.load_factor * self.stress_ratio


@dataclass(frozen=True)
class Timeline:
    """All that is stated of one detail over time. Every figure of damage is worked out with it."""

    traffic: Traffic
    opened_s: float | None = None
    periods: tuple[Period, ...] = ()
    reference: tuple[float, float] | None = None
    """The time whose trains stand for the unmonitored past. None: the first observed year."""
    renewals_s: tuple[float, ...] = ()
    strengthenings: tuple[Factor, ...] = ()
    gains: tuple[Factor, ...] = ()
    """What the gauge's readings are to be multiplied by."""
    exclusions: tuple[tuple[float, float], ...] = ()
    """The times whose readings count for nothing, in order and not overlapping."""

    def new_since_s(self, time_s: float) -> float | None:
        """Return when the detail that is in place at a time was new, if that is known."""
        opened = [] if self.opened_s is None or self.opened_s >= time_s else [self.opened_s]
        return max([*opened, *(each for each in self.renewals_s if each <= time_s)], default=None)

    def age_years(self, time_s: float) -> float | None:
        since_s = self.new_since_s(time_s)
        return None if since_s is None else (time_s - since_s) / YEAR_S

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """All time, cut wherever a period, a strengthening or a renewal changes something."""
        edges_s = [time_s for each in self.periods for time_s in (each.from_s, each.until_s)]
        edges_s += [each.from_s for each in self.strengthenings]
        return tuple(
            Segment(
                from_s,
                until_s,
                next((p for p in self.periods if p.from_s <= from_s < p.until_s), None),
                math.prod(each.factor for each in self.strengthenings if each.from_s <= from_s),
            )
            for from_s, until_s in pairwise(
                sorted({-math.inf, math.inf, *self.renewals_s, *edges_s})
            )
        )

    def segments_between(self, from_s: float, until_s: float) -> list[Segment]:
        """Return the segments within a time, cut to it."""
        return [
            Segment(max(first_s, from_s), min(last_s, until_s), period, stress_ratio)
            for first_s, last_s, period, stress_ratio in self.segments
            if first_s < until_s and last_s > from_s and from_s < until_s
        ]

    def segment_at(self, time_s: float) -> Segment:
        return self.segments[bisect_right(self._segment_ends_s, time_s)]

    @cached_property
    def _segment_ends_s(self) -> list[float]:
        return [each.until_s for each in self.segments[:-1]]

    def trains_per_day_in(self, segment: Segment) -> float | None:
        """Return the rate that is stated for a segment, by its period or for the bridge."""
        stated = segment.trains_per_day
        return self.traffic.trains_per_day if stated is None else stated

    def is_usual(self, segment: Segment, monitored_from_s: FloatArray) -> BoolArray:
        """Tell whether a segment has the traffic that went before monitoring, with no load factor.

        That is the traffic of a period which had then run for a year, or else that of no period.
        """
        usual = np.full(len(monitored_from_s), segment.period is None)
        for period in self.periods:
            long_run = (period.from_s < monitored_from_s - YEAR_S) & (
                monitored_from_s < period.until_s
            )
            usual[long_run] = segment.period == period and period.load_factor == 1
        return usual

    def stress_ratio_at(self, starts_s: FloatArray) -> FloatArray:
        """Return the stress of passages that start at these times, over the unstrengthened one."""
        return _product_at(self.strengthenings, starts_s)

    def gain_at(self, starts_s: FloatArray) -> FloatArray:
        """Return what the readings of passages that start at these times are multiplied by."""
        return _product_at(self.gains, starts_s)

    def excludes(self, starts_s: FloatArray, ends_s: FloatArray) -> BoolArray:
        """Mark the passages of which any part lies in an excluded time."""
        if not self.exclusions:
            return np.zeros(len(starts_s), dtype=bool)
        from_s, until_s = np.array([*self.exclusions, (math.inf, math.inf)]).T
        return np.asarray(from_s[until_s.searchsorted(starts_s, side="right")] <= ends_s)


def _product_at(factors: tuple[Factor, ...], times_s: FloatArray) -> FloatArray:
    product = np.ones(len(times_s))
    for from_s, until_s, factor in factors:
        product[(times_s >= from_s) & (times_s < until_s)] *= factor
    return product
