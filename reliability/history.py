"""One sensor's history, and its reliability at the end of it.

Only running totals and the window are kept, so the work does not grow with the years on record.
"""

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
from reliability.reference import ENOUGH_PASSAGES, Reference, ReferenceKind, reference_of
from reliability.totals import DamageTotals, Outcome
from reliability.traffic import YEAR_DAYS, NoRate, clearly_above
from reliability.window import Window, counted_up_to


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
    """The measured rate is clearly above the stated one."""
    window_trusted: bool
    lacks_heavy_trains: bool
    """The window left out passages for their weight, so its means are too low."""
    rate_change: DamageRateChange | None

    @property
    def provisional(self) -> bool:
        """Whether the window or the reference holds fewer than `ENOUGH_PASSAGES` passages."""
        return self.window_passages < ENOUGH_PASSAGES or self.reference.provisional

    @property
    def trusted(self) -> bool:
        """Whether the trains of the past, of the record and of the future can be relied on."""
        past = self.reference.sound and self.reference.kind is not ReferenceKind.TOO_FEW
        record = self.life is None or self.life.sound
        return past and record and self.window_trusted and not self.lacks_heavy_trains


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
        if self.totals.outcome in (Outcome.MISSED, Outcome.TOO_HEAVY):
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
        life, forecast = self._life_and_forecast(window, load_model, reference)
        measured = window.measured_rate()
        since_s = now.observed_s - detail.timeline.traffic.window_s
        return Assessment(
            load_model,
            reference,
            life,
            forecast,
            window_passages=len(current),
            measured_per_year=measured,
            above_stated_rate=not isinstance(measured, NoRate)
            and self._above_stated(window, reference),
            window_trusted=window.trusted,
            lacks_heavy_trains=now.overloaded_s >= 0 and now.overloaded_s > since_s,
            rate_change=damage_rate_change(current, forecast, stress_ratio) if forecast else None,
        )

    def _life_and_forecast(
        self, window: Window, load_model: LoadModel, reference: Reference
    ) -> tuple[Life | None, BetaForecast | None]:
        timeline, now = self.detail.timeline, self.totals
        if timeline.traffic.trains_per_day is not None:
            per_year: float | None = timeline.traffic.trains_per_day * YEAR_DAYS
        elif timeline.segment_at(now.time_s).trains_per_day is not None:
            per_year = reference.per_year  # The window has measured only that period's rate.
        else:
            per_year = now.measured_per_year or None
        try:
            life = life_of(self.detail, now, reference, self.grown_by_s)
            future = future_of(self.detail, now.time_s, per_year, window.basic_share)
        except RateUnknown:
            return None, None
        if life is None:
            return None, None
        age_years = timeline.age_years(now.time_s) or 0.0
        return life, BetaForecast(load_model, age_years, life.passages, life.damage, future)

    def _above_stated(self, window: Window, reference: Reference) -> bool:
        """Tell whether the window's rate is clearly above every rate that is stated for its time.

        Trains from before a stated reference stand neither for the past nor for today.
        """
        timeline, most = self.detail.timeline, 0.0
        for segment in timeline.segments_between(window.first_s, self.totals.time_s + 1):
            if (stated := timeline.trains_per_day_in(segment)) is None:
                return False
            most = max(most, stated)
        from_s = reference.totals.from_s if reference.kind is ReferenceKind.STATED else 0
        return clearly_above(*window.counted_since(from_s), most)
