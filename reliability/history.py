"""One sensor's history, and its reliability at the end of it.

Only running totals and the window are kept, so the work does not grow with the years on record.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliability import totals as table_of
from reliability.accumulation import Elapsed, SensorPassages, totals_after
from reliability.arrays import FloatArray
from reliability.beta import BetaForecast, LoadModel
from reliability.damage_rate_change import DamageRateChange, damage_rate_change
from reliability.detail import Detail
from reliability.life import Life, RateUnknown, future_of, life_of
from reliability.reference import (
    ENOUGH_PASSAGES,
    LEAST_PASSAGES,
    Reference,
    ReferenceKind,
    reference_of,
)
from reliability.reservations import Reservation, in_order
from reliability.timeline import Segment
from reliability.totals import DamageTotals, Outcome
from reliability.traffic import DAY_S, YEAR_DAYS, YEAR_S, NoRate, clearly_above, clearly_below
from reliability.window import Window, counted_up_to

_LEAST_RATE_S = 7 * DAY_S


@dataclass(frozen=True)
class Assessment:
    """A sensor's reliability at one moment, and how far it can be relied on."""

    load_model: LoadModel
    reference: Reference
    life: Life | None
    """None without an age or a rate, like the forecast."""
    forecast: BetaForecast | None
    window_passages: int
    measured_per_year: float | NoRate
    """The passages a year measured in the window, or why there is no such rate."""
    above_stated_rate: bool
    """The window's rate is clearly above the stated one."""
    reference_above_stated_rate: bool
    """So is that of a stated reference."""
    below_stated_rate: bool
    """The window's rate is clearly below the stated one."""
    of_the_window: set[Reservation]
    """The reservations that today's data gives."""
    rate_change: DamageRateChange | None

    @property
    def provisional(self) -> bool:
        """Whether the window or the reference holds fewer than `ENOUGH_PASSAGES` passages."""
        return self.window_passages < ENOUGH_PASSAGES or self.reference.provisional

    @cached_property
    def reservations(self) -> tuple[Reservation, ...]:
        """What is wrong with the trains of the past, of the record or of the future."""
        of_the_record = self.life.reservations if self.life else set()
        return in_order(self.reference.reservations | of_the_record | self.of_the_window)

    @property
    def trusted(self) -> bool:
        """Whether nothing is known that could make β too high."""
        return not any(each.may_raise_beta for each in self.reservations)


@dataclass(frozen=True, eq=False)
class History:
    """One sensor's totals after each of its last passages, and its window."""

    detail: Detail
    table: FloatArray
    """See `reliability.totals`."""
    counted: FloatArray
    """The window's table, from as far back as the first of those passages needs."""

    @classmethod
    def of(cls, detail: Detail, table: FloatArray | None = None) -> "History":
        """Build a history from the totals of its last window, or from none."""
        if table is None:
            empty = table_of.empty_table(len(detail.range_factors))
            return cls(detail, empty, empty[: table_of.IN_WINDOW, :0])
        counted = table_of.columns_of(table).outcome == Outcome.COUNTED
        return cls(detail, table, np.ascontiguousarray(table[: table_of.IN_WINDOW, counted]))

    @cached_property
    def totals(self) -> DamageTotals[float]:
        return table_of.totals_at(self.table)

    @cached_property
    def window(self) -> Window:
        """The window that ends at the last counted passage."""
        return Window.of(self.counted, self.detail.timeline.traffic)

    @property
    def reference(self) -> Reference:
        return reference_of(self.table[:, -1], self.detail)

    @property
    def grown_by_s(self) -> float:
        """The time whose traffic `trains_per_day` is: the end of the first observed year."""
        return float(table_of.reference_rows(self.table, stated=False)[table_of.UNTIL_S, -1])

    def extended(self, passages: SensorPassages) -> "History":
        """Return the history that goes on with these passages. Its table has only them."""
        last = self.table[:, -1]
        return History(self.detail, *totals_after(passages, self.detail, last, self.window.table))

    def totals_after(self, place: int) -> DamageTotals[float]:
        return table_of.totals_at(self.table, place)

    def at(self, place: int) -> "History":
        """Return the history as it was just after one passage of its table."""
        table = self.table[:, place : place + 1]
        passages = table_of.totals_at(table).passages
        return History(self.detail, table, counted_up_to(self.counted, passages))

    def trimmed(self) -> "History":
        """Return the same history, holding no more than it needs to go on."""
        return History(self.detail, self.table[:, -1:].copy(), self.window.table.copy())

    def later(self, time_s: float, elapsed: Elapsed) -> "History":
        """Return the history at a time after its last passage."""
        if time_s <= self.totals.time_s:
            return self
        if self.totals.outcome == Outcome.MISSED:
            outage_s = elapsed.observed_s + elapsed.outage_s
            elapsed = Elapsed(0 * outage_s, outage_s, elapsed.breaks)
        return self.extended(
            SensorPassages.uncounted(np.array([time_s]), elapsed, Outcome.NO_PASSAGE)
        )

    def assess(self, newest: "History | None" = None) -> Assessment | None:
        """Return the assessment at the end of the history; None before the first counted passage.

        For an earlier time, `newest` gives a stated reference that has been completed since.
        """
        if not len(self.window):
            return None
        detail, now = self.detail, self.totals
        current = self.window.at(now.observed_s)
        # A line that has closed keeps the traffic it last had, rather than look unloaded.
        window = current if len(current) else self.window
        stress_ratio = detail.timeline.segment_at(now.time_s).stress_ratio
        load_model = window.load_model(detail.resistance, stress_ratio)
        reference = reference_of(self.table[:, -1], detail, newest.table[:, -1] if newest else None)
        segments = detail.timeline.segments_between(window.from_s, now.time_s + 1)
        one_rate = len({each.trains_per_day for each in segments}) == 1
        life, forecast = self._life_and_forecast(window, segments, load_model, reference)
        measured = window.measured_rate()
        # Trains from before a stated reference stand neither for the past nor for today.
        stated = reference.kind is ReferenceKind.STATED
        from_s = reference.totals.from_s if stated else -math.inf
        return Assessment(
            load_model,
            reference,
            life,
            forecast,
            window_passages=len(current),
            measured_per_year=measured,
            above_stated_rate=not isinstance(measured, NoRate)
            and self._above_stated(segments, *window.counted_since(from_s)),
            reference_above_stated_rate=stated
            and reference.per_year is not None
            and self._above_stated(
                detail.timeline.segments_between(reference.totals.from_s, reference.totals.until_s),
                int(reference.totals.passages),
                reference.totals.observed_s,
            ),
            below_stated_rate=not isinstance(measured, NoRate)
            and self._below_stated(segments, len(window), window.length_s),
            of_the_window=self._reservations_in(window),
            rate_change=damage_rate_change(current, forecast, stress_ratio, one_rate)
            if forecast
            else None,
        )

    def _reservations_in(self, window: Window) -> set[Reservation]:
        now, found = self.totals, window.reservations
        if now.overloaded_s >= 0 and now.overloaded_s > now.observed_s - window.traffic.window_s:
            found.add(Reservation.CLIPPED)
        if now.response_changed:
            found.add(Reservation.RESPONSE_CHANGED)
        return found

    def _life_and_forecast(
        self, window: Window, segments: list[Segment], load_model: LoadModel, reference: Reference
    ) -> tuple[Life | None, BetaForecast | None]:
        now, basic_share, past_weight = self.totals, window.basic_share, 1.0
        if basic_share != 1:
            # The past's trains differ from the window's as far as is both stated and measured.
            measured_share = reference.mean_unstrengthened / window.mean_damage
            past_weight = sorted((1.0, basic_share, measured_share))[1]
        try:
            life = life_of(self.detail, now, reference, self.grown_by_s, past_weight)
            per_year = self._rate_outside_periods(window, segments, reference)
            future = future_of(self.detail, now.time_s, per_year, basic_share)
        except RateUnknown:
            return None, None
        if life is None:
            return None, None
        age_years = self.detail.timeline.age_years(now.time_s) or 0.0
        return life, BetaForecast(load_model, age_years, life.passages, life.damage, future)

    def _rate_outside_periods(
        self, window: Window, segments: list[Segment], reference: Reference
    ) -> float | None:
        """Return today's passages a year, for the times whose rate no period states."""
        if (stated := self.detail.timeline.traffic.trains_per_day) is not None:
            return stated * YEAR_DAYS
        ends_s = [each.until_s for each in segments if each.trains_per_day is not None]
        if not ends_s or not self.totals.measured_per_year:
            return self.totals.measured_per_year or None
        passages, observed_s = window.counted_since(ends_s[-1])
        enough = passages >= LEAST_PASSAGES and observed_s >= _LEAST_RATE_S
        return passages / observed_s * YEAR_S if enough else reference.per_year

    def _above_stated(self, segments: list[Segment], passages: int, observed_s: float) -> bool:
        """Tell whether a count is clearly above every rate that is stated for its segments."""
        stated = self._stated_rates(segments)
        return bool(stated) and clearly_above(passages, observed_s, max(stated))

    def _below_stated(self, segments: list[Segment], passages: int, observed_s: float) -> bool:
        stated = self._stated_rates(segments)
        return bool(stated) and clearly_below(passages, observed_s, min(stated))

    def _stated_rates(self, segments: list[Segment]) -> list[float]:
        """Return the trains a day of each segment, or none unless all are stated."""
        rates = [self.detail.timeline.trains_per_day_in(each) for each in segments]
        return [] if None in rates else [rate for rate in rates if rate is not None]
