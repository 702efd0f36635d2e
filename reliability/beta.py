"""The two reliability indices, `beta` and `beta_miner`, now and in the years to come.

`beta` is the published index of Akintunde et al., from the mean equivalent range of a window's
passages. `beta_miner` is not in the paper: it is from the damage Σ n·S^m of the bridge's life.
Equation numbers are the paper's.
"""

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
    """The load that one passage puts on a detail, on average over a window."""

    resistance: Resistance
    mean_cycles: float
    mean_range_mpa: float
    """The mean of the passages' equivalent ranges (Eq. 6), over those that have cycles."""
    bandwidth_mpa: float
    """The KDE bandwidth of those ranges (Eq. 8), which serves as their standard deviation."""
    mean_damage: float
    """The mean Σ n·S^m of a passage."""
    load_error: float = 0.0
    """A virtual sensor's cross-validated relative error in load; 0 for a measured sensor."""

    @classmethod
    def of(
        cls, cycles: FloatArray, damages: FloatArray, resistance: Resistance, load_error: float = 0
    ) -> "LoadModel":
        """Build the model from each passage's count of cycles and its damage Σ n·S^m."""
        count, has_cycles = len(cycles), cycles > 0
        powers = damages / cycles if has_cycles.all() else damages[has_cycles] / cycles[has_cycles]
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
        """Return the published index after this many passages: Eq. 3 on the limit state of Eq. 5.

        With N = passages · `mean_cycles`, the load has mean N^(1/m) · `mean_range_mpa` and standard
        deviation N^(1/m) · `bandwidth_mpa`. Eq. 5 prints a sum over the passages in place of the
        mean, but N already counts them all. A lognormal resistance has its own form of Eq. 3.
        """
        load = (passages * self.mean_cycles) ** (1 / self.resistance.m) * self.mean_range_mpa
        return self.resistance.beta(load, self.bandwidth_mpa / self.mean_range_mpa if load else 0)

    def beta_miner(self, damage: float) -> float:
        """Return the Miner index for a lifetime damage D = Σ n·S^m.

        The load has mean D^(1/m), and the coefficient of variation `_miner_cov`.
        """
        return self.resistance.beta(damage ** (1 / self.resistance.m), self._miner_cov)

    def passages_to(self, target: float, damage: float = 0.0) -> tuple[float, float]:
        """Return the passages that take the published index, and the Miner index, to `target`.

        The first count is from a new detail. The second is on top of `damage`, the Σ n·S^m so far.
        """
        cov = self.bandwidth_mpa / self.mean_range_mpa if self.mean_range_mpa else 0
        damage_per_passage = self.mean_cycles * self.mean_range_mpa**self.resistance.m
        return (
            _count_within(self._capacity(target, cov), damage_per_passage),
            _count_within(self._capacity(target, self._miner_cov) - damage, self.mean_damage),
        )

    def trains_to_target(self, target: float) -> float:
        """Return the passages that take a new detail's lower index to `target`, from 1 to 1e15."""
        return min(max(min(self.passages_to(target)), 1.0), _MOST_TRAINS)

    def _capacity(self, target: float, load_cov: float) -> float:
        """Return the Σ n·S^m at which the index equals `target`, for a load of this scatter."""
        try:
            return float(self.resistance.load_at(target, load_cov) ** self.resistance.m)
        except OverflowError:  # A very flat S-N curve.
            return math.inf

    @property
    def _miner_cov(self) -> float:
        """The Miner load's coefficient of variation: the stress model's and the sensor's error."""
        return math.hypot(STRESS_MODEL_COV, self.load_error)


@dataclass(frozen=True)
class BetaForecast:
    """A detail's two indices from today on, if the traffic stays like that of its window."""

    load_model: LoadModel
    age_years: float
    passages_per_year: float
    """Today's rate."""
    growth: float = 0.0
    """The yearly growth of the traffic, r of Eq. 9: 0.01 is 1%."""
    damage_so_far: float | None = None
    """The lifetime Σ n·S^m; None until the first window is full, which then stands for the life."""

    def passages(self, years_ahead: float = 0.0) -> float:
        """Return the passages from the bridge's opening until `years_ahead` from now.

        This is Eq. 9, in passages instead of cycles.
        """
        age_years = self.age_years + years_ahead
        return self.passages_per_year * traffic_years(age_years, self.age_years, self.growth)

    def beta(self, years_ahead: float = 0.0) -> float:
        """Return the published index `years_ahead` from now."""
        return self.load_model.beta(self.passages(years_ahead))

    def beta_miner(self, years_ahead: float = 0.0) -> float:
        """Return the Miner index `years_ahead` from now.

        Each passage to come adds the window's mean damage to `damage_so_far`. While that is None,
        every passage since the opening counts at the window's mean.
        """
        if self.damage_so_far is None:
            return self.load_model.beta_miner(
                self.passages(years_ahead) * self.load_model.mean_damage
            )
        to_come = self.passages(years_ahead) - self.passages()
        return self.load_model.beta_miner(
            self.damage_so_far + to_come * self.load_model.mean_damage
        )

    def lower(self, years_ahead: float = 0.0) -> float:
        """Return the lower of the two indices `years_ahead` from now."""
        return min(self.beta(years_ahead), self.beta_miner(years_ahead))

    def years_to_target(self, target: float) -> float:
        """Return the years until the lower index falls to `target`.

        The result is 0 if it has already, and at most `MOST_YEARS`.
        """
        so_far = self.passages()
        published, miner = self.load_model.passages_to(target, self.damage_so_far or 0.0)
        to_come = min(published - so_far, miner - so_far if self.damage_so_far is None else miner)
        years_of_traffic = _count_within(to_come, self.passages_per_year)
        if self.growth == 0 or years_of_traffic == 0:
            return min(years_of_traffic, MOST_YEARS)
        # Eq. 9 gives G(y₀ + t) − G(y₀) = ((1 + r)^t − 1) / r, which is bounded if traffic dwindles.
        rate_gain = self.growth * years_of_traffic
        if rate_gain <= -1:
            return MOST_YEARS
        return min(math.log1p(rate_gain) / math.log1p(self.growth), MOST_YEARS)


def _count_within(margin: float, per_unit: float) -> float:
    """Return margin / per_unit: 0 if no margin is left, or else infinite if `per_unit` is 0."""
    if margin <= 0:
        return 0.0
    return margin / per_unit if per_unit else math.inf
