"""Woch's Wöhler curve, S = S_inf (1 + A / (N + G)^m), and the space its fits search."""

import math
from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.sn.search import Bounds, search_box
from reliability.sn.specimens import FitError, Specimens

NAMES = ("A", "G", "m", "S_inf")


def stress_mpa(parameters: FloatArray, cycles: FloatArray) -> FloatArray:
    """Return the curve's stress at these cycles, for each (A, G, m, S_inf) on the last axis."""
    a, g, m, s_inf = (parameters[..., index, None] for index in range(len(NAMES)))
    return np.asarray(s_inf * (1 + a * np.exp(-m * np.log(cycles + g))))


def residuals_mpa(parameters: FloatArray, failures: Specimens) -> FloatArray:
    """Return the curve's stress less each failure's. Their squares sum to the SSE."""
    return stress_mpa(parameters, failures.cycles) - failures.stress_mpa


def relative_residuals(parameters: FloatArray, failures: Specimens) -> FloatArray:
    """Return the residuals whose squares sum to Woch's δ = Σ (S − S*)² / (S·S*)."""
    fitted_mpa = stress_mpa(parameters, failures.cycles)
    return (fitted_mpa - failures.stress_mpa) / np.sqrt(fitted_mpa * failures.stress_mpa)


@dataclass(frozen=True)
class Band:
    """95% bands at some numbers of cycles, each shaped (lower and upper, cycles)."""

    curve_mpa: FloatArray
    """Where the curve itself lies."""
    tests_mpa: FloatArray
    """Where one more test would fall."""


class SearchSpace:
    """The bounds of a fit, and the genes in which it searches.

    The genes are the stress at a short life and at a long one, which the tests fix whatever the
    shape; and the shape: ln(G + the shortest life), and m. In them the optimum is no thin, bent
    ridge.
    """

    def __init__(self, specimens: Specimens, bounds: Bounds) -> None:
        specimens.require(failures=len(NAMES) + 2, levels=3)
        specimens.require_falling()
        failures = specimens.failures
        if len(np.unique(failures.cycles)) < len(NAMES):
            raise FitError("too few different lives: a curve of four parameters needs four.")
        self.shortest = float(failures.cycles.min())
        ln_life = np.log(failures.cycles)
        self.anchors = np.exp(ln_life.mean() + ln_life.std() * np.array([-1, 1]))
        self.highest_mpa = float(specimens.stress_mpa.max())
        longest = float(specimens.cycles.max())
        defaults = {
            "A": (1e-3, max(1e3 * longest**2, 1e6)),
            "G": (0.0, longest),
            "m": (0.01, 2.0),
            "S_inf": (failures.stress_mpa.min() / 100, float(np.median(failures.stress_mpa))),
        }
        low, self.high = search_box(NAMES, defaults, bounds)
        if np.any(low < 0):
            raise FitError(f"the lower bound of {NAMES[low.argmin()]} must not be below zero.")
        # With A, m or S_inf at exactly zero there is no curve.
        self.low = np.fmax(low, np.fmin(1e-6, 1e-6 * self.high) * [1, 0, 1, 1])

    def gene_box(self) -> tuple[FloatArray, FloatArray]:
        low, high = self.to_log_scale(self.low), self.to_log_scale(self.high)
        top_mpa = 1.5 * max(self.highest_mpa, high[3])
        return np.array([low[3], low[3], *low[1:3]]), np.array([top_mpa, top_mpa, *high[1:3]])

    def encode(self, parameters: FloatArray) -> FloatArray:
        shape = np.stack([np.log(parameters[..., 1] + self.shortest), parameters[..., 2]], axis=-1)
        return np.concatenate([stress_mpa(parameters, self.anchors), shape], axis=-1)

    def decode(self, genes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the genes' parameters, clipped to the bounds, and how far outside they were."""
        short_mpa, long_mpa, m = genes[..., 0], genes[..., 1], genes[..., 3]
        g = np.fmax(np.exp(genes[..., 2]) - self.shortest, self.low[1])
        ln_long = np.log(self.anchors[1] + g)
        excess_mpa = (short_mpa - long_mpa) / np.expm1(m * (ln_long - np.log(self.anchors[0] + g)))
        wanted_mpa = long_mpa - excess_mpa
        s_inf = np.minimum(np.maximum(wanted_mpa, self.low[3]), self.high[3])
        ln_wanted = np.log(np.fmax(excess_mpa / s_inf, 1e-300)) + m * ln_long
        ln_a = np.minimum(np.maximum(ln_wanted, math.log(self.low[0])), math.log(self.high[0]))
        outside = np.abs(ln_a - ln_wanted) + np.abs(s_inf - wanted_mpa) / self.highest_mpa
        return np.stack([np.exp(ln_a), g, m, s_inf], axis=-1), outside

    def clip(self, parameters: FloatArray) -> FloatArray:
        return np.clip(parameters, self.low, self.high)

    def to_log_scale(self, parameters: FloatArray) -> FloatArray:
        """Convert to ln A, ln(G + the shortest life), m and S_inf, where the bounds are a box."""
        return np.array([*np.log(parameters[:2] + np.array([0, self.shortest])), *parameters[2:]])

    def from_log_scale(self, x: FloatArray) -> FloatArray:
        """Convert back to A, G, m and S_inf: the inverse of `to_log_scale`."""
        return np.array([*(np.exp(x[:2]) - np.array([0, self.shortest])), *x[2:]])

    def on_bound(self, parameters: FloatArray) -> list[str]:
        """Return the names of the parameters that lie on a bound."""
        x, low, high = map(self.to_log_scale, (parameters, self.low, self.high))
        near = np.minimum(x - low, high - x) < 1e-4 * (high - low)
        return [name for name, hit in zip(NAMES, near, strict=True) if hit]
