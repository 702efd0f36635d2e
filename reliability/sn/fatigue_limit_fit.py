"""Fit the random fatigue limit by maximum likelihood.

The searches move in x = (b0, b1, ln σ, μ_γ, ln σ_γ). The likelihood may have several peaks.
"""

import math
from functools import partial

import numpy as np
from scipy import optimize

from reliability.arrays import FloatArray
from reliability.sn.fatigue_limit import NAMES, RandomFatigueLimit
from reliability.sn.fit import Estimate, Fit
from reliability.sn.genetic import evolve
from reliability.sn.intervals import location_cutoffs, profile_interval, scale_cutoffs
from reliability.sn.search import Bounds, Progress, no_progress, search_box
from reliability.sn.specimens import FitError, Specimens

_ROUNDS = 2
_LOGGED = np.array([name.startswith("sigma") for name in NAMES])


def fit_fatigue_limit(
    specimens: Specimens,
    *,
    bounds: Bounds | None = None,
    genetic: np.random.Generator | None = None,
    progress: Progress = no_progress,
) -> Fit:
    """Fit the random fatigue limit model to the tests by maximum likelihood.

    It uses the interior-point method, or the genetic algorithm if `genetic` gives random numbers.
    """
    specimens.require(failures=len(NAMES) + 1, levels=3)
    specimens.require_falling()
    problem = _Problem(specimens, bounds or {})
    starts = problem.starts()
    for _ in range(_ROUNDS):
        if genetic is None:
            best = problem.interior_point(starts, progress)
        else:
            best = problem.evolve(genetic, progress)
        fit = problem.build_fit(best, progress)
        # The profiles search far and wide, and so check the search that came before them.
        if -problem.least_cost_seen < fit.log_likelihood + 0.05:
            return fit
        starts = [problem.best_seen]
    raise FitError(
        "the likelihood of a random fatigue limit has several peaks for these tests, and the "
        "search missed the highest.\nTry the other method, or the Basquin model."
    )


def _natural(x: FloatArray) -> FloatArray:
    """Convert x to the model's parameters, in which σ and σ_γ are not logarithms."""
    parameters = x.copy()
    parameters[_LOGGED] = np.exp(x[_LOGGED])
    return parameters


def _curve(x: FloatArray) -> RandomFatigueLimit:
    return RandomFatigueLimit(*_natural(x).tolist())


class _Problem:
    """The cost and the bounds of one fit, with the best point that any search has evaluated."""

    def __init__(self, specimens: Specimens, bounds: Bounds) -> None:
        self.specimens = specimens
        self.least_cost_seen, self.best_seen = math.inf, np.zeros(len(NAMES))
        self.failures = specimens.failures
        stress_mpa = self.failures.stress_mpa
        defaults = {
            "b0": (-100.0, 1000.0),
            "b1": (-60.0, -0.05),
            "sigma": (0.01, 10.0),
            "mu_gamma": (math.log(stress_mpa.min() / 20), math.log(stress_mpa.max() * 0.999)),
            "sigma_gamma": (0.001, 1.0),
        }
        self.low, self.high = search_box(NAMES, defaults, bounds)
        self.high[1] = min(self.high[1], -1e-3)
        for corner in (self.low, self.high):
            corner[_LOGGED] = np.log(np.fmax(corner[_LOGGED], 1e-4))
        if np.any(self.low >= self.high):
            raise FitError("the bounds must allow b1 below zero, and σ and σ_γ above zero.")

    def cost(self, x: FloatArray) -> tuple[float, FloatArray]:
        """Return −ln L and its gradient, and record x if it is the best so far."""
        value, slopes = _curve(np.clip(x, self.low - 1e-4, self.high + 1e-4)).score(self.specimens)
        if -value < self.least_cost_seen:
            self.least_cost_seen, self.best_seen = -value, x.copy()
        return -value, -slopes

    def hessian(self, x: FloatArray) -> FloatArray:
        steps = 1e-5 * np.eye(len(x))
        rows = np.array([self.cost(x + step)[1] - self.cost(x - step)[1] for step in steps]) / 2e-5
        return np.asarray((rows + rows.T) / 2)

    def starts(self) -> list[FloatArray]:
        """Return starting points: regressions for a few trial limits.

        Each puts the scatter either on the life or on the limit.
        """
        stress_mpa, ln_life = self.failures.stress_mpa, np.log(self.failures.cycles)
        starts = []
        for share, sigma_share, sigma_gamma in (
            (0.2, 1.0, 0.1),
            (0.6, 1.0, 0.01),
            (0.6, 0.3, 0.1),
            (0.9, 1.0, 0.01),
            (0.9, 0.3, 0.05),
            (0.98, 0.7, 0.1),
        ):
            limit_mpa = share * stress_mpa.min()
            b1, b0 = np.polyfit(np.log(stress_mpa - limit_mpa), ln_life, 1)
            sigma = sigma_share * np.std(ln_life - b1 * np.log(stress_mpa - limit_mpa))
            starts.append(np.array([b0, b1, *np.log([max(sigma, 0.02), limit_mpa, sigma_gamma])]))
        return starts

    def interior_point(self, starts: list[FloatArray], progress: Progress) -> FloatArray:
        margin, found = 1e-4 * (self.high - self.low), []
        for start in starts:
            result = optimize.minimize(
                self.cost,
                np.clip(start, self.low + margin, self.high - margin),
                jac=True,
                hess=self.hessian,
                method="trust-constr",
                bounds=optimize.Bounds(self.low, self.high, keep_feasible=True),
                options={"gtol": 0, "xtol": 1e-5, "barrier_tol": 1e-7, "maxiter": 200},
            )
            found.append((result.fun, result.x))
            progress("Searching", len(found) / len(starts))
        return np.asarray(min(found, key=lambda each: each[0])[1])

    def evolve(self, rng: np.random.Generator, progress: Progress) -> FloatArray:
        """Return the best x that the genetic algorithm finds.

        The genes for b0 and b1 are the life and the slope at a high stress, which are far less
        correlated.
        """
        top_mpa = max(float(self.failures.stress_mpa.max()), 1.001 * math.exp(self.high[3]))
        ln_life = np.log(self.failures.cycles)
        low = np.array([ln_life.min() - 3, math.log(0.1), *self.low[2:]])
        high = np.array([ln_life.max() + 3, math.log(100), *self.high[2:]])
        low[3], high[3] = math.exp(low[3]), math.exp(high[3])

        def decode(genes: FloatArray) -> FloatArray:
            life, ln_slope, ln_sigma, limit_mpa, ln_sigma_gamma = genes
            b1 = -np.exp(ln_slope) * (1 - limit_mpa / top_mpa)
            b0 = life - b1 * np.log(top_mpa - limit_mpa)
            return np.array([b0, b1, ln_sigma, np.log(limit_mpa), ln_sigma_gamma])

        def cost(genes: FloatArray) -> float:
            wanted = decode(genes)
            allowed = np.clip(wanted, self.low, self.high)
            outside = float(np.abs(wanted - allowed).sum())
            return outside - _curve(allowed).log_likelihood(self.specimens)

        costs = partial(np.apply_along_axis, cost, -1)
        found = evolve(
            costs, low, high, rng, population=50, generations=300, tolerance=1e-6, progress=progress
        )
        return np.clip(decode(found[0]), self.low, self.high)

    def build_fit(self, best: FloatArray, progress: Progress) -> Fit:
        """Return the fit at `best`, with its standard errors and profile intervals."""
        for corner in (self.low, self.high):
            best = np.where(np.abs(best - corner) < 2e-3, corner, best)
        free = (best > self.low) & (best < self.high)
        cost = self.cost(best)[0]
        information = self.hessian(best)[np.ix_(free, free)]
        regular = bool(np.all(np.linalg.eigvalsh(information) > 1e-6))
        covariance = np.zeros((len(NAMES), len(NAMES)))
        covariance[np.ix_(free, free)] = np.linalg.inv(information) if regular else 0.0
        failures = len(self.failures)
        freedom = failures - 3
        values = _natural(best)
        stretch = np.where(_LOGGED, values, 1.0)

        estimates = {}
        for index, name in enumerate(NAMES):
            error = math.sqrt(covariance[index, index])
            cutoffs = (scale_cutoffs if _LOGGED[index] else location_cutoffs)(failures, freedom)
            limits = float(self.low[index]), float(self.high[index])
            deviance = partial(self._deviance, index, [best], cost)
            step = min(error or 0.1, (limits[1] - limits[0]) / 20)
            ends = profile_interval(deviance, float(best[index]), step, cutoffs, limits, 1e-2)
            low, high = (math.exp(e) if _LOGGED[index] and e is not None else e for e in ends)
            estimates[name] = Estimate(
                float(values[index]),
                error * float(stretch[index]) or None,
                (low, high),
                None if free[index] else "bound",
            )
            progress("Profiling", (index + 1) / len(NAMES))
        natural = (covariance * np.outer(stretch, stretch))[np.ix_(free, free)]
        return Fit(_curve(best), estimates, natural if regular else None, -cost, freedom)

    def _deviance(self, index: int, path: list[FloatArray], least: float, value: float) -> float:
        """Return the profile deviance with one parameter held at `value`.

        `path` gathers the optima, as starts for the next call.
        """
        low, high = self.low.copy(), self.high.copy()
        low[index] = high[index] = value
        nearest = min(path, key=lambda x: abs(x[index] - value))
        results = [
            optimize.minimize(
                self.cost,
                self._recentred(np.clip(start, low, high), index),
                jac=True,
                method="SLSQP",
                bounds=optimize.Bounds(low, high),
                options={"ftol": 1e-6},
            )
            for start in ([nearest] if nearest is path[0] else [nearest, path[0]])
        ]
        result = min(results, key=lambda each: each.fun)
        path.append(result.x)
        return 2 * (float(result.fun) - least)

    def _recentred(self, x: FloatArray, index: int) -> FloatArray:
        """Adjust b0 or b1 to put the curve back on the tests, after parameter `index` has moved."""
        stress_mpa = self.failures.stress_mpa
        ln_excess = np.log(np.fmax(stress_mpa - math.exp(x[3]), 0.01 * stress_mpa))
        ln_life = np.log(self.failures.cycles)
        if index == 0:
            x[1] = (ln_life - x[0]) @ ln_excess / (ln_excess @ ln_excess)
        else:
            x[0] = np.median(ln_life - x[1] * ln_excess)
        return np.clip(x, self.low, self.high)
