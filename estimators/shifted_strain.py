"""A passage's strain at gauges close together, split into shifted slow strain and vibration.

It is held as spectra, in which a shift is a product and the slow strain takes little memory.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.arrays import ComplexArray, FloatArray
from estimators.delays import GaugeDelays, frequencies_of, spectra_of

# In lengths of the line that the gauges and the target stand on.
_SHIFTS = np.linspace(-2, 2, 9)
_SHORTEST_SLOW_WAVE = 2.0
_NEGLIGIBLE_SHARE = 1e-6


class Weights(NamedTuple):
    """What each column of a `ShiftedStrain` adds to an estimate."""

    slow: FloatArray
    vibration: FloatArray


@dataclass(frozen=True, eq=False)
class ShiftedStrain:
    """The spectra that an estimate of one passage is a weighted sum of."""

    rows: int
    forward: bool
    """Which of the two directions the train runs in."""
    line_rows: float
    """How long it takes to travel the line."""
    slow_share: FloatArray
    """How much of each frequency is slow strain."""
    slow: ComplexArray
    """(the lowest frequencies, gauges × shifts)."""
    vibration: ComplexArray
    """(frequencies, gauges)."""

    @classmethod
    def of(cls, delays: GaugeDelays, strain_ue: FloatArray) -> "ShiftedStrain":
        spectra, length = delays.spectra(strain_ue), float(np.ptp([0, *delays.offsets]))
        slow_share = np.ones(len(spectra))
        # Vibration blurs the timing, so the slow strain of a first guess is timed again.
        for _ in range(2):
            delay_rows = delays.delay_rows(spectra * slow_share[:, None], len(strain_ue))
            line_rows = max(abs(delay_rows) * length, 1.0)
            slow_share = np.exp(-((frequencies_of(spectra) * line_rows * _SHORTEST_SLOW_WAVE) ** 4))
        low = slow_share > _NEGLIGIBLE_SHARE
        shifts_rows = delay_rows * (delays.offsets[:, None] + length * _SHIFTS)
        turns = frequencies_of(spectra)[low, None, None] * shifts_rows
        slow = spectra * slow_share[:, None]
        shifted = (slow[low, :, None] * np.exp(2j * np.pi * turns)).reshape(len(turns), -1)
        return cls(len(strain_ue), delay_rows > 0, line_rows, slow_share, shifted, spectra - slow)

    def slow_gram(self) -> FloatArray:
        return _gram(self.slow)

    def grams(self, target_ue: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return X Xᵀ of the slow strain and of the vibration, each with the target's last."""
        target = spectra_of(target_ue)
        slow = target * self.slow_share
        return (
            _gram(np.c_[self.slow, slow[: len(self.slow)]]) / (len(target) - 1),
            _gram(np.c_[self.vibration, target - slow]) / (len(target) - 1),
        )

    def summed_ue(self, weights: Weights) -> FloatArray:
        spectrum = self.vibration @ weights.vibration
        spectrum[: len(self.slow)] += self.slow @ weights.slow
        return np.fft.irfft(spectrum)[: self.rows]


def _gram(spectra: ComplexArray) -> FloatArray:
    """Return X Xᵀ by Parseval's theorem, times half the padded length."""
    return np.asarray((spectra.conj().T @ spectra - np.outer(spectra[0], spectra[0]) / 2).real)
