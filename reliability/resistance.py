"""A detail's fatigue resistance R, and the index β of the limit state R − Q for a load Q.

R and Q are in the units of S·N^(1/m), with S in MPa, as in Eq. 5 of Akintunde et al.
"""

import math
from dataclasses import dataclass

MPA_PER_KSI = 6.894757
# A lognormal index grows without bound as the load vanishes; this floor keeps it finite.
_LEAST_LOAD = 1e-6


@dataclass(frozen=True)
class NormalResistance:
    """A normally distributed resistance, for an S-N curve of slope `m`."""

    mean: float
    sd: float
    m: float
    valid_to_mpa: float | None = None
    """The largest range that the tests behind it cover."""

    def beta(self, load_mean: float, load_cov: float) -> float:
        """Return β = (μ_R − μ_Q) / √(σ_R² + σ_Q²): Eq. 3 of Akintunde et al.

        μ_Q is `load_mean`, and σ_Q is that times `load_cov`, its coefficient of variation.
        """
        return (self.mean - load_mean) / math.hypot(self.sd, load_mean * load_cov)

    def load_at(self, beta: float, load_cov: float) -> float:
        """Return the mean load at which the index is `beta`: the inverse of the method `beta`.

        It is 0 if the unloaded index is no higher, and infinite if no load takes the index so low.
        """
        spare = self.mean**2 - (beta * self.sd) ** 2
        if beta > 0 and spare <= 0:
            return 0.0
        if beta * load_cov <= -1:
            return math.inf
        # Two forms of one root of a quadratic, each for the side on which nothing cancels.
        root = math.sqrt(self.sd**2 + load_cov**2 * spare)
        if beta > 0:
            return spare / (self.mean + beta * root)
        return (self.mean - beta * root) / (1 - (beta * load_cov) ** 2)


@dataclass(frozen=True)
class LognormalResistance:
    """A lognormal resistance, from the S-N curve ln N = ln k − m ln S + σ·ε.

    S is a range in MPa, and ε is standard normal. So ln R has mean ln k / m and sd σ / m.
    """

    ln_k: float
    m: float
    sigma: float
    valid_to_mpa: float | None = None
    """The largest range that the tests behind it cover."""

    def beta(self, load_mean: float, load_cov: float) -> float:
        """Return β = (μ_lnR − ln μ_Q + ζ²/2) / √(σ_lnR² + ζ²), with ζ² = ln(1 + `load_cov`²).

        This is Eq. 3 of Akintunde et al. on ln R − ln Q, and is exact for a lognormal load of mean
        μ_Q = `load_mean` with that coefficient of variation.
        """
        zeta2 = math.log1p(load_cov**2)
        margin = self.ln_k / self.m - math.log(max(load_mean, _LEAST_LOAD)) + zeta2 / 2
        return margin / math.sqrt((self.sigma / self.m) ** 2 + zeta2)

    def load_at(self, beta: float, load_cov: float) -> float:
        """Return the mean load whose index is `beta`; 0 if the unloaded index is no higher."""
        zeta2 = math.log1p(load_cov**2)
        margin = beta * math.sqrt((self.sigma / self.m) ** 2 + zeta2)
        load_mean = math.exp(self.ln_k / self.m + zeta2 / 2 - margin)
        return load_mean if load_mean > _LEAST_LOAD else 0.0


Resistance = NormalResistance | LognormalResistance

BUILT_IN: dict[str, Resistance] = {
    # Akintunde et al. Their COV of 20.3% on A would give an sd of 143 ksi; their 208 is safer.
    "riveted-d": NormalResistance(2140 * MPA_PER_KSI, 208 * MPA_PER_KSI, m=3, valid_to_mpa=68.9),
    # Ribeiro et al.
    "riveted-mle": LognormalResistance(ln_k=28.5813, m=3.0003, sigma=1.1343),
}


def failure_probability(beta: float) -> float:
    """Return the probability of failure Φ(−β): Eq. 4 of Akintunde et al."""
    return 0.5 * math.erfc(beta / math.sqrt(2))
