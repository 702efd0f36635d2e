"""Estimate a place that the plain projection cannot see, from gauges up and down the line.

Gauges along a line see the same axles one after another. So they give the strain at a place once
theirs is shifted by the train's travel time, though at the same instant they say almost nothing of
it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimators import svd
from estimators.arrays import FloatArray, IntArray
from estimators.crossval import ENOUGH_PASSAGES, Damage, Fit, ValidationPassage, load_errors
from estimators.metrics import Agreement
from estimators.modes import FOLDS

_RIDGE = np.array([1e-5])
_PASSAGES_FOR_DELAYS = 12
_MISFIT_MARGIN = 1.5
_LEAST_CORRELATION = 0.7
_MOST_NEIGHBOURS = 6
_STEPS_PER_ROW = 4
# Gauges that are apart by less than this share of the whole line cannot time a train.
_LEAST_BASE = 0.15


@dataclass(frozen=True, eq=False)
class GaugeDelays:
    """The gauges whose strain is like a target's, but earlier or later."""

    gauges: IntArray
    offsets: FloatArray
    """Each one's distance from the target; the furthest is at ±1."""
    signs: FloatArray

    def shifted(self, strain_ue: FloatArray) -> FloatArray:
        """Return their strain as it would be at the target, at the speed that aligns them best."""
        rows, size = len(strain_ue), _padded(len(strain_ue))
        spectra = np.fft.rfft(strain_ue[:, self.gauges] * self.signs, size, axis=0)
        delay_rows = self._delay_rows(_sharpened(spectra), rows)
        turns = np.outer(np.fft.rfftfreq(size), delay_rows * self.offsets)
        return np.fft.irfft(spectra * np.exp(2j * np.pi * turns), size, axis=0)[:rows]

    def _delay_rows(self, spectra: NDArray[np.complex128], rows: int) -> float:
        """Return how many rows later than the target a gauge at offset 1 sees the train."""
        trials = np.arange(-rows * _STEPS_PER_ROW // 2, rows * _STEPS_PER_ROW // 2) / _STEPS_PER_ROW
        size = 2 * (len(spectra) - 1) * _STEPS_PER_ROW
        agreement = np.zeros(len(trials))
        for first, second in zip(*np.triu_indices(len(self.gauges), 1), strict=True):
            base = self.offsets[second] - self.offsets[first]
            if abs(base) >= _LEAST_BASE:
                correlation = np.fft.irfft(spectra[:, second] * spectra[:, first].conj(), size)
                agreement += correlation[np.rint(trials * base * _STEPS_PER_ROW).astype(int) % size]
        return float(trials[agreement.argmax()])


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
        shifted_ue = self.delays.shifted(strain_ue)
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
    tracks = {passage.track for passage in passages} - {0}
    energy = {t: sum(c.energy_at(target) for c in passages if c.track == t) for t in tracks}
    track = max(energy, key=energy.__getitem__, default=-1)
    own = [index for index, passage in enumerate(passages) if passage.track == track]
    if len(own) < ENOUGH_PASSAGES:
        return None
    strains_ue = [passages[index].strain_ue.astype(np.float64) for index in own]
    delays = find_delays(strains_ue[:_PASSAGES_FOR_DELAYS], inputs, target)
    if delays is None:
        return None

    tables = [np.c_[ue[:, inputs], delays.shifted(ue), ue[:, target]] for ue in strains_ue]
    grams, folds = np.array([table.T @ table for table in tables]), np.arange(len(own)) % FOLDS
    held_out = [_ridge_weights(grams[folds != fold].sum(axis=0)) for fold in range(FOLDS)]
    estimates_ue = list(plain_ue)
    for index, table, fold in zip(own, tables, folds, strict=True):
        estimates_ue[index] = table[:, :-1] @ held_out[fold]
    # Trains that meet keep the plain estimate, and its error.
    single = [index for index, passage in enumerate(passages) if passage.track]
    agreement = Agreement()
    for index in single:
        agreement.add(passages[index].strain_ue[:, target].astype(np.float64), estimates_ue[index])
    gains, load_error = load_errors(
        [passages[i] for i in single], target, [estimates_ue[i] for i in single], damage
    )
    if (agreement.r2 or 0) <= plain.r2 or load_error >= plain.load_error:
        return None
    misfits = [_misfit(table[:, len(inputs) : -1]) for table in tables]
    most_misfit = _MISFIT_MARGIN * float(np.quantile(misfits, 0.95))
    fit = Fit(plain.tuning, gains, agreement.r2 or 0, load_error)
    return DelayEstimator(
        track, delays, inputs, _ridge_weights(grams.sum(axis=0)), most_misfit, fit
    )


def find_delays(
    passages: Sequence[FloatArray], inputs: IntArray, target: int
) -> GaugeDelays | None:
    """Find the inputs that lie along a line with the target, or return None if too few do.

    The passages must load the target.
    """
    lags, likeness = np.zeros((2, len(passages), len(inputs)))
    for index, strain_ue in enumerate(passages):
        size = _padded(len(strain_ue))
        spectra = _sharpened(np.fft.rfft(strain_ue[:, [*inputs, target]], size, axis=0))
        correlation = np.fft.irfft(spectra[:, :-1] * spectra[:, -1:].conj(), size, axis=0)
        best = np.abs(correlation).argmax(axis=0)
        lags[index] = (best + size // 2) % size - size // 2
        likeness[index] = correlation[best, np.arange(len(inputs))] * size / 2
    typical = np.median(likeness, axis=0)
    alike = np.argsort(-np.abs(typical))[
        : min(_MOST_NEIGHBOURS, (np.abs(typical) > _LEAST_CORRELATION).sum())
    ]
    if len(alike) < 2:
        return None
    lags = lags[:, alike]
    furthest = lags[:, np.median(np.abs(lags), axis=0).argmax()]
    if np.median(np.abs(furthest)) < 2:
        return None
    offsets = np.median(lags[furthest != 0] / furthest[furthest != 0, None], axis=0)
    if np.ptp(offsets) < _LEAST_BASE:
        return None
    return GaugeDelays(inputs[alike], offsets, np.sign(typical[alike]))


def _ridge_weights(gram: FloatArray) -> FloatArray:
    """Return the weights that estimate the last column from the others."""
    count = len(gram) - 1
    weights: FloatArray = svd.weights(gram, np.arange(count), np.array([count]), "weighted", _RIDGE)
    return weights.ravel()


def _misfit(shifted_ue: FloatArray) -> float:
    """Return the share of the aligned gauges' energy that their common shape does not explain."""
    energies = np.linalg.eigvalsh(np.corrcoef(shifted_ue.T))
    return float(1 - energies[-1] / energies.sum())


def _padded(rows: int) -> int:
    return 1 << (2 * rows - 1).bit_length()


def _sharpened(spectra: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Scale spectra to unit energy, weighted towards the axles and away from the span's sag."""
    weighted = spectra * np.sqrt(np.arange(len(spectra)))[:, None]
    return np.asarray(weighted / np.linalg.norm(weighted, axis=0).clip(min=1e-300))
