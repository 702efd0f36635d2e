"""Basquin's line, ln N = ln k − m ln S + σ·z, and its censored likelihood (Ribeiro et al.)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.sn.lives import LifeDistribution
from reliability.sn.specimens import Specimens

NAMES = ("ln_k", "m", "sigma")

Plane = tuple[FloatArray, float]
"""The points x at which row · x equals a number."""


@dataclass(frozen=True)
class Basquin:
    """Basquin's S-N-p curves: straight lines of slope m, with scatter σ in ln N."""

    ln_k: float
    m: float
    sigma: float
    lives: LifeDistribution = LifeDistribution.LOGNORMAL

    def ln_life(self, range_mpa: float, probability: float) -> float:
        scatter = self.sigma * self.lives.quantile(probability)
        return self.ln_k - self.m * math.log(range_mpa) + scatter

    def range_mpa(self, cycles: float, probability: float) -> float:
        ln_range = (self.ln_life(1.0, probability) - math.log(cycles)) / self.m
        return math.exp(ln_range) if ln_range < 700 else math.inf


class Likelihood:
    """The cost, −ln L, of Basquin's line, in the coordinates x = (centred ln k, m, 1) / σ.

    There it is convex, so a minimum is the only one, and a bound on any parameter is a plane.
    """

    def __init__(self, specimens: Specimens, lives: LifeDistribution) -> None:
        self.lives = lives
        self.runout = specimens.runout
        self.failures = len(specimens) - specimens.runouts
        ln_range, ln_life = np.log(specimens.stress_mpa), np.log(specimens.cycles)
        self.mid_ln_range = float(ln_range[~self.runout].mean())
        self.mid_ln_life = float(ln_life[~self.runout].mean())
        self.design = np.column_stack(
            [-np.ones(len(specimens)), ln_range - self.mid_ln_range, ln_life - self.mid_ln_life]
        )

    def point(self, parameters: FloatArray) -> FloatArray:
        """Convert (ln k, m, σ) to x, both along the last axis."""
        ln_k, m, sigma = np.moveaxis(parameters, -1, 0)
        centred = ln_k - m * self.mid_ln_range - self.mid_ln_life
        return np.stack([centred / sigma, m / sigma, 1 / sigma], axis=-1)

    def parameters(self, x: FloatArray) -> FloatArray:
        """Convert x to (ln k, m, σ)."""
        ln_k = self.mid_ln_life + (x[0] + x[1] * self.mid_ln_range) / x[2]
        return np.array([ln_k, x[1] / x[2], 1 / x[2]])

    def cost(self, x: FloatArray) -> FloatArray:
        terms = self.lives.log_terms(x @ self.design.T, self.runout)
        return np.asarray(-terms.sum(axis=-1) - self.failures * np.log(np.fmax(x[..., 2], 1e-300)))

    def gradient(self, x: FloatArray) -> FloatArray:
        first, _ = self.lives.derivatives(self.design @ x, self.runout)
        return np.asarray(-first @ self.design - np.array([0, 0, self.failures / x[2]]))

    def hessian(self, x: FloatArray) -> FloatArray:
        _, second = self.lives.derivatives(self.design @ x, self.runout)
        scale = np.diag([0, 0, self.failures / x[2] ** 2])
        return np.asarray(scale - (self.design.T * second) @ self.design)

    def plane(self, name: str, value: float) -> Plane:
        """Return the plane on which a parameter has this value. Beyond the plane it is larger."""
        if name == "sigma":
            return np.array([0.0, 0.0, -value]), -1.0
        if name == "m":
            return np.array([0.0, 1.0, -value]), 0.0
        return np.array([1.0, self.mid_ln_range, self.mid_ln_life - value]), 0.0

    def curve_plane(self, ln_range: float, ln_life: float, probability: float) -> Plane:
        """Return the plane on which the curve of this probability passes through this point."""
        row = np.array([-1.0, ln_range - self.mid_ln_range, ln_life - self.mid_ln_life])
        return row, self.lives.quantile(probability)

    def least_cost(self, planes: Sequence[Plane], near: FloatArray) -> float:
        """Return the least cost on all these planes.

        It uses Newton's method, since a profile needs hundreds of these.
        """
        x, basis = self._start(planes, near)
        if x[2] <= 0:
            return math.inf
        cost = float(self.cost(x))
        for _ in range(500):
            slope = basis.T @ self.gradient(x)
            step = np.linalg.lstsq(basis.T @ self.hessian(x) @ basis, -slope, rcond=1e-15)[0]
            if -slope @ step < 1e-11:
                break
            for halving in range(60):
                trial = x + basis @ step / 2**halving
                if trial[2] > 0 and (trial_cost := float(self.cost(trial))) < cost:
                    break
            else:
                break
            x, cost = trial, trial_cost
        return cost

    def _start(self, planes: Sequence[Plane], near: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return a point on the planes, and the directions that stay on them."""
        if not planes:
            return near, np.eye(3)
        rows = np.array([row for row, _ in planes])
        targets = np.array([target for _, target in planes])
        # Move the line rather than σ, which has to stay positive; and of the same line with
        # wider scatter, take the best, since a Weibull cost is too steep to descend from afar.
        ease = np.array([1.0, 1.0, 1e-6])
        starts = near * 0.25 ** np.arange(8)[:, None]
        inverse = ease[:, None] * np.linalg.pinv(rows * ease)
        starts = starts + (targets - starts @ rows.T) @ inverse.T
        costs = np.where(starts[:, 2] > 0, self.cost(starts), np.inf)
        return starts[costs.argmin()], np.linalg.svd(rows)[2][len(planes) :].T
