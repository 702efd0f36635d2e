"""Grouped Sobol indices, from runs that differ in one group of inputs."""

from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray

_RESAMPLES = 400


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """The first-order and total index of each group, with 95% intervals shaped (group, 2)."""

    first: FloatArray
    total: FloatArray
    first_interval: FloatArray
    total_interval: FloatArray


def sobol_indices(
    base: FloatArray, other: FloatArray, swapped: FloatArray, rng: np.random.Generator
) -> SobolIndices:
    """Estimate the indices: the first order by Saltelli's estimator, and the total by Jansen's.

    `base` and `other` are independent outputs shaped (run, place). `swapped[i]` has the inputs
    of `base`, but for group i, which is that of `other`. A run's places may be correlated, so
    the intervals resample whole runs.
    """
    both = np.hstack([base, other])
    centred, change = both - both.mean(), swapped - base
    firsts = (centred[:, base.shape[1] :] * change).mean(axis=2)
    totals = (change**2).mean(axis=2) / 2
    weights = rng.multinomial(len(base), np.full(len(base), 1 / len(base)), _RESAMPLES)
    weights = np.vstack([np.ones(len(base)), weights]) / len(base)
    variances = weights @ (centred**2).mean(axis=1) - (weights @ centred.mean(axis=1)) ** 2
    first, total = (each @ weights.T / (variances + 1e-18) for each in (firsts, totals))
    low_high = [np.percentile(each[:, 1:], (2.5, 97.5), axis=1).T for each in (first, total)]
    return SobolIndices(first[:, 0], total[:, 0], *low_high)
