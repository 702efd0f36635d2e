"""95% profile-likelihood intervals, calibrated for small samples.

The usual cut-off of 3.84 holds only for many tests. These cut-offs make the intervals exact for
lognormal lives with no run-outs, where they equal the t and χ² intervals of linear regression,
and they tend to 3.84. Failures count as the size of the sample.
"""

import math
from collections.abc import Callable
from functools import cache

from scipy.optimize import brentq
from scipy.special import chdtri, stdtrit

TAIL = 0.025
Interval = tuple[float | None, float | None]
"""An end is None where the tests do not close the interval."""

_DOUBLINGS = 12


def student_t(freedom: int) -> float:
    """Return Student's t for a two-sided 95% interval, with these degrees of freedom."""
    return float(stdtrit(freedom, 1 - TAIL))


def location_cutoffs(failures: int, freedom: int) -> tuple[float, float]:
    """Return the deviances at the two ends of a location parameter's interval."""
    cutoff = failures * math.log1p(student_t(freedom) ** 2 / freedom)
    return cutoff, cutoff


def scale_cutoffs(failures: int, freedom: int) -> tuple[float, float]:
    """Return the deviances at the two ends of a scale parameter's interval."""
    low, high = (float(chdtri(freedom, tail)) / failures for tail in (TAIL, 1 - TAIL))
    return failures * (low - 1 - math.log(low)), failures * (high - 1 - math.log(high))


def profile_interval(
    deviance: Callable[[float], float],
    estimate: float,
    step: float,
    cutoffs: tuple[float, float],
    limits: tuple[float, float] = (-math.inf, math.inf),
    tolerance: float = 1e-6,
) -> Interval:
    """Return the values on either side of `estimate` at which `deviance` reaches its cut-offs.

    The deviance is twice the fall of the profile log-likelihood. `step` is about one standard
    error, and `tolerance` is a share of it.
    """

    @cache
    def root(value: float) -> float:
        # The root of the deviance is nearly straight, so few evaluations find the crossing.
        return 0.0 if value == estimate else math.sqrt(max(deviance(value), 0.0))

    def end(direction: int, target: float) -> float | None:
        inner = estimate
        for doubling in range(_DOUBLINGS):
            outer = min(max(estimate + direction * step * 1.25 * 2**doubling, limits[0]), limits[1])
            if root(outer) >= target:
                return float(
                    brentq(lambda x: root(x) - target, inner, outer, xtol=tolerance * step)
                )
            inner = outer
        return None

    return end(-1, math.sqrt(cutoffs[0])), end(1, math.sqrt(cutoffs[1]))
