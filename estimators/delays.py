"""The order of the gauges along a line, and how long a train takes to travel along it.

The estimators shift strain by multiples of that time, which has a sign. So a shift stands for a
distance, whatever the speed, the direction and the sample rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import ComplexArray, FloatArray, IntArray

_PASSAGES_FOR_DELAYS = 12
_LEAST_CORRELATION = 0.7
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
    sharpness: float
    """The power of the frequency by which timing weighs the axles over the span's sag."""

    def spectra(self, strain_ue: FloatArray) -> ComplexArray:
        return spectra_of(strain_ue[:, self.gauges] * self.signs)

    def delay_rows(self, spectra: ComplexArray, rows: int) -> float:
        """Return how many rows later than the target a gauge at offset 1 sees the train."""
        spectra = _sharpened(spectra, self.sharpness)
        trials = np.arange(-rows * _STEPS_PER_ROW // 2, rows * _STEPS_PER_ROW // 2) / _STEPS_PER_ROW
        size = 2 * (len(spectra) - 1) * _STEPS_PER_ROW
        agreement = np.zeros(len(trials))
        for first, second in zip(*np.triu_indices(len(self.gauges), 1), strict=True):
            base = self.offsets[second] - self.offsets[first]
            if abs(base) >= _LEAST_BASE:
                correlation = np.fft.irfft(spectra[:, second] * spectra[:, first].conj(), size)
                agreement += correlation[np.rint(trials * base * _STEPS_PER_ROW).astype(int) % size]
        return float(trials[agreement.argmax()])


def find_delays(
    passages: Sequence[FloatArray], inputs: IntArray, target: int, sharpness: float, most: int
) -> GaugeDelays | None:
    """Find the inputs that lie along a line with the target, or return None if too few do.

    The passages must load the target.
    """
    passages = passages[:_PASSAGES_FOR_DELAYS]
    lags, likeness = np.zeros((2, len(passages), len(inputs)))
    for index, strain_ue in enumerate(passages):
        spectra = _sharpened(spectra_of(strain_ue[:, [*inputs, target]]), sharpness)
        size = 2 * (len(spectra) - 1)
        correlation = np.fft.irfft(spectra[:, :-1] * spectra[:, -1:].conj(), size, axis=0)
        best = np.abs(correlation).argmax(axis=0)
        lags[index] = (best + size // 2) % size - size // 2
        likeness[index] = correlation[best, np.arange(len(inputs))] * size / 2
    typical = np.median(likeness, axis=0)
    alike = np.argsort(-np.abs(typical))[: min(most, (np.abs(typical) > _LEAST_CORRELATION).sum())]
    if len(alike) < 2:
        return None
    lags = lags[:, alike]
    furthest = lags[:, np.median(np.abs(lags), axis=0).argmax()]
    if np.median(np.abs(furthest)) < 2:
        return None
    offsets = np.median(lags[furthest != 0] / furthest[furthest != 0, None], axis=0)
    if np.ptp(offsets) < _LEAST_BASE:
        return None
    return GaugeDelays(inputs[alike], offsets, np.sign(typical[alike]), sharpness)


def spectra_of(strain_ue: FloatArray) -> ComplexArray:
    """Return each column's spectrum, padded so that no shift wraps the train around."""
    return np.fft.rfft(strain_ue, 1 << (2 * len(strain_ue) - 1).bit_length(), axis=0)


def frequencies_of(spectra: ComplexArray) -> FloatArray:
    """Return the frequency of each row of the spectra, in cycles a sample."""
    return np.linspace(0, 0.5, len(spectra))


def _sharpened(spectra: ComplexArray, sharpness: float) -> ComplexArray:
    """Scale spectra to unit energy, weighted towards the axles and away from the span's sag."""
    weighted = spectra * (np.arange(len(spectra)) ** sharpness)[:, None]
    return np.asarray(weighted / np.linalg.norm(weighted, axis=0).clip(min=1e-300))
