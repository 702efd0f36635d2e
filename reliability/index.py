"""The two reliability indices, now and in the years to come."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from reliability.arrays import FloatArray
from reliability.kde import silverman_bandwidth
from reliability.resistance import Resistance
from reliability.traffic import traffic_years

STRESS_MODEL_COV = 0.10  # JCSS Probabilistic Model Code
MOST_YEARS = 1000.0
_MOST_TRAINS_LOG10 = 15.0


@dataclass(frozen=True)
class Demand:
    """What a passage does to a detail, on average over a window."""

    resistance: Resistance
    mean_cycles: float
    mean_range_mpa: float
    bandwidth_mpa: float
    mean_damage: float
    load_error: float = 0.0
    """A virtual sensor's cross-validated error in load."""

    @classmethod
    def of(
        cls, cycles: FloatArray, damages: FloatArray, resistance: Resistance, load_error: float = 0
    ) -> "Demand":
        """From each passage's count of cycles and Σ n·S^m."""
        loaded = cycles > 0
        ranges_mpa = (damages[loaded] / cycles[loaded]) ** (1 / resistance.m)
        return cls(
            resistance,
            mean_cycles=float(cycles.mean()),
            mean_range_mpa=float(ranges_mpa.mean()) if loaded.any() else 0.0,
            bandwidth_mpa=silverman_bandwidth(ranges_mpa),
            mean_damage=float(damages.mean()),
            load_error=load_error,
        )

    def beta(self, passages: float) -> float:
        """The published index after this many passages."""
        load = (passages * self.mean_cycles) ** (1 / self.resistance.m) * self.mean_range_mpa
        return self.resistance.beta(load, self.bandwidth_mpa / self.mean_range_mpa if load else 0)

    def beta_miner(self, damage: float) -> float:
        """The index of a lifetime's Σ n·S^m."""
        cov = math.hypot(STRESS_MODEL_COV, self.load_error)
        return self.resistance.beta(damage ** (1 / self.resistance.m), cov)

    def trains_to_target(self, target: float) -> float:
        """How many such passages take a new detail to the target, by the lower index."""

        def lower(log10_trains: float) -> float:
            trains = 10**log10_trains
            return min(self.beta(trains), self.beta_miner(trains * self.mean_damage))

        return float(10 ** _falls_to(lower, target, _MOST_TRAINS_LOG10))


@dataclass(frozen=True)
class Outlook:
    """A detail's indices from today on, with traffic like its window's."""

    demand: Demand
    age_years: float
    passages_per_year: float
    growth: float = 0.0
    damage_so_far: float | None = None
    """None until the first window is full: then the window stands for the whole life."""

    def passages(self, years_ahead: float = 0.0) -> float:
        age_years = self.age_years + years_ahead
        return self.passages_per_year * traffic_years(age_years, self.age_years, self.growth)

    def beta(self, years_ahead: float = 0.0) -> float:
        return self.demand.beta(self.passages(years_ahead))

    def beta_miner(self, years_ahead: float = 0.0) -> float:
        if self.damage_so_far is None:
            return self.demand.beta_miner(self.passages(years_ahead) * self.demand.mean_damage)
        to_come = self.passages(years_ahead) - self.passages()
        return self.demand.beta_miner(self.damage_so_far + to_come * self.demand.mean_damage)

    def lower(self, years_ahead: float = 0.0) -> float:
        return min(self.beta(years_ahead), self.beta_miner(years_ahead))

    def years_to_target(self, target: float) -> float:
        return _falls_to(self.lower, target, MOST_YEARS)


def _falls_to(falling: Callable[[float], float], level: float, limit: float) -> float:
    """Where in [0, limit] a falling function meets a level. Bisection spares loading scipy."""
    low, high = 0.0, limit
    if falling(low) <= level:
        return low
    if falling(high) > level:
        return high
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > level else (low, middle)
    return low
