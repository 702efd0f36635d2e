"""The scatter of ln N about a curve, in standard form: z = (ln N − curve) / σ."""

import math
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, log_ndtr, ndtri

from reliability.arrays import FloatArray

LN_ROOT_2PI = 0.5 * math.log(2 * math.pi)
# Far beyond any fit, and low enough that sums of e^z cannot overflow during a search.
_LARGEST_Z = 200.0


class LifeDistribution(StrEnum):
    """The distribution of the lives at one stress."""

    LOGNORMAL = "lognormal"
    WEIBULL = "weibull"
    """z follows the smallest extreme value distribution, and the Weibull shape is 1/σ."""

    def quantile(self, probability: float) -> float:
        if self is LifeDistribution.WEIBULL:
            return math.log(-math.log1p(-probability))
        return float(ndtri(probability))

    def log_terms(self, z: FloatArray, runout: NDArray[np.bool_]) -> FloatArray:
        """Return each failure's log-density, and each run-out's log-probability of survival."""
        if self is LifeDistribution.WEIBULL:
            return np.where(runout, 0.0, np.minimum(z, _LARGEST_Z)) - _exp(z)
        terms = -0.5 * z**2 - LN_ROOT_2PI
        terms[..., runout] = log_ndtr(-z[..., runout])
        return terms

    def derivatives(
        self, z: FloatArray, runout: NDArray[np.bool_]
    ) -> tuple[FloatArray, FloatArray]:
        """Return the first and second derivatives of `log_terms` by z."""
        if self is LifeDistribution.WEIBULL:
            return ~runout - _exp(z), -_exp(z)
        hazard = normal_hazard(z)
        return np.where(runout, -hazard, -z), np.where(runout, -hazard * (hazard - z), -1.0)


def normal_hazard(z: FloatArray) -> FloatArray:
    """Return φ(z) / Φ(−z), accurately in both tails."""
    return np.asarray(math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2)))


def _exp(z: FloatArray) -> FloatArray:
    return np.exp(np.minimum(z, _LARGEST_Z))
