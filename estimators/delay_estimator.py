"""Estimate a place that the plain projection cannot see, from gauges up and down the line.

Gauges along a line see the same axles one after another. So they give the strain at a place once
theirs is shifted by the train's travel time, though at the same instant they say almost nothing of
it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators import svd
from estimators.arrays import FloatArray, IntArray
from estimators.crossval import ENOUGH_PASSAGES, Damage, Fit, ValidationPassage, fit_of, loading
from estimators.delays import GaugeDelays, find_delays, frequencies_of
from estimators.modes import FOLDS

_RIDGE = 1e-5
_MISFIT_MARGIN = 1.5
_MOST_NEIGHBOURS = 6
# From panel to panel only the axles repeat.
_SHARPNESS = 0.5


@dataclass(frozen=True, eq=False)
class DelayEstimator:
    """A linear estimate of one gauge from the inputs and from their delayed strain."""

    track: int
    """It serves the trains of this track; the plain projection serves the others."""
    delays: GaugeDelays
    inputs: IntArray
    weights: FloatArray
    most_misfit: float
    fit: Fit
    """Of this estimator and the plain projection together."""

    def estimate(self, strain_ue: FloatArray) -> FloatArray | None:
        """Return the target's strain, or None if the gauges do not line up as in calibration.

        They do not when the train braked or stopped.
        """
        shifted_ue = _aligned(self.delays, strain_ue)
        if _misfit(shifted_ue) > self.most_misfit:
            return None
        return np.asarray(np.hstack([strain_ue[:, self.inputs], shifted_ue]) @ self.weights)


def fit_delay_estimator(
    passages: Sequence[ValidationPassage],
    plain_ue: Sequence[FloatArray],
    plain: Fit,
    inputs: IntArray,
    target: int,
    damage: Damage,
) -> DelayEstimator | None:
    """Fit a delay estimator, or return None unless it cross-validates better than the plain one.

    `plain_ue` has the plain estimate of each validation passage.
    """
    track, own = loading(passages, target)
    if len(own) < ENOUGH_PASSAGES:
        return None
    strains_ue = [passages[index].strain_ue.astype(np.float64) for index in own]
    delays = find_delays(strains_ue, inputs, target, _SHARPNESS, _MOST_NEIGHBOURS)
    if delays is None:
        return None

    tables = [np.c_[ue[:, inputs], _aligned(delays, ue), ue[:, target]] for ue in strains_ue]
    grams, folds = np.array([table.T @ table for table in tables]), np.arange(len(own)) % FOLDS
    held_out = [
        svd.ridge_weights(grams[folds != fold].sum(axis=0), _RIDGE) for fold in range(FOLDS)
    ]
    estimates_ue = list(plain_ue)
    for index, table, fold in zip(own, tables, folds, strict=True):
        estimates_ue[index] = table[:, :-1] @ held_out[fold]
    fit = fit_of(passages, target, estimates_ue, damage, plain.tuning)
    if not fit.better_than(plain):
        return None
    misfits = [_misfit(table[:, len(inputs) : -1]) for table in tables]
    most_misfit = _MISFIT_MARGIN * float(np.quantile(misfits, 0.95))
    weights = svd.ridge_weights(grams.sum(axis=0), _RIDGE)
    return DelayEstimator(track, delays, inputs, weights, most_misfit, fit)


def _aligned(delays: GaugeDelays, strain_ue: FloatArray) -> FloatArray:
    """Return the gauges' strain as it would be at the target."""
    spectra = delays.spectra(strain_ue)
    delay_rows = delays.delay_rows(spectra, len(strain_ue))
    turns = np.outer(frequencies_of(spectra), delay_rows * delays.offsets)
    return np.fft.irfft(spectra * np.exp(2j * np.pi * turns), axis=0)[: len(strain_ue)]


def _misfit(shifted_ue: FloatArray) -> float:
    """Return the share of the aligned gauges' energy that their common shape does not explain."""
    energies = np.linalg.eigvalsh(np.corrcoef(shifted_ue.T))
    return float(1 - energies[-1] / energies.sum())
