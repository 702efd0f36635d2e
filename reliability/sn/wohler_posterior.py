"""The posterior of the Wöhler curve, with normal scatter σ in stress, as Woch has it.

A run-out shows that the specimen's strength at its number of cycles was above its stress.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from reliability.arrays import FloatArray
from reliability.sn import metropolis, wohler
from reliability.sn.genetic import evolve
from reliability.sn.intervals import TAIL
from reliability.sn.lives import LifeDistribution
from reliability.sn.search import Bounds, Progress, no_progress, search_box
from reliability.sn.specimens import FitError, Specimens
from reliability.sn.wohler import Band, SearchSpace

NAMES = (*wohler.NAMES, "sigma")
_PRIOR_REACH = 10


@dataclass(frozen=True)
class Prior:
    """A normal or lognormal prior on one parameter."""

    mean: float
    sd: float
    lognormal: bool = False
    """Then `mean` and `sd` are the logarithm's."""

    def standardise(self, value: FloatArray) -> FloatArray:
        return ((np.log(value) if self.lognormal else value) - self.mean) / self.sd

    def log_density(self, value: FloatArray) -> FloatArray:
        """Return the log-density, up to a constant."""
        value = np.fmax(value, 1e-300)
        return -0.5 * self.standardise(value) ** 2 - (np.log(value) if self.lognormal else 0.0)

    @property
    def support(self) -> tuple[float, float]:
        """The range above zero in which nearly all of the prior lies."""
        low, high = (self.mean + side * _PRIOR_REACH * self.sd for side in (-1, 1))
        if self.lognormal:
            return math.exp(min(low, 100)), math.exp(min(high, 100))
        return max(low, 0.0), high


@dataclass(frozen=True)
class Posterior:
    """The draws from the posterior, and its mode."""

    draws: FloatArray
    """Shaped (chain, draw, parameter), in the order of NAMES."""
    mode: FloatArray
    """The most probable parameters. The means of a bent posterior may give a curve that is not."""
    acceptance: float
    bounds: dict[str, tuple[float, float]]

    @property
    def pooled(self) -> FloatArray:
        return self.draws.reshape(-1, len(NAMES))

    @property
    def parameters(self) -> FloatArray:
        """The mode's A, G, m and S_inf."""
        return self.mode[:-1]

    @property
    def correlation(self) -> FloatArray:
        """The parameters' rank correlations, which a long tail does not hide."""
        return np.asarray(np.corrcoef(self.pooled.argsort(axis=0).argsort(axis=0).T))

    def band(self, cycles: FloatArray) -> Band:
        some = self.pooled[:: max(len(self.pooled) // 2000, 1)]
        curves_mpa, sigma_mpa = wohler.stress_mpa(some, cycles), some[:, -1:]
        tails = np.array([[TAIL], [1 - TAIL]])
        # A new test follows a mixture of normals, whose quantiles are found by halving.
        low = np.tile((curves_mpa - 3 * sigma_mpa).min(axis=0), (2, 1))
        high = np.tile((curves_mpa + 3 * sigma_mpa).max(axis=0), (2, 1))
        for _ in range(20):
            middle = (low + high) / 2
            below = ndtr((middle[:, None] - curves_mpa) / sigma_mpa).mean(axis=1) < tails
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return Band(np.quantile(curves_mpa, tails[:, 0], axis=0), (low + high) / 2)


def sample_posterior(
    specimens: Specimens,
    rng: np.random.Generator,
    bounds: Bounds | None = None,
    priors: Mapping[str, Prior] | None = None,
    *,
    chains: int = 16,
    steps: int = 20_000,
    progress: Progress = no_progress,
) -> Posterior:
    """Sample the posterior of the curve and of σ, by Metropolis–Hastings.

    Bounds cut a prior off, and are a uniform prior where there is no other. With neither, the prior
    is flat between bounds from the data, in ln A, ln(G + the shortest life), m, S_inf and ln σ.
    """
    model = _PosteriorModel(specimens, bounds or {}, priors or {})

    def cost(genes: FloatArray) -> FloatArray:
        parameters, outside = model.decode(genes)
        return len(specimens) * outside - model.log_posterior(parameters)

    def fittest(runs: int, generations: int) -> FloatArray:
        genes = evolve(
            cost, model.gene_low, model.gene_high, rng, runs=runs, generations=generations
        )
        return model.decode(genes)[0]

    modes = fittest(runs=4, generations=400)
    # Short, separate searches start the chains apart, as R-hat needs, yet none where it is lost.
    starts = model.encode(fittest(runs=chains, generations=40))
    genes, acceptance = metropolis.sample(
        model.log_density, starts, rng, burn_in=steps // 3, steps=steps, thin=10, progress=progress
    )
    limits = dict(
        zip(NAMES, zip(model.low.tolist(), model.high.tolist(), strict=True), strict=True)
    )
    return Posterior(
        model.decode(genes)[0], modes[model.log_posterior(modes).argmax()], acceptance, limits
    )


class _PosteriorModel:
    """The posterior's density and bounds. Its genes are those of `SearchSpace`, and ln σ."""

    def __init__(self, specimens: Specimens, bounds: Bounds, priors: Mapping[str, Prior]) -> None:
        if unknown := sorted((set(priors) | set(bounds)) - set(NAMES)):
            raise FitError(f"{unknown[0]} is not among the parameters: {', '.join(NAMES)}.")
        self.specimens = specimens
        self.priors = [(NAMES.index(name), prior) for name, prior in priors.items()]
        self.unlogged = np.array([name in bounds or name in priors for name in NAMES])
        limits = {name: prior.support for name, prior in priors.items()} | dict(bounds)
        self.space = SearchSpace(specimens, {k: v for k, v in limits.items() if k != "sigma"})
        widest_mpa = self.space.highest_mpa
        (low,), (high,) = search_box(
            ["sigma"],
            {"sigma": (1e-4 * widest_mpa, widest_mpa)},
            {k: v for k, v in limits.items() if k == "sigma"},
        )
        self.low = np.append(self.space.low, max(low, 1e-6 * min(high, 1.0)))
        self.high = np.append(self.space.high, high)
        gene_low, gene_high = self.space.gene_box()
        self.gene_low = np.append(gene_low, math.log(self.low[-1]))
        self.gene_high = np.append(gene_high, math.log(self.high[-1]))

    def decode(self, genes: FloatArray) -> tuple[FloatArray, FloatArray]:
        parameters, outside = self.space.decode(genes)
        return np.concatenate([parameters, np.exp(genes[..., -1:])], axis=-1), outside

    def encode(self, parameters: FloatArray) -> FloatArray:
        """Return the genes, just inside the bounds so that rounding cannot put a start outside."""
        margin = 1e-6 * np.minimum(self.high - self.low, parameters + 1)
        inside = np.clip(parameters, self.low + margin, self.high - margin)
        return np.concatenate([self.space.encode(inside), np.log(inside[..., -1:])], axis=-1)

    def log_posterior(self, parameters: FloatArray) -> FloatArray:
        """Return the posterior's log-density in the scales on which the priors are given."""
        tests, sigma_mpa = self.specimens, parameters[..., -1:]
        z = (tests.stress_mpa - wohler.stress_mpa(parameters, tests.cycles)) / sigma_mpa
        total = LifeDistribution.LOGNORMAL.log_terms(z, tests.runout).sum(axis=-1)
        total -= (len(tests) - tests.runouts) * np.log(sigma_mpa[..., 0])
        for index, prior in self.priors:
            total += prior.log_density(parameters[..., index])
        return np.asarray(total)

    def log_density(self, genes: FloatArray) -> FloatArray:
        """Return the posterior's log-density in the genes, for a (chain, gene) array."""
        boxed = np.minimum(np.maximum(genes, self.gene_low), self.gene_high)
        parameters, outside = self.decode(boxed)
        inside = (boxed == genes).all(axis=1) & (outside == 0)
        # The Jacobian. d ln A · d S_inf is the two stresses' area over their difference,
        # and where a prior is on θ rather than on ln θ, dθ is θ · d ln θ.
        jacobian = -np.log(np.fmax(boxed[:, 0] - boxed[:, 1], 1e-300))
        jacobian += self.unlogged[0] * np.log(parameters[:, 0])
        jacobian += self.unlogged[1] * boxed[:, 2] + self.unlogged[4] * boxed[:, 4]
        return np.where(inside, self.log_posterior(parameters) + jacobian, -np.inf)
