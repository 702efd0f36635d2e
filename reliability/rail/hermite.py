"""Hermite chaos, identified by maximum likelihood: Eq. 2 of Panunzio et al.

Each chaos here rises with its own germ. So a sample has one germ, and its likelihood is exact:
the germ's normal density over the chaos's slope there.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial.hermite_e import hermeder, hermeval, hermevander, poly2herme
from scipy.optimize import minimize

from reliability.arrays import FloatArray

# As a share of the samples' spread. With no floor, the likelihood of a few samples has no peak.
_LEAST_SLOPE = 0.05
# A cubic hugs fewer samples than this, and its tails then run out to tens of their deviations.
_FEWEST_FOR_CUBIC = 16
_GRID = np.linspace(-8, 8, 321)
Term = tuple[tuple[int, int], ...]
"""A product of Hermite polynomials, as pairs of a germ and a degree."""


def germs_of(values: FloatArray, series: FloatArray) -> FloatArray:
    """Invert a rising Hermite series."""
    germs: FloatArray = np.interp(values, hermeval(_GRID, series), _GRID)
    for _ in range(2):
        germs = germs - (hermeval(germs, series) - values) / hermeval(germs, hermeder(series))
    return germs


def fit_series(
    values: FloatArray, regressors: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Fit values = Σ cₙ·Heₙ(germ) + regressors·β, and return c and β.

    The series is a cubic, or a line if BIC prefers it.
    """
    design = np.empty((len(values), 0)) if regressors is None else regressors
    full = np.c_[np.ones(len(values)), design]
    start = np.linalg.lstsq(full, values)[0].astype(np.float64)
    spread = max(float(np.std(values - full @ start)), 1e-6 * float(np.std(values)))
    line = np.array([start[0], spread, 0, 0]), start[1:]
    if len(values) < _FEWEST_FOR_CUBIC:
        return line

    def series_of(x: FloatArray) -> FloatArray:
        # The slope is a floor, plus a square, plus the square of a line: it cannot be negative.
        level, flat, offset, tilt = x[:4]
        powers = [level, _LEAST_SLOPE + flat**2 + offset**2, offset * tilt, tilt**2 / 3]
        series: FloatArray = spread * poly2herme(powers)
        return np.pad(series, (0, 4 - len(series)))

    def cost(x: FloatArray) -> float:
        series = series_of(x)
        germs = germs_of(values - design @ (spread * x[4:]), series)
        return float(np.mean(germs**2 / 2 + np.log(hermeval(germs, hermeder(series)) / spread)))

    starts = [np.r_[start[0] / spread, 0.5, 0.8, tilt, start[1:] / spread] for tilt in (-0.2, 0.2)]
    best = min((minimize(cost, x, method="L-BFGS-B") for x in starts), key=lambda fit: fit.fun)
    if len(values) * (0.5 - best.fun) > np.log(len(values)):
        return series_of(best.x), spread * best.x[4:]
    return line


@dataclass(frozen=True, eq=False)
class TriangularChaos:
    """A Hermite chaos of dependent variables.

    Variable i is a series in germ i, plus terms in the earlier germs that bind it to them.
    """

    series: list[FloatArray]
    terms: list[list[Term]]
    factors: list[FloatArray]

    @classmethod
    def fit(cls, samples: FloatArray) -> "TriangularChaos":
        """Fit the chaos to samples shaped (sample, variable)."""
        chaos = cls([], [], [])
        germs = np.zeros_like(samples)
        for index, values in enumerate(samples.T):
            terms = _select_terms(values, germs[:, :index])
            design = _evaluated(terms, germs)
            series, factors = fit_series(values, design)
            germs[:, index] = germs_of(values - design @ factors, series)
            chaos.series.append(series)
            chaos.terms.append(terms)
            chaos.factors.append(factors)
        return chaos

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        germs = rng.standard_normal((count, len(self.series)))
        values = np.empty_like(germs)
        for index, series in enumerate(self.series):
            bound = _evaluated(self.terms[index], germs) @ self.factors[index]
            values[:, index] = hermeval(germs[:, index], series) + bound
        return values


def _evaluated(terms: list[Term], germs: FloatArray) -> FloatArray:
    polynomials = hermevander(germs, 3)
    columns = np.ones((len(germs), len(terms)))
    for column, term in enumerate(terms):
        for germ, degree in term:
            columns[:, column] *= polynomials[:, germ, degree]
    return columns


def _select_terms(values: FloatArray, earlier: FloatArray) -> list[Term]:
    """Select the terms in the earlier germs that explain `values`.

    It is forward selection by the extended BIC, which allows for the many candidates.
    """
    count, germs = earlier.shape
    candidates: list[Term] = [((germ, degree),) for germ in range(germs) for degree in (1, 2, 3)]
    candidates += [((first, 1), (second, 1)) for first, second in combinations(range(germs), 2)]

    def misfit(terms: list[Term]) -> float:
        design = np.c_[np.ones(count), _evaluated(terms, earlier)]
        left = values - design @ np.linalg.lstsq(design, values)[0]
        return float(count * np.log(np.mean(left**2) + 1e-12))

    chosen: list[Term] = []
    while candidates and len(chosen) < count // 8:
        best = min(candidates, key=lambda term: misfit([*chosen, term]))
        if misfit(chosen) - misfit([*chosen, best]) < np.log(count * len(candidates) ** 2):
            break
        chosen.append(best)
        candidates.remove(best)
    return chosen
