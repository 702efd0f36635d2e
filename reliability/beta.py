"""The two reliability indices, now and in the years to come."""

import math
from dataclasses import dataclass

from reliability.arrays import FloatArray
from reliability.kde import silverman_bandwidth
from reliability.resistance import Resistance
from reliability.traffic import traffic_years

STRESS_MODEL_COV = 0.10  # JCSS Probabilistic Model Code
MOST_YEARS = 1000.0
_MOST_TRAINS = 1e15


@dataclass(frozen=True)
class LoadModel:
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
    ) -> "LoadModel":
        """From each passage's count of cycles and Σ n·S^m."""
        count, loaded = len(cycles), cycles > 0
        powers = damages / cycles if loaded.all() else damages[loaded] / cycles[loaded]
        ranges_mpa = powers ** (1 / resistance.m)
        return cls(
            resistance,
            mean_cycles=float(cycles.sum()) / count,
            mean_range_mpa=float(ranges_mpa.sum()) / max(len(ranges_mpa), 1),
            bandwidth_mpa=silverman_bandwidth(ranges_mpa),
            mean_damage=float(damages.sum()) / count,
            load_error=load_error,
        )

    def beta(self, passages: float) -> float:
        """The published index after this many passages."""
        load = (passages * self.mean_cycles) ** (1 / self.resistance.m) * self.mean_range_mpa
        return self.resistance.beta(load, self.bandwidth_mpa / self.mean_range_mpa if load else 0)

    def beta_miner(self, damage: float) -> float:
        """The index of a lifetime's Σ n·S^m."""
        return self.resistance.beta(damage ** (1 / self.resistance.m), self._miner_cov)

    def passages_to(self, target: float, damage: float = 0.0) -> tuple[float, float]:
        """How many passages take each index to the target; the Miner index, on top of `damage`."""
        cov = self.bandwidth_mpa / self.mean_range_mpa if self.mean_range_mpa else 0
        each = self.mean_cycles * self.mean_range_mpa**self.resistance.m
        return (
            _fitting(self._capacity(target, cov), each),
            _fitting(self._capacity(target, self._miner_cov) - damage, self.mean_damage),
        )

    def trains_to_target(self, target: float) -> float:
        """How many such passages take a new detail to the target, by the lower index."""
        return min(max(min(self.passages_to(target)), 1.0), _MOST_TRAINS)

    def _capacity(self, target: float, load_cov: float) -> float:
        """The Σ n·S^m at which the index meets the target."""
        try:
            return float(self.resistance.load_at(target, load_cov) ** self.resistance.m)
        except OverflowError:  # A very flat S-N curve.
            return math.inf

    @property
    def _miner_cov(self) -> float:
        return math.hypot(STRESS_MODEL_COV, self.load_error)


@dataclass(frozen=True)
class BetaForecast:
    """A detail's indices from today on, with traffic like its window's."""

    load_model: LoadModel
    age_years: float
    passages_per_year: float
    growth: float = 0.0
    damage_so_far: float | None = None
    """None until the first window is full: then the window stands for the whole life."""

    def passages(self, years_ahead: float = 0.0) -> float:
        age_years = self.age_years + years_ahead
        return self.passages_per_year * traffic_years(age_years, self.age_years, self.growth)

    def beta(self, years_ahead: float = 0.0) -> float:
        return self.load_model.beta(self.passages(years_ahead))

    def beta_miner(self, years_ahead: float = 0.0) -> float:
        if self.damage_so_far is None:
            return self.load_model.beta_miner(
                self.passages(years_ahead) * self.load_model.mean_damage
            )
        to_come = self.passages(years_ahead) - self.passages()
        return self.load_model.beta_miner(
            self.damage_so_far + to_come * self.load_model.mean_damage
        )

    def lower(self, years_ahead: float = 0.0) -> float:
        return min(self.beta(years_ahead), self.beta_miner(years_ahead))

    def years_to_target(self, target: float) -> float:
        so_far = self.passages()
        published, miner = self.load_model.passages_to(target, self.damage_so_far or 0.0)
        to_come = min(published - so_far, miner - so_far if self.damage_so_far is None else miner)
        years_of_traffic = _fitting(to_come, self.passages_per_year)
        if self.growth == 0 or years_of_traffic == 0:
            return min(years_of_traffic, MOST_YEARS)
        # Eq. 9 gives G(y₀ + t) − G(y₀) = ((1 + r)^t − 1) / r, which is bounded if traffic dwindles.
        rate_change = self.growth * years_of_traffic
        if rate_change <= -1:
            return MOST_YEARS
        return min(math.log1p(rate_change) / math.log1p(self.growth), MOST_YEARS)


def _fitting(room: float, each: float) -> float:
    """How many fit."""
    if room <= 0:
        return 0.0
    return room / each if each else math.inf
