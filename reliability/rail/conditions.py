"""How the size of an irregularity depends on the curve's radius, the rail's age and the speed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliability.arrays import FloatArray


class Conditions(NamedTuple):
    """The radius, rail age and speed of a site. The field names are keys of the study file."""

    radius_m: float
    age_years: float
    speed_kmh: float


@dataclass(frozen=True, eq=False)
class Trend:
    """A regression of ln(size) on 1/radius, ln(1 + age) and speed, as far as the sites show it."""

    sites: FloatArray
    used: tuple[int, ...]
    """Those of the three that vary independently among enough sites."""
    factors: FloatArray

    @classmethod
    def fit(cls, sites: Sequence[Conditions], sizes: FloatArray) -> "Trend":
        """Fit the trend to `sizes`: a row for each site, and optionally a column for each kind."""
        design = np.array([_regressors(site) for site in sites])
        used: list[int] = []
        for index in range(3):
            trial = design[:, [0, *(1 + each for each in (*used, index))]]
            # Two sites to spare, so that the fit does not merely pass through them all.
            if np.linalg.matrix_rank(trial, rtol=1e-3) == trial.shape[1] <= len(sites) - 2:
                used.append(index)
        columns = [0, *(1 + each for each in used)]
        factors = np.zeros((4, *sizes.shape[1:]))
        factors[columns] = np.linalg.lstsq(design[:, columns], np.log(sizes))[0]
        return cls(np.array(sites), tuple(used), factors)

    def size(self, conditions: Conditions) -> FloatArray:
        size: FloatArray = np.exp(_regressors(conditions) @ self.factors)
        return size

    def unsupported(self, conditions: Conditions) -> list[tuple[str, bool]]:
        """Return each condition that the sites do not support, and whether it is extrapolated."""
        low, high = self.sites.min(axis=0), self.sites.max(axis=0)
        return [
            (name, index in self.used)
            for index, (name, value) in enumerate(conditions._asdict().items())
            if not low[index] <= value <= high[index]
            or (index not in self.used and low[index] < high[index])
        ]


def _regressors(site: Conditions) -> FloatArray:
    return np.array([1, 1000 / site.radius_m, np.log1p(site.age_years), site.speed_kmh / 100])
