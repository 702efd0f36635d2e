"""Fit Basquin's line by maximum likelihood, with either of Ribeiro et al.'s optimisers."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from reliability.arrays import FloatArray
from reliability.sn.basquin import NAMES, Basquin, Likelihood
from reliability.sn.fit import Estimate, Fit
from reliability.sn.genetic import evolve
from reliability.sn.intervals import Interval, location_cutoffs, profile_interval, scale_cutoffs
from reliability.sn.lives import LifeDistribution
from reliability.sn.search import Bounds, Progress, no_progress, search_box
from reliability.sn.specimens import NOT_FALLING, FitError, Specimens

# No real series scatters by less than 0.1% in life.
_LEAST_SIGMA = 1e-3
_OPEN = {"ln_k": (-math.inf, math.inf), "m": (-math.inf, math.inf), "sigma": (0.0, math.inf)}


def fit_basquin(
    specimens: Specimens,
    *,
    lives: LifeDistribution = LifeDistribution.LOGNORMAL,
    slope: float | None = None,
    bounds: Bounds | None = None,
    genetic: np.random.Generator | None = None,
    progress: Progress = no_progress,
) -> Fit:
    """Fit Basquin's line to the tests by maximum likelihood.

    It uses the interior-point method, or the genetic algorithm if `genetic` gives random numbers.
    """
    specimens.require(failures=4 if slope is None else 3, levels=2 if slope is None else 1)
    likelihood = Likelihood(specimens, lives)
    low, high = search_box(NAMES, _OPEN, bounds or {})
    if slope is not None:
        if not low[1] <= slope <= high[1]:
            raise FitError(f"the fixed slope of {slope:g} is outside the bounds of m.\nDrop one.")
        low[1] = high[1] = slope
    start = _start(likelihood, slope, low, high)
    if genetic is None:
        found = _interior_point(likelihood, start, low, high)
    else:
        found = _genetic(likelihood, low, high, genetic, progress)

    held = {}
    for index, name in enumerate(NAMES):
        for bound in (low[index], high[index]):
            if math.isclose(found[index], bound, rel_tol=1e-6, abs_tol=1e-9):
                found[index] = held[name] = float(bound)
    return _build_fit(likelihood, found, held, fixed_slope=slope is not None)


def range_interval(specimens: Specimens, fit: Fit, cycles: float, probability: float) -> Interval:
    """Return the 95% profile-likelihood interval of `fit.curve.range_mpa(cycles, probability)`."""
    curve = fit.curve
    assert isinstance(curve, Basquin)
    likelihood = Likelihood(specimens, curve.lives)
    planes = [likelihood.plane(name, e.value) for name, e in fit.estimates.items() if e.held]
    range_mpa = curve.range_mpa(cycles, probability)
    if fit.estimates["ln_k"].held or not 0 < range_mpa < math.inf:
        return None, None
    best = likelihood.point(np.array([curve.ln_k, curve.m, curve.sigma]))

    def deviance(ln_range: float) -> float:
        through = likelihood.curve_plane(ln_range, math.log(cycles), probability)
        return 2 * (likelihood.least_cost([*planes, through], best) + fit.log_likelihood)

    middle = math.log(range_mpa)
    step = curve.sigma / curve.m / math.sqrt(likelihood.failures)
    cutoffs = location_cutoffs(likelihood.failures, fit.freedom)
    return _exp(profile_interval(deviance, middle, step, cutoffs, (middle - 7, middle + 7)))


def _start(
    likelihood: Likelihood, slope: float | None, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return a first (ln k, m, σ): least squares on the failures, brought inside the bounds."""
    _, ln_range, ln_life = likelihood.design[~likelihood.runout].T
    m = -(ln_range @ ln_life) / (ln_range @ ln_range) if slope is None else slope
    if np.std(ln_life + m * ln_range) < _LEAST_SIGMA:
        raise FitError(
            "the failures lie on one line with no scatter, as points read off a curve do.\n"
            "Give the results of the tests themselves."
        )
    m = np.clip(m, low[1], high[1])
    ln_k = np.clip(likelihood.mid_ln_life + m * likelihood.mid_ln_range, low[0], high[0])
    if likelihood.mid_ln_range > 0:
        m = np.clip((ln_k - likelihood.mid_ln_life) / likelihood.mid_ln_range, low[1], high[1])
    # The run-outs count in σ, so that none starts far out in a tail.
    residuals = likelihood.design @ likelihood.point(np.array([ln_k, m, 1.0]))
    return np.asarray(np.clip([ln_k, m, math.sqrt(np.mean(residuals**2))], low, high))


def _interior_point(
    likelihood: Likelihood, start: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return the (ln k, m, σ) of least cost subject to A·x ≤ b: Eq. 10 of Ribeiro et al."""
    # 1/σ has to stay positive on the way, too.
    constraints = [LinearConstraint([[0, 0, 1]], 0, np.inf, keep_feasible=True)]
    for name, lowest, highest in zip(NAMES, low, high, strict=True):
        if lowest == highest:
            row, target = likelihood.plane(name, lowest)
            constraints.append(LinearConstraint([row], target, target))
            continue
        if lowest > _OPEN[name][0]:
            row, target = likelihood.plane(name, lowest)
            constraints.append(LinearConstraint([row], target, np.inf))
        if highest < math.inf:
            row, target = likelihood.plane(name, highest)
            constraints.append(LinearConstraint([row], -np.inf, target))
    result = minimize(
        likelihood.cost,
        likelihood.point(start),
        jac=likelihood.gradient,
        hess=likelihood.hessian,
        method="trust-constr",
        constraints=constraints,
        # With a gtol above zero it may stop while the barrier still holds it off a bound.
        options={
            "gtol": 0,
            "xtol": 1e-9,
            "barrier_tol": 1e-10,
            "initial_tr_radius": 10,
            "initial_barrier_parameter": 1e-4,
        },
    )
    return np.clip(likelihood.parameters(result.x), low, high)


def _genetic(
    likelihood: Likelihood,
    low: FloatArray,
    high: FloatArray,
    rng: np.random.Generator,
    progress: Progress,
) -> FloatArray:
    """Return the (ln k, m, σ) of least cost that the genetic algorithm finds.

    The genes are ln N at the middle range, m, and ln σ, from a box far wider than the data.
    """
    reach = 10 * (1 + np.ptp(likelihood.design[:, 2]))
    steepest = reach / max(np.ptp(likelihood.design[~likelihood.runout, 1]), 1e-3)
    m = np.clip([-steepest, steepest], low[1], high[1])
    sigma = np.clip([_LEAST_SIGMA / 10, reach], low[2], high[2])
    corners = np.array([likelihood.mid_ln_life + np.array([-reach, reach]), m, np.log(sigma)])

    def decode(genes: FloatArray) -> FloatArray:
        ln_life, m, ln_sigma = np.moveaxis(genes, -1, 0)
        ln_k = ln_life + m * likelihood.mid_ln_range
        return np.stack([ln_k, m, np.exp(ln_sigma)], axis=-1)

    def cost(genes: FloatArray) -> FloatArray:
        wanted = decode(genes)
        allowed = np.clip(wanted, low, high)
        # Without a charge for it, a population can settle where ln k is clipped and all is level.
        outside = np.abs(wanted - allowed).sum(axis=-1)
        return np.asarray(likelihood.cost(likelihood.point(allowed)) + outside)

    best = evolve(cost, corners[:, 0], corners[:, 1], rng, tolerance=1e-11, progress=progress)
    return np.clip(decode(best[0]), low, high)


def _build_fit(
    likelihood: Likelihood, found: FloatArray, held: Mapping[str, float], fixed_slope: bool
) -> Fit:
    """Check that `found` is the optimum, and return it with its errors and intervals."""
    best = likelihood.point(found)
    cost = float(likelihood.cost(best))
    planes = [likelihood.plane(name, value) for name, value in held.items()]
    if not cost - likelihood.least_cost(planes, best) < 1e-5:
        raise FitError(
            "the search stopped short of the greatest likelihood.\n"
            "Try the other method, or wider bounds."
        )
    if found[1] <= 1e-6:
        raise FitError(NOT_FALLING)
    free = [index for index, name in enumerate(NAMES) if name not in held]
    # The columns are the derivatives of x by ln k, m and σ.
    jacobian = np.column_stack([[1, 0, 0], [-likelihood.mid_ln_range, 1, 0], -best]) / found[2]
    covariance = np.linalg.inv(jacobian[:, free].T @ likelihood.hessian(best) @ jacobian[:, free])
    freedom = likelihood.failures - sum(name not in held for name in ("ln_k", "m"))

    def deviance(name: str, value: float) -> float:
        plane = likelihood.plane(name, math.exp(value) if name == "sigma" else value)
        return 2 * (likelihood.least_cost([*planes, plane], best) - cost)

    errors = iter(np.sqrt(np.diag(covariance)).tolist())
    estimates = {}
    for name, value in zip(NAMES, found.tolist(), strict=True):
        if name in held:
            estimates[name] = Estimate(
                value, held="fixed" if name == "m" and fixed_slope else "bound"
            )
            continue
        error, profile = next(errors), partial(deviance, name)
        if name == "sigma":
            cutoffs = scale_cutoffs(likelihood.failures, freedom)
            interval = _exp(profile_interval(profile, math.log(value), error / value, cutoffs))
        else:
            cutoffs = location_cutoffs(likelihood.failures, freedom)
            interval = profile_interval(profile, value, error, cutoffs)
        estimates[name] = Estimate(value, error, interval)
    ln_k, m, sigma = found.tolist()
    return Fit(Basquin(ln_k, m, sigma, likelihood.lives), estimates, covariance, -cost, freedom)


def _exp(interval: Interval) -> Interval:
    low, high = (None if end is None else math.exp(end) for end in interval)
    return low, high
