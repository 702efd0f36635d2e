"""The rolling window: the passages of a sensor's last `window_days` of observed time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import BoolArray, FloatArray
from reliability.beta import LoadModel
from reliability.reservations import Doubts, Reservation, reservations_from
from reliability.resistance import Resistance
from reliability.totals import DOUBTS, DamageTotals
from reliability.traffic import DAY_S, YEAR_S, NoRate, Traffic, looks_like_chosen_records

Places = NDArray[np.intp]

_TIME_S, _CYCLES, _DAMAGE, _BASIC, _CODE, _ERROR, _TRUSTED = range(7)
_OBSERVED_S, _BREAKS, _PASSAGES, _SUM_BASIC, _SUM_SMALL = map(
    DamageTotals._fields.index, ("observed_s", "breaks", "passages", "basic", "of_small_vehicles")
)


@dataclass(frozen=True, eq=False)
class Window:
    """The counted passages in the window, oldest first. Its damages are the unstrengthened ones."""

    table: FloatArray
    """The first `IN_WINDOW` rows of `DamageTotals`."""
    observed_s: float
    """The sensor's observed time at the window's end."""
    traffic: Traffic

    @classmethod
    def of(cls, table: FloatArray, traffic: Traffic) -> "Window":
        """Build the window that ends at the last of these passages."""
        return cls(table, -1.0, traffic).at(float(table[_OBSERVED_S, -1]) if table.size else 0.0)

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def at(self, observed_s: float) -> "Window":
        """Return the window as it is once the sensor has been observed for `observed_s`."""
        if observed_s == self.observed_s:
            return self
        first = self.table[_OBSERVED_S].searchsorted(observed_s - self.traffic.window_s, "right")
        return Window(self.table[:, first:], observed_s, self.traffic)

    @cached_property
    def _means(self) -> list[float]:
        return list((self.table[:_OBSERVED_S].sum(axis=1) / len(self)).tolist())

    @property
    def length_s(self) -> float:
        """The observed time that the window covers."""
        return min(self.observed_s, self.traffic.window_s)

    @property
    def from_s(self) -> float:
        """About when it begins, were there no outage before its first passage."""
        first_s, observed_s = float(self.table[_TIME_S, 0]), float(self.table[_OBSERVED_S, 0])
        return first_s - (observed_s - self.observed_s + self.length_s)

    @property
    def recent_from_s(self) -> float:
        """A time just before the first passage of its last `recent_days` ended."""
        earlier = len(self.split_damages(self.traffic.recent_s)[0])
        return float(self.table[_TIME_S, earlier]) - 1e-3 if earlier < len(self) else math.inf

    @property
    def mean_damage(self) -> float:
        """Of a train, with its share of the small vehicles'."""
        return self._means[_DAMAGE] * self._with_small_vehicles

    @property
    def _with_small_vehicles(self) -> float:
        small = float(self.table[_SUM_SMALL, -1] - self.table[_SUM_SMALL, 0])
        return 1 + small / len(self) / self._means[_DAMAGE] if self._means[_DAMAGE] else 1.0

    @property
    def basic_share(self) -> float:
        """Its damage without the load factors that it has measured, over its damage with them."""
        return self._means[_BASIC] / self._means[_DAMAGE] if self._means[_DAMAGE] else 1.0

    @property
    def trusted(self) -> bool:
        """Whether the newest passage is trusted, and so are 95% of the passages and the damage.

        So one untrusted estimate does not make months of results untrusted.
        """
        if self._means[_TRUSTED] == 1:
            return True
        trusted, damages = self.table[_TRUSTED], self.table[_DAMAGE]
        nearly_all = self._means[_TRUSTED] >= 0.95 and trusted @ damages >= 0.95 * damages.sum()
        return bool(trusted[-1] and nearly_all)

    @property
    def reservations(self) -> set[Reservation]:
        """What is wrong with its passages."""
        doubts = Doubts(*(self.table[DOUBTS, -1] - self.table[DOUBTS, 0]).tolist())
        found = reservations_from(doubts, self._means[_DAMAGE] * len(self))
        return found if self.trusted else found | {Reservation.POOR_ESTIMATE}

    def load_model(self, resistance: Resistance, stress_ratio: float) -> LoadModel:
        """Return the load model of its passages at a stress ratio, with their mean load error."""
        cycles, damages = self.table[_CYCLES], self.table[_DAMAGE]
        if (more := self._with_small_vehicles) != 1:
            cycles, damages = cycles * more, damages * more
        if stress_ratio != 1:
            damages = damages * stress_ratio**resistance.m
        return LoadModel.of(cycles, damages, resistance, self._means[_ERROR])

    def split_damages(self, recent_s: float) -> tuple[FloatArray, FloatArray]:
        """Return the damage of each passage before the last `recent_s`, and of each within it."""
        first = self.table[_OBSERVED_S].searchsorted(self.observed_s - recent_s, side="right")
        return self.table[_DAMAGE, :first], self.table[_DAMAGE, first:]

    def counted_since(self, time_s: float) -> tuple[int, float]:
        """Return its passages after the first one from a time on, and their observed time."""
        if time_s <= self.from_s:
            return len(self), self.length_s
        first = min(int(self.table[_TIME_S].searchsorted(time_s)), len(self) - 1)
        return len(self) - 1 - first, self.observed_s - float(self.table[_OBSERVED_S, first])

    def measured_rate(self) -> float | NoRate:
        """Return the passages a year of observed time, or the reason why there is no such rate."""
        return self._measured_rate

    @cached_property
    def _measured_rate(self) -> float | NoRate:
        ends = np.array([0]), np.array([len(self) - 1])
        if _chosen(self.table, *ends, np.array([self.length_s]), self.traffic)[0]:
            return NoRate.CHOSEN_RECORDS
        return NoRate.TOO_SHORT if self.observed_s < DAY_S else len(self) / self.length_s * YEAR_S


def counted_up_to(table: FloatArray, passages: float) -> FloatArray:
    """Return the columns of a window's table up to the sensor's passage of this number."""
    return table[:, : table[_PASSAGES].searchsorted(passages, side="right")]


def rolling_figures(
    table: FloatArray, totals: DamageTotals[FloatArray], traffic: Traffic
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the window's mean basic damage, mean code damage and rate, at each of the totals.

    `table` has the counted passages from the first of those windows on. No rate is 0.
    """
    if not table.size:
        return (np.zeros(len(totals.time_s)),) * 3
    observed_s = table[_OBSERVED_S]
    last = np.maximum(table[_PASSAGES].searchsorted(totals.passages, side="right") - 1, 0)
    # A line that has closed keeps the traffic it last had, rather than look unloaded.
    closed = totals.observed_s - traffic.window_s >= observed_s[last]
    end_s = np.where(closed, observed_s[last], totals.observed_s)
    first = np.minimum(observed_s.searchsorted(end_s - traffic.window_s, side="right"), last)
    count, length_s = last - first + 1, np.minimum(end_s, traffic.window_s)
    at_first, seen = table[:, first], totals.passages > 0
    sums = (
        table[_SUM_BASIC:_SUM_SMALL, last]
        - at_first[_SUM_BASIC:_SUM_SMALL]
        + at_first[_BASIC:_ERROR]
    )
    basic, code_damage = sums / count * seen
    has_rate = seen & (end_s >= DAY_S) & ~_chosen(table, first, last, length_s, traffic)
    return basic, code_damage, has_rate * count / np.maximum(length_s, 1e-9) * YEAR_S


def _chosen(
    table: FloatArray, first: Places, last: Places, length_s: FloatArray, traffic: Traffic
) -> BoolArray:
    """Mark the windows, each from a first passage to a last, that look like chosen records."""
    breaks = table[_BREAKS]
    unbroken = breaks[0] == breaks[-1] and not np.count_nonzero(first == last)
    if traffic.every_train_recorded or unbroken:
        return np.zeros(len(first), dtype=bool)
    lone = (first == last).astype(np.intp)
    if breaks[0] < breaks[-1]:
        # A window's first and last passages count as having a break on their outer side.
        broken = np.concatenate(([False], breaks[1:] > breaks[:-1], [False]))
        lone_before = np.concatenate(([0], np.cumsum(broken[:-1] & broken[1:])))
        inner = lone_before[last] - lone_before[np.minimum(first + 1, last)]
        lone = np.where(first == last, 1, inner + broken[first + 1] + broken[last])
    stretches = breaks[last] - breaks[first] + 1
    return looks_like_chosen_records(last - first + 1.0, lone * 1.0, stretches, length_s)
