"""The two fits of the Wöhler curve that minimise a sum of squares. Both leave run-outs out."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from reliability.arrays import FloatArray
from reliability.sn import wohler
from reliability.sn.genetic import evolve
from reliability.sn.intervals import student_t
from reliability.sn.search import Bounds, Progress, no_progress
from reliability.sn.specimens import Specimens
from reliability.sn.wohler import NAMES, Band, SearchSpace


@dataclass(frozen=True)
class WohlerFit:
    """A Wöhler curve that minimises a sum of squares, with its linearised uncertainty."""

    parameters: FloatArray
    """A, G, m and S_inf."""
    on_bound: list[str]
    covariance_root: FloatArray
    """R, where R·Rᵀ is the covariance of the parameters, with the curve linearised at the fit."""
    scatter: float
    """The standard deviation of the residuals: in MPa, or as a share if `relative`."""
    relative: bool
    freedom: int
    runs: FloatArray | None = None
    """The parameters that each evolutionary run ended on."""

    @property
    def standard_errors(self) -> FloatArray:
        return np.asarray(np.linalg.norm(self.covariance_root, axis=1))

    def band(self, cycles: FloatArray) -> Band:
        curve_mpa = wohler.stress_mpa(self.parameters, cycles)
        error_mpa = np.linalg.norm(
            _jacobian(self.parameters, cycles) @ self.covariance_root, axis=1
        )
        scatter_mpa = self.scatter * (curve_mpa if self.relative else 1.0)
        sides = student_t(self.freedom) * np.array([[-1.0], [1.0]])
        return Band(
            curve_mpa + sides * error_mpa, curve_mpa + sides * np.hypot(error_mpa, scatter_mpa)
        )


def fit_least_squares(specimens: Specimens, bounds: Bounds | None = None) -> WohlerFit:
    """Fit the curve of least SSE, by Levenberg–Marquardt from several starts.

    A sine keeps each parameter inside its bounds.
    """
    space, failures = SearchSpace(specimens, bounds or {}), specimens.failures
    low, high = space.to_log_scale(space.low), space.to_log_scale(space.high)

    def parameters(angles: FloatArray) -> FloatArray:
        return space.clip(space.from_log_scale(low + (high - low) * (1 + np.sin(angles)) / 2))

    anchors_mpa = failures.stress_mpa.mean() + failures.stress_mpa.std() * np.array([1, -0.8])
    results = []
    for shares in itertools.product((0.05, 0.4, 0.8), (0.1, 0.4, 0.8)):
        genes = np.array([*anchors_mpa, *(low[1:3] + (high - low)[1:3] * shares)])
        share = (space.to_log_scale(space.decode(genes)[0]) - low) / (high - low)
        results.append(
            least_squares(
                lambda angles: wohler.residuals_mpa(parameters(angles), failures),
                np.arcsin(np.clip(2 * share - 1, -0.99, 0.99)),
                method="lm",
                x_scale=1.0,
                ftol=1e-13,
                xtol=1e-13,
                max_nfev=2000,
            )
        )
    best = min(results, key=lambda result: result.cost)
    return _build_fit(parameters(best.x), space, failures, runs=None)


def fit_evolutionary(
    specimens: Specimens,
    rng: np.random.Generator,
    bounds: Bounds | None = None,
    runs: int = 30,
    progress: Progress = no_progress,
) -> WohlerFit:
    """Fit the curve of the least δ that any of several independent genetic runs finds."""
    space, failures = SearchSpace(specimens, bounds or {}), specimens.failures

    def delta(genes: FloatArray) -> FloatArray:
        parameters, outside = space.decode(genes)
        residuals = wohler.relative_residuals(parameters, failures)
        return np.asarray(np.sum(residuals**2, axis=-1) + outside)

    genes = evolve(delta, *space.gene_box(), rng, runs=runs, generations=600, progress=progress)
    found = space.clip(space.decode(genes)[0])
    return _build_fit(found[delta(genes).argmin()], space, failures, runs=found)


def _jacobian(parameters: FloatArray, cycles: FloatArray) -> FloatArray:
    """Return the derivatives of the curve by its parameters, a row for each life."""
    a, g, m, s_inf = parameters
    excess_mpa = wohler.stress_mpa(parameters, cycles) - s_inf
    by_g, by_m = -m * excess_mpa / (cycles + g), -excess_mpa * np.log(cycles + g)
    return np.column_stack([excess_mpa / a, by_g, by_m, 1 + excess_mpa / s_inf])


def _build_fit(
    parameters: FloatArray, space: SearchSpace, failures: Specimens, runs: FloatArray | None
) -> WohlerFit:
    relative = runs is not None
    residuals = (wohler.relative_residuals if relative else wohler.residuals_mpa)(
        parameters, failures
    )
    freedom = len(failures) - len(NAMES)
    scatter = math.sqrt(residuals @ residuals / freedom)
    slopes = _jacobian(parameters, failures.cycles)
    if relative:
        slopes /= wohler.stress_mpa(parameters, failures.cycles)[:, None]
    # The columns differ by many powers of ten, which no decomposition survives unscaled.
    sizes = np.fmax(np.linalg.norm(slopes, axis=0), 1e-100)
    _, singular, directions = np.linalg.svd(slopes / sizes, full_matrices=False)
    covariance_root = scatter * directions.T / np.fmax(singular, 1e-14) / sizes[:, None]
    return WohlerFit(
        parameters, space.on_bound(parameters), covariance_root, scatter, relative, freedom, runs
    )
