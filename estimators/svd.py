"""The SVD estimator in both its forms, worked from the Gram matrix X Xᵀ = U Σ² Uᵀ."""

from typing import Literal

import numpy as np

from estimators.arrays import FloatArray, IntArray

EstimatorName = Literal["weighted", "truncated"]
_RIDGES = 10.0 ** np.arange(-7.0, -0.9, 0.5)
_MOST_MODES = 40


def candidates(estimator: EstimatorName, inputs: int) -> FloatArray:
    """Return the values to choose among: of λ, as a share of the inputs' mean energy, or of k."""
    return _RIDGES if estimator == "weighted" else np.arange(1.0, min(inputs, _MOST_MODES) + 1)


def weights(
    gram: FloatArray,
    inputs: IntArray,
    targets: IntArray,
    estimator: EstimatorName,
    tunings: FloatArray,
) -> FloatArray:
    """Return what each input contributes to each target: (tunings, targets, inputs)."""
    if estimator == "weighted":
        # U_v Σ² U_mᵀ (U_m Σ² U_mᵀ + λI)⁻¹, with one decomposition for every λ.
        energies, modes = np.linalg.eigh(gram[np.ix_(inputs, inputs)])
        ridges = tunings[:, None] * max(energies.mean(), np.finfo(float).tiny)
        shrunk = (gram[np.ix_(targets, inputs)] @ modes) / (energies + ridges)[:, None, :]
        return np.asarray(shrunk @ modes.T)
    modes = np.linalg.eigh(gram)[1][:, ::-1]
    return np.array(
        [modes[targets, :k] @ np.linalg.pinv(modes[inputs, :k]) for k in tunings.astype(int)]
    )


def ridge_weights(gram: FloatArray, ridge: float) -> FloatArray:
    """Return the weights that estimate the last column from the others."""
    last = len(gram) - 1
    return weights(gram, np.arange(last), np.array([last]), "weighted", np.array([ridge])).ravel()


def squared_error(
    gram: FloatArray, inputs: IntArray, targets: IntArray, weights: FloatArray
) -> FloatArray:
    """Return Σ (y − ŷ)² of each target over the samples behind `gram`.

    `weights` is shaped (…, targets, inputs).
    """
    fitted = weights @ gram[np.ix_(inputs, inputs)] - 2 * gram[np.ix_(targets, inputs)]
    return np.asarray(gram[targets, targets] + (weights * fitted).sum(axis=-1)).clip(min=0)
