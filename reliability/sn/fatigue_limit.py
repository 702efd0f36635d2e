"""Pascual and Meeker's random fatigue limit: ln N = b0 + b1 ln(S − γ) + σ·z.

z is standard normal, and each specimen has its own limit γ, with ln γ normal.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri

from reliability.arrays import FloatArray
from reliability.sn.lives import LN_ROOT_2PI, LifeDistribution, normal_hazard
from reliability.sn.specimens import Specimens

NAMES = ("b0", "b1", "sigma", "mu_gamma", "sigma_gamma")

_EDGES = np.array([-9, -6, -4, -2, 0, 2, 4, 6, 9], dtype=float)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class RandomFatigueLimit:
    """The S-N-p curves of the random fatigue limit model."""

    b0: float
    b1: float
    sigma: float
    mu_gamma: float
    sigma_gamma: float

    def failed_share(self, range_mpa: float, ln_life: float) -> float:
        _, z, ln_weight, _, _ = self._quadrature(np.array([range_mpa]), np.array([ln_life]))
        return float(np.sum(np.exp(ln_weight) * ndtr(z)))

    def ln_life(self, range_mpa: float, probability: float) -> float:
        # A limit of zero gives the shortest lives.
        shortest = self.b0 + self.b1 * math.log(range_mpa) - 10 * self.sigma
        longest = shortest + 100
        if self.failed_share(range_mpa, longest) <= probability:
            return math.inf
        return float(
            brentq(lambda w: self.failed_share(range_mpa, w) - probability, shortest, longest)
        )

    def range_mpa(self, cycles: float, probability: float) -> float:
        ln_life = math.log(cycles)
        lowest = self.mu_gamma + self.sigma_gamma * (float(ndtri(probability)) - 1)
        above_limit = min((ln_life - self.b0 - 10 * self.sigma) / self.b1, 600)
        highest = np.logaddexp(self.mu_gamma + 10 * self.sigma_gamma, above_limit)
        ln_range = brentq(
            lambda x: self.failed_share(math.exp(x), ln_life) - probability, lowest, highest
        )
        return math.exp(ln_range)

    def log_likelihood(self, specimens: Specimens) -> float:
        return float(self._terms(specimens)[0].sum())

    def score(self, specimens: Specimens) -> tuple[float, FloatArray]:
        """Return the log-likelihood, and its derivatives by b0, b1, ln σ, μ_γ and ln σ_γ."""
        terms, ln_parts, (t, z, _, ln_excess, top) = self._terms(specimens)
        runout: NDArray[np.bool_] = specimens.runout
        share = np.exp(ln_parts - terms[:, None])
        pull = z.copy()
        pull[runout] = normal_hazard(z[runout])
        pull *= share
        # A run-out may also owe its survival to a limit above its range.
        spared = np.exp(-0.5 * top[runout] ** 2 - LN_ROOT_2PI - terms[runout])
        slopes = [
            pull.sum() / self.sigma,
            np.sum(pull * ln_excess) / self.sigma,
            np.sum(pull * z) - np.count_nonzero(~runout),
            (np.sum(share * t) + spared.sum()) / self.sigma_gamma,
            np.sum(share * (t**2 - 1)) + spared @ top[runout],
        ]
        return float(terms.sum()), np.array(slopes)

    def _terms(self, specimens: Specimens) -> tuple[FloatArray, FloatArray, tuple[FloatArray, ...]]:
        """Return each test's log-likelihood, the logs of its parts, and their quadrature nodes."""
        nodes = self._quadrature(specimens.stress_mpa, np.log(specimens.cycles))
        _, z, ln_weight, _, top = nodes
        runout = specimens.runout
        ln_parts = ln_weight + LifeDistribution.LOGNORMAL.log_terms(z.T, runout).T
        ln_parts[~runout] -= math.log(self.sigma)
        peak = ln_parts.max(axis=1)
        terms = peak + np.log(np.exp(ln_parts - peak[:, None]).sum(axis=1))
        terms[runout] = np.logaddexp(terms[runout], log_ndtr(-top[runout]))
        return terms, ln_parts, nodes

    def _quadrature(self, range_mpa: FloatArray, ln_life: FloatArray) -> tuple[FloatArray, ...]:
        """Return the nodes t = (ln γ − μ_γ) / σ_γ, their z, ln weight and ln(S − γ), and `top`.

        Each test has a row of nodes, up to the `top` where γ = S. Either scatter may be far
        narrower than the other, so the Gauss–Legendre panels are cut at even steps of both t and z.
        """
        stress, life = range_mpa[:, None], ln_life[:, None]
        top = (np.log(stress) - self.mu_gamma) / self.sigma_gamma
        excess = np.exp(np.minimum((life - self.b0 - self.sigma * _EDGES) / self.b1, 600))
        z_edges = (np.log(np.fmax(stress - excess, 1e-300)) - self.mu_gamma) / self.sigma_gamma
        t_edges = _EDGES + np.minimum(top, 0)
        edges = np.clip(np.hstack([t_edges, z_edges]), t_edges[:, :1], np.minimum(top, _EDGES[-1]))
        edges.sort(axis=1)
        half = np.diff(edges)[..., None] / 2
        t = (edges[:, :-1, None] + half * (1 + _NODES)).reshape(len(edges), -1)
        # Panels of no width must weigh nothing, even beside a density as small as e^−1e6.
        ln_half = np.log(half, out=np.full_like(half, -np.inf), where=half > 0)
        ln_weight = (ln_half + np.log(_WEIGHTS)).reshape(t.shape) - 0.5 * t**2 - LN_ROOT_2PI
        ln_excess = np.log(np.fmax(-stress * np.expm1(self.sigma_gamma * (t - top)), 1e-300))
        z = (life - self.b0 - self.b1 * ln_excess) / self.sigma
        return t, z, ln_weight, ln_excess, top[:, 0]
