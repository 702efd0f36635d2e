"""A train's axle pattern, as it shows in the correlations between gauges.

These follow the spacing of the axles against that of the gauges. They do not change with the
train's weight or a gauge's gain, and hardly with the speed. So they tell a new kind of train from
a gauge that has changed.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import FloatArray, Gauges

_MOST_PASSAGES = 500
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Patterns:
    """The patterns of some passages. A distance is the RMS difference of the correlations."""

    correlations: FloatArray
    """(passages, gauges²)."""
    weights: FloatArray
    """Each gauge's energy: one that the trains hardly load correlates with its noise."""

    @classmethod
    def of(cls, grams: FloatArray) -> "Patterns":
        """Take the patterns from each passage's X Xᵀ."""
        grams = grams[:: -(-len(grams) // _MOST_PASSAGES)]
        return cls(_correlations(grams), grams.sum(axis=0).diagonal() + _TINY)

    def distance(self, gram: FloatArray, gauges: Gauges | None = None) -> float:
        """Return the distance from a passage to the nearest of these, by these gauges or all."""
        differences = self.correlations - np.nan_to_num(_correlations(gram[None]))
        return float(np.sqrt((differences**2 @ self._shares(gauges)).min()))

    def spacing(self, gauges: Gauges | None = None) -> float:
        """Return the distance within which 19 in 20 of these passages have another."""
        if len(self.correlations) < 2:
            return np.inf
        scaled = self.correlations * np.sqrt(self._shares(gauges))
        sizes = (scaled**2).sum(axis=1)
        squares = sizes[:, None] + sizes - 2 * scaled @ scaled.T
        np.fill_diagonal(squares, np.inf)
        return float(np.quantile(np.sqrt(squares.min(axis=1).clip(min=0)), 0.95))

    def _shares(self, gauges: Gauges | None) -> FloatArray:
        """Return what each pair of gauges counts for."""
        weights = self.weights
        if gauges is not None and len(gauges) < len(weights):
            weights = weights * np.isin(np.arange(len(weights)), gauges)
        return np.asarray(np.outer(weights, weights).ravel() / weights.sum() ** 2)


def _correlations(grams: FloatArray) -> FloatArray:
    sizes = np.sqrt(np.diagonal(grams, axis1=1, axis2=2) + _TINY)
    return np.asarray(grams / sizes[:, :, None] / sizes[:, None, :]).reshape(len(grams), -1)
