"""Cross-validation: how to tune the estimator for a set of gauges, and how wrong it then is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimators import svd
from estimators.arrays import FloatArray, IntArray
from estimators.modes import FOLDS, Modes

Damage = Callable[[FloatArray], float]
"""Σ n·S³ of a history. Counting cycles is another library's job."""

TRUSTED_R2 = 0.9
TRUSTED_LOAD_ERROR = 0.05
BY_BLOCKS = -1
_BLOCKS = 40


@dataclass(frozen=True, eq=False)
class Check:
    """A calibration passage kept whole, since a load cannot be read from X Xᵀ."""

    strain_ue: NDArray[np.float32]
    group: int
    fold: int
    """`BY_BLOCKS` when passages are too few, and blocks of time are held out in turn."""

    def pieces(self) -> list[tuple[int, IntArray]]:
        """Each fold with its rows."""
        rows = np.arange(len(self.strain_ue))
        if self.fold != BY_BLOCKS:
            return [(self.fold, rows)]
        folds = rows * _BLOCKS // len(rows) % FOLDS
        return [(fold, rows[folds == fold]) for fold in range(FOLDS)]


@dataclass(frozen=True)
class Fit:
    """One gauge's estimate from one set of others."""

    tuning: float
    """λ or k."""
    gain: float
    """Takes out the bias in load: a least-squares estimate is smoother than the truth."""
    r2: float
    load_error: float
    """The scatter of a passage's load ratio that the gain leaves."""

    @property
    def trusted(self) -> bool:
        return self.r2 >= TRUSTED_R2 and self.load_error <= TRUSTED_LOAD_ERROR


def cross_validate(
    modes: Modes,
    checks: Sequence[Check],
    inputs: IntArray,
    targets: IntArray,
    estimator: svd.EstimatorName,
    damage: Damage,
) -> list[Fit]:
    tunings = svd.candidates(estimator, len(inputs))
    errors = np.zeros((len(tunings), len(targets)))
    held_out = {}
    for fold, group in np.ndindex(FOLDS, len(modes.passages)):
        if modes.grams[fold, group].any():
            trained = modes.gram(modes.label(group), without_fold=fold)
            weights = svd.weights(trained, inputs, targets, estimator, tunings)
            errors += svd.squared_error(modes.grams[fold, group], inputs, targets, weights)
            held_out[fold, group] = weights
    best, each = errors.argmin(axis=0), np.arange(len(targets))
    spread = modes.grams.sum(axis=(0, 1))[targets, targets] - modes.offsets[targets]
    r2 = 1 - errors[best, each] / spread

    measured, estimated = np.zeros((2, len(checks), len(targets)))
    for index, check in enumerate(checks):
        strain_ue = check.strain_ue.astype(np.float64)
        estimate_ue = np.zeros((len(strain_ue), len(targets)))
        for fold, rows in check.pieces():
            if len(rows):
                weights = held_out[fold, check.group % len(modes.passages)][best, each]
                estimate_ue[rows] = strain_ue[np.ix_(rows, inputs)] @ weights.T
        measured[index] = [damage(column) for column in strain_ue[:, targets].T]
        estimated[index] = [damage(column) for column in estimate_ue.T]

    # Blocks of one train say little of the bias on the next, so theirs stays in the error.
    correct = checks[0].fold != BY_BLOCKS
    bias = np.cbrt(estimated.sum(axis=0) / measured.sum(axis=0)).clip(min=1e-3)
    gains = 1 / bias if correct else np.ones(len(targets))
    misses = np.cbrt(estimated / measured) * gains - 1
    load_errors = np.sqrt(np.average(misses**2, axis=0, weights=measured))
    return [Fit(*row) for row in np.array([tunings[best], gains, r2, load_errors]).T.tolist()]
