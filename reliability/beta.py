"""The two reliability indices, `beta` and `beta_miner`, now and in the years to come.

`beta` is the published index of Akintunde et al., from the mean equivalent range of a window's
passages. `beta_miner` is not in the paper: it is from the damage Σ n·S^m of the bridge's life.
Equation numbers are the paper's.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from reliability.arrays import FloatArray
from reliability.kde import silverman_bandwidth
from reliability.resistance import Resistance
from reliability.traffic import traffic_between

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
            _count_within(self.damage_at(target) - damage, self.mean_damage),
        )

    def trains_to_target(self, target: float) -> float:
        """Return the passages that take a new detail's lower index to `target`, from 1 to 1e15."""
        return min(max(min(self.passages_to(target)), 1.0), _MOST_TRAINS)

    def damage_at(self, target: float) -> float:
        """Return the Σ n·S^m at which the Miner index equals `target`."""
        return self._capacity(target, self._miner_cov)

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


class FutureTraffic(NamedTuple):
    """The traffic of a time to come, which is counted in years from today."""

    from_years: float
    until_years: float
    passages_per_year: float
    """As of today, from when it grows."""
    growth: float = 0.0
    """The yearly growth, r of Eq. 9: 0.01 is 1%."""
    weight: float = 1.0
    """The damage of its passages, over that of the window's."""
    renewed: bool = False
    """The detail is new at its start."""

    def passages(self, years_ahead: float) -> float:
        """Return its weighted passages up to `years_ahead`: Eq. 9, in passages and not cycles."""
        years = traffic_between(self.from_years, min(years_ahead, self.until_years), self.growth)
        return self.passages_per_year * self.weight * years

    def years_until(self, passages: float) -> float:
        """Return when so many weighted passages will have run, were it to go on for ever."""
        years = _count_within(passages, self.passages_per_year * self.weight)
        if self.growth == 0 or years == 0:
            return self.from_years + years
        # Eq. 9 solved for the time. Traffic that dwindles may never get there.
        rate = math.log1p(self.growth)
        gain = self.growth * years * math.exp(-rate * self.from_years)
        return math.inf if gain <= -1 else self.from_years + math.log1p(gain) / rate


@dataclass(frozen=True)
class BetaForecast:
    """A detail's two indices from today on, with trains like those of its window."""

    load_model: LoadModel
    age_years: float
    passages_so_far: float
    """Since the detail was new, each weighted by its damage over that of the window's."""
    damage_so_far: float
    """Σ n·S^m since the detail was new."""
    future: tuple[FutureTraffic, ...]
    """From today on, with no gap and no end."""

    @property
    def passages_per_year(self) -> float:
        """Today's rate."""
        return self.future[0].passages_per_year

    def carried(self, years_ahead: float = 0.0) -> tuple[float, float]:
        """Return the weighted passages, and Σ n·S^m, that it will have carried by `years_ahead`."""
        passages, damage = self.passages_so_far, self.damage_so_far
        for traffic in self.future if years_ahead else ():
            if traffic.from_years <= years_ahead:
                passages, damage = (0.0, 0.0) if traffic.renewed else (passages, damage)
                more = traffic.passages(years_ahead)
                passages, damage = passages + more, damage + more * self.load_model.mean_damage
        return passages, damage

    def beta(self, years_ahead: float = 0.0) -> float:
        """Return the published index `years_ahead` from now."""
        return self.load_model.beta(self.carried(years_ahead)[0])

    def beta_miner(self, years_ahead: float = 0.0) -> float:
        """Return the Miner index `years_ahead` from now."""
        return self.load_model.beta_miner(self.carried(years_ahead)[1])

    def lower(self, years_ahead: float = 0.0) -> float:
        """Return the lower of the two indices `years_ahead` from now."""
        return min(self.beta(years_ahead), self.beta_miner(years_ahead))

    def lowest_until(self, years_ahead: float, share: float = 1.0) -> float:
        """Return the lowest that either index gets by then, were the load only this share.

        Before a planned renewal it is lower than after it.
        """
        renewals = [t.from_years for t in self.future if t.renewed and t.from_years <= years_ahead]
        times = [years_ahead, *(math.nextafter(years, 0) for years in renewals)]
        return min(
            min(self.load_model.beta(share * passages), self.load_model.beta_miner(share * damage))
            for passages, damage in map(self.carried, times)
        )

    def years_to_target(self, target: float) -> float:
        """Return the years until the lower index falls to `target`.

        The result is 0 if it has already, and at most `MOST_YEARS`.
        """
        for traffic in self.future:
            passages, damage = self.carried(traffic.from_years)
            published, miner = self.load_model.passages_to(target, damage)
            years = traffic.years_until(min(published - passages, miner))
            if years <= traffic.until_years:
                return min(years, MOST_YEARS)
        return MOST_YEARS


def _count_within(margin: float, per_unit: float) -> float:
    """Return margin / per_unit: 0 if no margin is left, or else infinite if `per_unit` is 0."""
    if margin <= 0:
        return 0.0
    return margin / per_unit if per_unit else math.inf
