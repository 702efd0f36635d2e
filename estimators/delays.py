"""Gauges along a line see the same axles one after another.

So a place can be estimated from gauges up or down the line once their strain is shifted by the
train's travel time, though at the same instant they say almost nothing of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimators.arrays import FloatArray, IntArray

_ALIKE = 0.7
_MOST_NEIGHBOURS = 6
_STEPS_A_ROW = 4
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
        """Their strain as it would be at the target, at the speed that lines them up best."""
        rows, size = len(strain_ue), _padded(len(strain_ue))
        spectra = np.fft.rfft(strain_ue[:, self.gauges] * self.signs, size, axis=0)
        delay_rows = self._delay_rows(_sharpened(spectra), rows)
        turns = np.outer(np.fft.rfftfreq(size), delay_rows * self.offsets)
        return np.fft.irfft(spectra * np.exp(2j * np.pi * turns), size, axis=0)[:rows]

    def _delay_rows(self, spectra: NDArray[np.complex128], rows: int) -> float:
        """How much later than the target a gauge at offset 1 sees the train."""
        trials = np.arange(-rows * _STEPS_A_ROW // 2, rows * _STEPS_A_ROW // 2) / _STEPS_A_ROW
        size = 2 * (len(spectra) - 1) * _STEPS_A_ROW
        agreement = np.zeros(len(trials))
        for first, second in zip(*np.triu_indices(len(self.gauges), 1), strict=True):
            base = self.offsets[second] - self.offsets[first]
            if abs(base) >= _LEAST_BASE:
                correlation = np.fft.irfft(spectra[:, second] * spectra[:, first].conj(), size)
                agreement += correlation[np.rint(trials * base * _STEPS_A_ROW).astype(int) % size]
        return float(trials[agreement.argmax()])


def find_delays(
    passages: Sequence[FloatArray], inputs: IntArray, target: int
) -> GaugeDelays | None:
    """From passages that load the target. None if too few gauges lie along a line with it."""
    lags, likeness = np.zeros((2, len(passages), len(inputs)))
    for index, strain_ue in enumerate(passages):
        size = _padded(len(strain_ue))
        spectra = _sharpened(np.fft.rfft(strain_ue[:, [*inputs, target]], size, axis=0))
        correlation = np.fft.irfft(spectra[:, :-1] * spectra[:, -1:].conj(), size, axis=0)
        best = np.abs(correlation).argmax(axis=0)
        lags[index] = (best + size // 2) % size - size // 2
        likeness[index] = correlation[best, np.arange(len(inputs))] * size / 2
    typical = np.median(likeness, axis=0)
    alike = np.argsort(-np.abs(typical))[: min(_MOST_NEIGHBOURS, (np.abs(typical) > _ALIKE).sum())]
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


def _padded(rows: int) -> int:
    return 1 << (2 * rows - 1).bit_length()


def _sharpened(spectra: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Of unit energy, and weighted towards the axles and away from the slow sag of the span."""
    weighted = spectra * np.sqrt(np.arange(len(spectra)))[:, None]
    return np.asarray(weighted / np.linalg.norm(weighted, axis=0).clip(min=1e-300))
