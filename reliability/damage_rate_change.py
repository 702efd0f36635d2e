"""Detect a drop in β: whether the last days did damage clearly faster than the rest of the window.

Today's β less last week's would not show it. A week barely moves a century of damage, while the
published index wanders with the mix of trains.

This test is not in Akintunde et al.
"""

import math
from dataclasses import dataclass

from reliability.arrays import FloatArray
from reliability.beta import BetaForecast
from reliability.traffic import DAY_S, YEAR_S, NoRate
from reliability.window import Window

LEAST_PASSAGES = 30
SIGNIFICANT_STANDARD_ERRORS = 4.5
# Seasons move ln(rate of damage) too, by more the further back the window reaches.
_SEASONS_A_DAY, _SEASONS_FROM_DAYS, _MOST_BY_SEASONS = 0.002, 30, 0.06


@dataclass(frozen=True)
class DamageRateChange:
    """The rate of damage in a window's last days, compared with that in the rest of it."""

    standard_errors: float
    """ln(recent rate of damage / earlier rate), less the seasons' part, in standard errors."""
    beta_lost: float
    """How much lower the Miner index would be had the whole life run at the recent rate."""
    damage_ratio: float
    """The mean damage of a passage, recent over earlier."""
    trains_ratio: float
    """The passages a year, recent over earlier; 1 where no rate can be measured."""

    @property
    def beta_drop(self) -> float:
        """`beta_lost` if the rate of damage has risen significantly, and otherwise 0."""
        return self.beta_lost if self.standard_errors > SIGNIFICANT_STANDARD_ERRORS else 0.0


def damage_rate_change(
    window: Window, forecast: BetaForecast, stress_ratio: float, one_rate: bool
) -> DamageRateChange | None:
    """Compare the rate of damage in the window's last `recent_days` with that before them.

    Unless the timeline has `one_rate` for the window's time, only the trains' damage is compared.
    Returns None while either side has fewer than `LEAST_PASSAGES` passages, or no train is due.
    """
    recent_s = window.traffic.recent_s
    earlier, recent = window.split_damages(recent_s)
    if min(len(earlier), len(recent)) < LEAST_PASSAGES or not forecast.passages_per_year:
        return None
    earlier_sum, recent_sum = float(earlier.sum()), float(recent.sum())
    earlier_per_year = recent_per_year = forecast.passages_per_year
    if one_rate and not isinstance(window.measured_rate(), NoRate):
        earlier_per_year = len(earlier) / (window.length_s - recent_s) * YEAR_S
        recent_per_year = len(recent) / recent_s * YEAR_S
    traffic_years = forecast.passages_so_far / forecast.passages_per_year
    traffic_years *= stress_ratio**forecast.load_model.resistance.m
    if not traffic_years:
        return None
    # The damage of the whole life, had it run at either rate.
    earlier_damage = earlier_sum / len(earlier) * earlier_per_year * traffic_years
    recent_damage = recent_sum / len(recent) * recent_per_year * traffic_years
    beta_miner = forecast.load_model.beta_miner
    beta_lost = beta_miner(earlier_damage) - beta_miner(recent_damage)
    trains_ratio = recent_per_year / earlier_per_year
    if not (earlier_damage and recent_damage):
        # A gate can leave a side no cycles: the other is then new only if it has enough of them.
        standard_errors = math.inf if (recent > 0).sum() >= LEAST_PASSAGES else 0.0
        return DamageRateChange(
            standard_errors, beta_lost, math.inf if recent_damage else 0.0, trains_ratio
        )
    error = math.sqrt(_log_variance(earlier, earlier_sum) + _log_variance(recent, recent_sum))
    ratio = recent_damage / earlier_damage
    by_seasons = _SEASONS_A_DAY * max(window.length_s / DAY_S - _SEASONS_FROM_DAYS, 0)
    rise = math.log(ratio) - min(by_seasons, _MOST_BY_SEASONS)
    return DamageRateChange(rise / error, beta_lost, ratio / trains_ratio, trains_ratio)


def _log_variance(damages: FloatArray, total: float) -> float:
    """Return the variance of ln(total), Σd² / (Σd)², for passages that arrive at random."""
    return float(damages @ damages) / total**2
