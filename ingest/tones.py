"""Filters with no delay, for strain that may have gaps: a lowpass and a notch."""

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
_LEAST_SHARPENED_HZ = 12.0  # Lower down, the load would pass for the edge of a small tone.
_LEAST_EDGE_S, _EDGE_CYCLES, _LEAST_EDGE_UE = 0.3, 5.0, 3.0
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


def notched(grid: Grid, gauges_ue: FloatArray, tone_hz: float) -> FloatArray:
    """Return (gauges, rows) without a tone, whose size and phase may change."""
    left_ue = without_lasting(grid, gauges_ue, tone_hz)
    # A median lags a wandering phase a little. That is too much of a large tone, and of one near
    # half the rate, whose size changes with its phase.
    lagging = np.abs(gauges_ue - left_ue).max(axis=1) > _LARGE_UE
    lagging |= (grid.rate_hz / 2 - tone_hz) * _bell_s(tone_hz) < _LEAST_FROM_HALF_RATE
    if lagging.any():
        left_ue[lagging] = _without_band(grid, left_ue[lagging], tone_hz)
    return left_ue


def without_lasting(grid: Grid, gauges_ue: FloatArray, tone_hz: float) -> FloatArray:
    """Return (gauges, rows) without what lasts for over a second or so at this frequency.

    The tone's envelope is followed in a band around it. A running median then keeps only what
    lasts, so that the load's share of the band stays, and a glitch leaves no ringing. A second
    pass takes what the first leaves beside a gap.
    """
    bell_s, at_half_rate = _bell_s(tone_hz), grid.rate_hz / 2 - tone_hz < _MOST_OFF_HZ
    gains, coverage = bell(grid.frequencies_hz - tone_hz, bell_s), grid.coverage(bell_s)
    step = max(int(bell_s * grid.rate_hz), 1)
    reach = round(max(_MEDIAN_S, _MEDIAN_BELLS * bell_s) * grid.rate_hz / step / 2)
    if at_half_rate:
        carrier = np.broadcast_to(1 + 0j - 2 * (grid.places % 2), gauges_ue.shape)
        gains[-1] /= 2  # It has no mirror image, as every other frequency has.
    else:
        carrier = _carrier(grid, gauges_ue, tone_hz)
    left_ue, envelopes_ue = gauges_ue, np.zeros(gauges_ue.shape, dtype=np.complex128)
    for _ in range(2):
        band_ue = 2 * np.fft.ifft(grid.spectra(left_ue) * gains, grid.size)[:, grid.places]
        band_ue.imag *= not at_half_rate
        envelopes_ue += _running_median(band_ue / (carrier * coverage), step, reach)
        left_ue = gauges_ue - (envelopes_ue * carrier).real
    return _sharpened(grid, left_ue, envelopes_ue, carrier, tone_hz)


def _bell_s(tone_hz: float) -> float:
    return max(_LEAST_BELL_S, _BELL_CYCLES / tone_hz)


def _sharpened(
    grid: Grid,
    left_ue: FloatArray,
    envelopes_ue: ComplexArray,
    carrier: ComplexArray,
    tone_hz: float,
) -> FloatArray:
    """Return (gauges, rows) without the cycles that are left where hum starts or stops at once.

    There each row takes the envelope from before, from after or from its own time: whichever
    leaves it closest to the load.
    """
    shift = round(max(_LEAST_EDGE_S, _EDGE_CYCLES / tone_hz) * grid.rate_hz)
    padded_ue = np.pad(envelopes_ue, [(0, 0), (shift, shift)], "edge")
    before_ue, after_ue = padded_ue[:, : -2 * shift], padded_ue[:, 2 * shift :]
    larger_ue = np.maximum(np.abs(before_ue), np.abs(after_ue))
    edges = np.abs(np.abs(before_ue) - np.abs(after_ue)) > np.maximum(
        _LEAST_EDGE_UE, larger_ue / 30
    )
    edges &= (tone_hz >= _LEAST_SHARPENED_HZ) | (larger_ue > _LARGE_UE)
    if not edges.any():
        return left_ue
    shifted_ue = np.array([envelopes_ue, before_ue, after_ue])
    choices_ue = left_ue + ((envelopes_ue - shifted_ue) * carrier).real
    load_ue = grid.filtered(left_ue, bell(grid.frequencies_hz, 0.4 / tone_hz))
    squares = np.pad((choices_ue - load_ue) ** 2, [(0, 0), (0, 0), (1, 1)])
    best = (squares[..., :-2] + 3 * squares[..., 1:-1] + squares[..., 2:]).argmin(axis=0) * edges
    return np.asarray(np.take_along_axis(choices_ue, best[None], axis=0)[0])


def _without_band(grid: Grid, gauges_ue: FloatArray, tone_hz: float) -> FloatArray:
    """Return (gauges, rows) without anything in a narrow band, be it hum or load."""
    bell_s = max(_LEAST_BAND_BELL_S, _BAND_BELL_CYCLES / tone_hz)
    gains, coverage = bell(grid.frequencies_hz - tone_hz, bell_s), grid.coverage(bell_s)
    for _ in range(3):
        gauges_ue = gauges_ue - grid.filtered(gauges_ue, gains) / coverage
    return gauges_ue


def _carrier(grid: Grid, gauges_ue: FloatArray, tone_hz: float) -> ComplexArray:
    """Return for each gauge and row a unit wave, at the strongest frequency near the tone's."""
    near = np.flatnonzero(np.abs(grid.frequencies_hz - tone_hz) <= _MOST_OFF_HZ)
    peaks = near[np.abs(grid.spectra(gauges_ue)[:, near]).argmax(axis=1)]
    turn = np.exp(2j * np.pi * np.arange(grid.size) / grid.size)
    return np.asarray(turn[np.outer(peaks, grid.places) % grid.size])


def _running_median(values: ComplexArray, step: int, reach: int) -> ComplexArray:
    """Return each row's median over `reach` values to either side, of every `step`th value."""
    parts = np.stack([values.real[:, ::step], values.imag[:, ::step]])
    padded = np.pad(parts, [(0, 0), (0, 0), (reach, reach + 1)], "reflect")
    real, imaginary = np.sort(sliding_window_view(padded, 2 * reach + 1, axis=2))[..., reach]
    medians, (before, past) = real + 1j * imaginary, np.divmod(np.arange(values.shape[1]), step)
    return np.asarray(medians[:, before] + np.diff(medians)[:, before] * (past / step))
