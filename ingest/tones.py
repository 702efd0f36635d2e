"""Filters with no delay, for strain that may have gaps: a notch and a lowpass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray, IntArray

ComplexArray = NDArray[np.complex128]

# Below this a tone cannot be told from the load, and a notch would take the load away.
LEAST_TONE_HZ = 1.0
# A tone's size and phase are averaged over a bell with a standard deviation of some cycles.
_LEAST_BELL_S, _BELL_CYCLES = 0.04, 1.5
_LEAST_BAND_BELL_S, _BAND_BELL_CYCLES = 0.1, 4.0
_MEDIAN_S, _MEDIAN_BELLS = 3.0, 12
_LEAST_FROM_HALF_RATE = 0.25  # Hz times the bell's seconds
_MOST_OFF_HZ = 0.4
_LARGE_UE = 40.0
_LEAST_COVERAGE = 0.25
_LONGEST_GAP_S = 10.0
_PADDING_S = 4.0
_LOWPASS_ORDER = 8
_AT_ONCE = 2**18  # values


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

    @property
    def gauges_at_once(self) -> int:
        """How many gauges to work on together, so that the memory is bounded."""
        return max(1, _AT_ONCE // self.size)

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

    def coverage(self, bell_s: float, least: float = _LEAST_COVERAGE) -> FloatArray:
        """Return the share of a bell around each row that has rows under it."""
        shares = np.fft.irfft(
            np.fft.rfft(self.present) * bell(self.frequencies_hz, bell_s), self.size
        )
        return np.maximum(shares[self.places], least)

    def spectra(self, gauges_ue: FloatArray) -> ComplexArray:
        return np.fft.rfft(self.filled(gauges_ue))

    def filtered(self, gauges_ue: FloatArray, gains: FloatArray) -> FloatArray:
        """Return (gauges, rows) with each frequency multiplied by its gain."""
        return np.fft.irfft(self.spectra(gauges_ue) * gains, self.size)[:, self.places]


def bell(apart_hz: FloatArray, bell_s: float) -> FloatArray:
    """Return the gains of an average over a bell of this standard deviation."""
    return np.exp(-np.minimum(2 * (np.pi * bell_s * apart_hz) ** 2, 100))


def notched(grid: Grid, gauges_ue: FloatArray, tone_hz: float) -> FloatArray:
    """Return (gauges, rows) without a tone, whose size and phase may change.

    The tone is followed in a band around it. A running median then keeps only what lasts, so that
    the load's share of that band stays, and hum may still start and stop at once. A second pass
    takes what the first leaves beside a gap.
    """
    bell_s = max(_LEAST_BELL_S, _BELL_CYCLES / tone_hz)
    if (grid.rate_hz / 2 - tone_hz) * bell_s < _LEAST_FROM_HALF_RATE:
        # Near half the rate, size and phase cannot be told apart.
        return _without_band(grid, gauges_ue, tone_hz)
    gains, coverage = bell(grid.frequencies_hz - tone_hz, bell_s), grid.coverage(bell_s)
    step = max(int(bell_s * grid.rate_hz), 1)
    reach = round(max(_MEDIAN_S, _MEDIAN_BELLS * bell_s) * grid.rate_hz / step / 2)
    left_ue, carrier = gauges_ue, None
    for _ in range(2):
        band = grid.spectra(left_ue) * gains
        carrier = _carrier(grid, band, tone_hz) if carrier is None else carrier
        envelopes_ue = 2 * np.fft.ifft(band, grid.size)[:, grid.places] / (carrier * coverage)
        left_ue = left_ue - (_running_median(envelopes_ue, step, reach) * carrier).real
    # A median lags a wandering phase a little, and a little of a large hum is too much.
    if (large := np.abs(gauges_ue - left_ue).max(axis=1) > _LARGE_UE).any():
        left_ue[large] = _without_band(grid, left_ue[large], tone_hz)
    return left_ue


def _without_band(grid: Grid, gauges_ue: FloatArray, tone_hz: float) -> FloatArray:
    """Return (gauges, rows) without anything in a narrow band, be it hum or load."""
    bell_s = max(_LEAST_BAND_BELL_S, _BAND_BELL_CYCLES / tone_hz)
    gains, coverage = bell(grid.frequencies_hz - tone_hz, bell_s), grid.coverage(bell_s)
    for _ in range(3):
        gauges_ue = gauges_ue - grid.filtered(gauges_ue, gains) / coverage
    return gauges_ue


def _carrier(grid: Grid, band: ComplexArray, tone_hz: float) -> ComplexArray:
    """Return for each gauge and row a unit wave, at the strongest frequency near the tone's."""
    near = np.flatnonzero(np.abs(grid.frequencies_hz - tone_hz) <= _MOST_OFF_HZ)
    peaks = near[np.abs(band[:, near]).argmax(axis=1)]
    turn = np.exp(2j * np.pi * np.arange(grid.size) / grid.size)
    return np.asarray(turn[np.outer(peaks, grid.places) % grid.size])


def _running_median(values: ComplexArray, step: int, reach: int) -> ComplexArray:
    """Return each row's median over `reach` values to either side, of every `step`th value."""
    parts = np.stack([values.real[:, ::step], values.imag[:, ::step]])
    padded = np.pad(parts, [(0, 0), (0, 0), (reach, reach + 1)], "reflect")
    real, imaginary = np.sort(sliding_window_view(padded, 2 * reach + 1, axis=2))[..., reach]
    medians, (before, past) = real + 1j * imaginary, np.divmod(np.arange(values.shape[1]), step)
    return np.asarray(medians[:, before] + np.diff(medians)[:, before] * (past / step))


def lowpassed(grid: Grid, gauges_ue: FloatArray, corner_hz: float) -> FloatArray:
    """Return (gauges, rows) behind a Butterworth lowpass with no delay: −3 dB at the corner."""
    # A tone that breaks off at a gap or an end would leave a step, so it is faded out there.
    bell_s = 1 / corner_hz
    coverage, masked_ue = grid.coverage(bell_s, least=0), grid.filled(gauges_ue) * grid.present
    spectra = np.fft.rfft(masked_ue) * bell(grid.frequencies_hz, bell_s)
    mean_ue = np.fft.irfft(spectra, grid.size)[:, grid.places] / coverage
    gauges_ue = mean_ue + (2 * coverage - 1).clip(0, 1) ** 2 * (gauges_ue - mean_ue)
    ratios = grid.frequencies_hz / corner_hz
    return grid.filtered(gauges_ue, 1 / np.sqrt(1 + ratios ** (2 * _LOWPASS_ORDER)))
