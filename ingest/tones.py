"""Filters with no delay, for strain that may have gaps: a notch and a lowpass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray, IntArray

# Below this a tone cannot be told from the load, and a notch would take the load away.
LEAST_TONE_HZ = 1.0
# A tone's size and phase are averaged over a bell of this standard deviation, and of some cycles.
_BELL_S, _BELL_CYCLES = 0.25, 4.0
_PASSES = 3
_LEAST_COVERAGE = 0.25
_LONGEST_GAP_S = 10.0
_PADDING_S = 4.0
_LOWPASS_ORDER = 8


def alias_hz(frequency_hz: float, rate_hz: float) -> float:
    """Return the frequency at which a tone appears when it is sampled at this rate."""
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


@dataclass(frozen=True, eq=False)
class Grid:
    """The places of rows on an even grid of time, which has room for the rows that are missing."""

    places: IntArray
    rate_hz: float

    @classmethod
    def of(cls, times_ns: IntArray, rate_hz: float) -> "Grid":
        steps = np.diff(times_ns, prepend=times_ns[0]) * (rate_hz / NS_PER_S)
        # Among stamps that jitter, only a long step shows that rows are missing.
        least_gap = GAP_SAMPLES if (steps[1:] < 0.6).any() else 1.6
        steps = np.where(steps > least_gap, np.minimum(steps, _LONGEST_GAP_S * rate_hz), 1)
        return cls(np.rint(steps).astype(np.int64).cumsum() - 1, rate_hz)

    @property
    def length(self) -> int:
        return int(self.places[-1]) + 1

    @cached_property
    def size(self) -> int:
        """The length with padding, so that the end does not reach round to the start."""
        least = self.length + round(_PADDING_S * self.rate_hz)
        return min(odd << (least // odd).bit_length() for odd in (1, 3, 5))

    @cached_property
    def frequencies_hz(self) -> FloatArray:
        return np.asarray(np.fft.rfftfreq(self.size, 1 / self.rate_hz), dtype=np.float64)

    @cached_property
    def present(self) -> BoolArray:
        present = np.zeros(self.size, dtype=bool)
        present[self.places] = True
        return present

    def filled(self, gauges_ue: FloatArray) -> FloatArray:
        """Put (gauges, rows) on the grid, with straight lines across the gaps and the padding."""
        filled_ue = np.empty((len(gauges_ue), self.size))
        rows = slice(self.length) if self.length == len(self.places) else self.places
        filled_ue[:, rows] = gauges_ue
        absent = np.flatnonzero(~self.present)
        after = np.searchsorted(self.places, absent)
        first, last = self.places[after - 1], np.append(self.places, self.size)[after]
        before_ue, after_ue = gauges_ue[:, after - 1], gauges_ue[:, after % len(self.places)]
        share = (absent - first) / (last - first)
        filled_ue[:, absent] = before_ue + share * (after_ue - before_ue)
        return filled_ue

    def spectra(self, gauges_ue: FloatArray) -> NDArray[np.complex128]:
        return np.fft.rfft(self.filled(gauges_ue))

    def filtered(self, gauges_ue: FloatArray, gains: FloatArray) -> FloatArray:
        """Return (gauges, rows) with each frequency multiplied by its gain."""
        return np.fft.irfft(self.spectra(gauges_ue) * gains, self.size)[:, self.places]


def bell(apart_hz: FloatArray, bell_s: float) -> FloatArray:
    """Return the gains of an average over a bell of this standard deviation."""
    return np.exp(-np.minimum(2 * (np.pi * bell_s * apart_hz) ** 2, 100))


def bell_s_for(tone_hz: float) -> float:
    return max(_BELL_S, _BELL_CYCLES / tone_hz)


def notched(grid: Grid, gauges_ue: FloatArray, tone_hz: float) -> FloatArray:
    """Return (gauges, rows) without a tone, whose size and phase may change slowly.

    One pass leaves some of it beside a gap, and of a frequency that is a little off. Each
    further pass takes most of what is left.
    """
    bell_s = bell_s_for(tone_hz)
    gains = bell(grid.frequencies_hz - tone_hz, bell_s)
    coverage = np.fft.irfft(
        np.fft.rfft(grid.present) * bell(grid.frequencies_hz, bell_s), grid.size
    )
    coverage = np.maximum(coverage[grid.places], _LEAST_COVERAGE)
    for _ in range(_PASSES):
        gauges_ue = gauges_ue - grid.filtered(gauges_ue, gains) / coverage
    return gauges_ue


def lowpassed(grid: Grid, gauges_ue: FloatArray, corner_hz: float) -> FloatArray:
    """Return (gauges, rows) behind a Butterworth lowpass with no delay: −3 dB at the corner."""
    ratios = grid.frequencies_hz / corner_hz
    return grid.filtered(gauges_ue, 1 / np.sqrt(1 + ratios ** (2 * _LOWPASS_ORDER)))
