"""The noise that a real gauge would have had.

An estimate averages several gauges, so it is quieter than any of them. The published index moves
with the count of noise cycles, and would come out too high without that noise.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from estimators.arrays import FloatArray, IntArray

_PIECE_ROWS = 16
_QUIET_SHARE = 0.15


def noise_covariance(passages: Iterable[NDArray[np.float32]]) -> FloatArray:
    """Estimate the covariance of the gauges' noise.

    It uses second differences where each passage is quietest, which leave the train out.
    """
    quiet = []
    for strain_ue in passages:
        second_differences = np.diff(strain_ue.astype(np.float64), 2, axis=0)
        pieces = np.array_split(second_differences, max(1, len(second_differences) // _PIECE_ROWS))
        pieces.sort(key=lambda piece: float((piece**2).sum()) / max(1, len(piece)))
        quiet += pieces[: max(1, round(_QUIET_SHARE * len(pieces)))]
    rows = np.concatenate(quiet)
    return np.asarray(rows.T @ rows / (6 * max(1, len(rows))))


def missing_noise_ue(
    covariance: FloatArray, inputs: IntArray, target: int, weights: FloatArray
) -> float:
    """Return the standard deviation of the noise that the target has and its estimate lacks."""
    lacking = covariance[target, target] - weights @ covariance[np.ix_(inputs, inputs)] @ weights
    return float(np.sqrt(max(lacking, 0)))


def synthetic_noise_ue(sd_ue: float, target: int, rows: int) -> FloatArray:
    """Return white noise, the same for the same passage, so that a replay gives the same β."""
    return np.random.default_rng([target, rows]).normal(0, sd_ue, rows)
