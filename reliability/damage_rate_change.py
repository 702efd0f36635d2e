"""A drop in β: whether the last days did clearly more damage than the rest of the window.

Today's β less last week's would not show it. A week barely moves a century of damage, while the
published index wanders with the mix of trains.
"""

import math
from dataclasses import dataclass

from reliability.arrays import FloatArray
from reliability.beta import BetaForecast
from reliability.traffic import YEAR_S, NoRate
from reliability.window import Window

LEAST_PASSAGES = 30
SURE_STANDARD_ERRORS = 4.5


@dataclass(frozen=True)
class DamageRateChange:
    """The recent traffic against the earlier."""

    standard_errors: float
    """Of the logarithm of the ratio of the two rates of damage."""
    beta_lost: float
    """How much lower the Miner index would be had the whole life run at the recent rate."""
    damage_ratio: float
    """For each passage."""
    trains_ratio: float
    """1 where no rate can be measured."""

    @property
    def beta_drop(self) -> float:
        return self.beta_lost if self.standard_errors > SURE_STANDARD_ERRORS else 0.0


def damage_rate_change(window: Window, forecast: BetaForecast) -> DamageRateChange | None:
    """None while either side has too few passages to tell."""
    recent_s = window.traffic.recent_s
    earlier, recent = window.damages_apart(recent_s)
    if min(len(earlier), len(recent)) < LEAST_PASSAGES:
        return None
    earlier_sum, recent_sum = float(earlier.sum()), float(recent.sum())
    earlier_per_year = recent_per_year = forecast.passages_per_year
    if not isinstance(window.measured_rate(), NoRate):
        earlier_per_year = len(earlier) / (window.length_s - recent_s) * YEAR_S
        recent_per_year = len(recent) / recent_s * YEAR_S
    traffic_years = forecast.passages() / forecast.passages_per_year
    was = earlier_sum / len(earlier) * earlier_per_year * traffic_years
    now = recent_sum / len(recent) * recent_per_year * traffic_years
    beta_lost = forecast.load_model.beta_miner(was) - forecast.load_model.beta_miner(now)
    trains_ratio = recent_per_year / earlier_per_year
    if not (was and now):
        # A gate can leave a side no cycles: the other is then new only if it has enough of them.
        sure = math.inf if (recent > 0).sum() >= LEAST_PASSAGES else 0.0
        return DamageRateChange(sure, beta_lost, math.inf if now else 0.0, trains_ratio)
    error = math.sqrt(_variance(earlier, earlier_sum) + _variance(recent, recent_sum))
    return DamageRateChange(
        math.log(now / was) / error, beta_lost, now / was / trains_ratio, trains_ratio
    )


def _variance(damages: FloatArray, total: float) -> float:
    return float(damages @ damages) / total**2
