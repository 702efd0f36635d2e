"""Accumulate one sensor's damage passage by passage, and assess its reliability.

Only running totals and the window are kept, so the work does not grow with the years on record.
"""

from dataclasses import dataclass, replace

from reliability.beta import BetaForecast, LoadModel
from reliability.damage_rate_change import DamageRateChange, damage_rate_change
from reliability.resistance import Resistance
from reliability.spectrum import PassageDamage
from reliability.traffic import (
    DAY_S,
    YEAR_DAYS,
    YEAR_S,
    NoRate,
    Traffic,
    clearly_above,
    traffic_years,
)
from reliability.window import Window, WindowRow

FULL_WINDOW_PASSAGES = 100


@dataclass(frozen=True)
class Elapsed:
    """The time since the last passage, split into observed time and outage."""

    observed_s: float = 0.0
    outage_s: float = 0.0
    breaks: int = 0
    """How many unbroken stretches of data began."""


@dataclass(frozen=True)
class DamageTotals:
    """A sensor's running totals. With its window, they are all that its history needs."""

    observed_s: float = 0.0
    """The time for which the sensor has been observed, with outages left out."""
    breaks: int = 0
    passages: int = 0
    missed: int = 0
    blind: bool = False
    """It missed the last passage, so the time since then is not observed."""
    cycles: float = 0.0
    sum_s3: float = 0.0
    """Σ n·S³ of the counted passages, with S in MPa."""
    max_range_mpa: float = 0.0
    life_damage: float | None = None
    """Σ n·S^m since the bridge opened; None until the first window is full."""
    life_code_damage: float = 0.0
    """Miner's sum on the design curve since the bridge opened; 0 while `life_damage` is None."""
    spare_trains: float = 0.0
    """Trains seen ahead of `trains_per_day`, so that a quiet night is no shortfall."""
    rate_per_year: float = 0.0
    """The last known passages a year, at which trains are assumed to run during an outage."""
    overloaded_s: float | None = None
    """The observed time when it last missed a passage for being too heavy to measure."""


@dataclass(frozen=True)
class Assessment:
    """A sensor's reliability at one moment, and how far it can be relied on."""

    load_model: LoadModel
    forecast: BetaForecast | None
    """None without an age or a rate."""
    window_passages: int
    measured_per_year: float | NoRate
    """The passages a year measured in the window, or why there is no such rate."""
    above_stated_rate: bool
    """The measured rate is clearly above `trains_per_day`."""
    trusted: bool
    """The window is trusted, and lacks no heavy trains."""
    lacks_heavy_trains: bool
    """The window left out passages for their weight, so its means are too low."""
    code_damage: float | None
    """Miner's sum on the design curve since the bridge opened; None without a forecast."""
    rate_change: DamageRateChange | None

    @property
    def provisional(self) -> bool:
        """Whether the window holds fewer than `FULL_WINDOW_PASSAGES` passages."""
        return self.window_passages < FULL_WINDOW_PASSAGES


class History:
    """One sensor's damage totals and window, updated passage by passage."""

    def __init__(
        self,
        resistance: Resistance,
        traffic: Traffic,
        totals: DamageTotals | None = None,
        window_rows: list[WindowRow] | None = None,
    ) -> None:
        self.resistance = resistance
        self.traffic = traffic
        self.totals = totals or DamageTotals()
        self.window = Window.of(window_rows or [], traffic)

    def add(
        self,
        elapsed: Elapsed,
        age_years: float | None,
        passage: PassageDamage,
        load_error: float = 0.0,
        trusted: bool = True,
    ) -> None:
        """Count a passage that the sensor measured, or that was estimated for it.

        When the first window is full, the damage of the life so far is fixed at the window's mean
        damage times the passages since the opening (Eq. 9 of Akintunde et al.). After that each
        passage adds its own.
        """
        totals = self._totals_after(elapsed)
        row = totals.observed_s, totals.breaks, passage.cycles, passage.damage, passage.code_damage
        self.window = self.window.plus((*row, load_error, trusted))
        rate_per_year = self._rate_per_year(self.window, totals)
        life_damage, life_code_damage, spare_trains = None, 0.0, 0.0
        if totals.life_damage is not None:
            life_damage = totals.life_damage + passage.damage
            life_code_damage = totals.life_code_damage + passage.code_damage
            # A surplus older than the window must not hide a later shortfall.
            most_spare = (self.traffic.trains_per_day or 0.0) * self.traffic.window_days
            spare_trains = min(totals.spare_trains + 1, most_spare)
        elif (
            age_years is not None
            and rate_per_year is not None
            and totals.passages + 1 >= FULL_WINDOW_PASSAGES
            and totals.observed_s >= self.traffic.window_s
        ):
            trains = rate_per_year * traffic_years(age_years, age_years, self.traffic.growth)
            life_damage = trains * self.window.mean_damage
            life_code_damage = trains * self.window.mean_code_damage
        self.totals = replace(
            totals,
            passages=totals.passages + 1,
            blind=False,
            cycles=totals.cycles + passage.cycles,
            sum_s3=totals.sum_s3 + passage.sum_s3,
            max_range_mpa=max(totals.max_range_mpa, passage.max_range_mpa),
            life_damage=life_damage,
            life_code_damage=life_code_damage,
            spare_trains=spare_trains,
            rate_per_year=rate_per_year or 0.0,
        )

    def add_missed(self, elapsed: Elapsed, too_heavy: bool = False) -> None:
        """Count a passage that the sensor missed, and the time that led up to it as an outage."""
        totals = self._totals_after(_as_outage(elapsed))
        overloaded_s = totals.observed_s if too_heavy else totals.overloaded_s
        self.totals = replace(
            totals, missed=totals.missed + 1, blind=True, overloaded_s=overloaded_s
        )

    def assess(self, elapsed: Elapsed, age_years: float | None) -> Assessment | None:
        """Return the assessment at `elapsed` after the last passage; None before the first."""
        if not len(self.window):
            return None
        now = self._totals_after(_as_outage(elapsed) if self.totals.blind else elapsed)
        current = self.window.at(now.observed_s)
        # A line that has closed keeps the traffic it last had, rather than look unloaded.
        window = current if len(current) else self.window
        load_model = window.load_model(self.resistance)
        rate_per_year, measured = self._rate_per_year(window, now), window.measured_rate()
        forecast, code_damage = None, None
        if age_years is not None and rate_per_year is not None:
            growth = self.traffic.growth
            forecast = BetaForecast(load_model, age_years, rate_per_year, growth, now.life_damage)
            code_damage = now.life_code_damage
            if now.life_damage is None:
                code_damage = forecast.passages() * window.mean_code_damage
        stated = self.traffic.trains_per_day
        above = (
            stated is not None
            and not isinstance(measured, NoRate)
            and clearly_above(len(window), window.length_s, stated)
        )
        since_s = now.observed_s - self.traffic.window_s
        lacks_heavy_trains = now.overloaded_s is not None and now.overloaded_s > since_s
        trusted = window.trusted and not lacks_heavy_trains
        rate_change = None if forecast is None else damage_rate_change(current, forecast)
        return Assessment(
            load_model,
            forecast,
            len(current),
            measured,
            above,
            trusted,
            lacks_heavy_trains,
            code_damage,
            rate_change,
        )

    def _rate_per_year(self, window: Window, totals: DamageTotals) -> float | None:
        """Return the passages a year: the stated rate, or else the measured one.

        Failing both, it is the last known rate once the lifetime damage is fixed, and None before.
        """
        if self.traffic.trains_per_day is not None:
            return self.traffic.trains_per_day * YEAR_DAYS
        measured = window.measured_rate()
        if not isinstance(measured, NoRate):
            return measured
        return None if totals.life_damage is None else totals.rate_per_year

    def _totals_after(self, elapsed: Elapsed) -> DamageTotals:
        """Return the totals after `elapsed`, with the damage of the trains that went unseen in it.

        Those are the trains of an outage, and any shortfall against `trains_per_day`. Each adds the
        window's mean damage, but only once the lifetime damage is fixed.
        """
        totals = self.totals
        if not (elapsed.observed_s or elapsed.outage_s or elapsed.breaks):
            return totals
        observed_s, breaks = totals.observed_s + elapsed.observed_s, totals.breaks + elapsed.breaks
        if totals.life_damage is None:
            return replace(totals, observed_s=observed_s, breaks=breaks)
        due = (self.traffic.trains_per_day or 0.0) * elapsed.observed_s / DAY_S
        shortfall = max(due - totals.spare_trains, 0.0)
        unseen = shortfall + totals.rate_per_year * elapsed.outage_s / YEAR_S
        return replace(
            totals,
            observed_s=observed_s,
            breaks=breaks,
            spare_trains=max(totals.spare_trains - due, 0.0),
            life_damage=totals.life_damage + unseen * self.window.mean_damage,
            life_code_damage=totals.life_code_damage + unseen * self.window.mean_code_damage,
        )


def _as_outage(elapsed: Elapsed) -> Elapsed:
    """Return `elapsed` with its observed time counted as outage."""
    return Elapsed(outage_s=elapsed.observed_s + elapsed.outage_s, breaks=elapsed.breaks)
