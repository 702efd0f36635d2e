"""Find hum: a steady tone that is there whatever the load.

A bridge rings too, and evenly spaced axles give tones of their own. So a tone is hum only if it is
there before and after the load, or if it has the frequency of mains, stands alone in the
spectrum, and keeps its size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ingest.beat import MAINS_HZ, beats, folds_mains
from ingest.frame import NS_PER_S, FloatArray, IntArray
from ingest.tones import LEAST_TONE_HZ, Grid, alias_hz, bell

LEAST_HUM_UE = 1.5
# Real records have tones of 2 µε from the logger itself, which change β little.
_LEAST_OTHER_TONE_UE = 3.5
_LEAST_OTHER_TONE_HZ = 2.0
_RARER_HZ = (25.0, *(order * hz for order in (2, 3, 5) for hz in MAINS_HZ))
# Axles give strong tones up to about the second, so more is asked of hum among them.
_LEAST_UNDER_LOAD_HZ, _AXLES_HZ = 3.0, 6.0
_SURE_UE = 3.0
_WANDER_HZ, _WANDER_SHARE = 0.15, 0.004
_END_S, _LEAST_END_ROWS = 2.0, 32
_OVER_NOISE = 6.0
_OVER_NEIGHBOURS, _OVER_NEIGHBOURS_IF_KNOWN = 3.0, 1.5
_NEIGHBOURS_SHARE = 0.35
_LEAST_STEADY_S, _LEAST_STEADY_SHARE = 1.5, 0.6
_BEAT_FROM_S, _BEAT_UNTIL_S, _LEAST_SWINGS = 55.0, 900.0, 3
_BEAT_GAP_NS = 10 * NS_PER_S
_AT_ONCE = 2**18  # values, which bounds the memory


@dataclass(frozen=True)
class Hum:
    """The hum on one gauge."""

    channel: str
    frequency_hz: float
    """As sampled: mains above half the rate appears at a lower frequency."""
    amplitude_ue: float

    @property
    def beat(self) -> bool:
        """Whether it is too slow for a notch, so that only another rate or shielding helps."""
        return self.frequency_hz < LEAST_TONE_HZ


def find_hum(
    times_ns: IntArray, strain_ue: FloatArray, rate_hz: float, channels: Sequence[str]
) -> tuple[Hum, ...]:
    """Return the largest hum of each gauge that has any, in (rows, gauges) of rest or of trains.

    A gauge with NaN in half its rows has none. A slow beat takes a minute or more to show.
    """
    found = [*_beats(times_ns, strain_ue, rate_hz, channels)]
    lacking = np.isnan(strain_ue).any(axis=0)
    for gauge in np.flatnonzero(lacking).tolist():
        rows = ~np.isnan(strain_ue[:, gauge])
        if 2 * rows.sum() > len(rows):
            grid = Grid.of(times_ns[rows], rate_hz)
            found += tones_in(grid, strain_ue[None, rows, gauge], [channels[gauge]])
    whole = [name for name, lacks in zip(channels, lacking, strict=True) if not lacks]
    if whole and len(times_ns):
        found += tones_in(Grid.of(times_ns, rate_hz), strain_ue.T[~lacking], whole)
    return largest(found, channels)


def largest(found: Sequence[Hum], channels: Sequence[str]) -> tuple[Hum, ...]:
    """Return each gauge's largest hum, in the order of the channels."""
    by_channel = {each.channel: each for each in sorted(found, key=lambda hum: hum.amplitude_ue)}
    return tuple(by_channel[name] for name in channels if name in by_channel)


def tones_in(
    grid: Grid, gauges_ue: FloatArray, channels: Sequence[str], ends_at_rest: bool = True
) -> list[Hum]:
    """Return the tones of hum in (gauges, rows), which hold no NaN. A gauge may have several."""
    found: list[Hum] = []
    if len(grid.places) < _LEAST_END_ROWS:
        return found
    at_once = max(1, _AT_ONCE // grid.size)
    for first in range(0, len(gauges_ue), at_once):
        some_ue, names = gauges_ue[first : first + at_once], channels[first : first + at_once]
        spectra = grid.spectra(some_ue)
        tones = [*_under_load(grid, spectra)]
        if ends_at_rest:
            tones += [
                (gauge, hz, size_ue)
                for gauge, hz, size_ue in _at_both_ends(grid, some_ue, spectra)
                if not any(gauge == other and abs(hz - known) < 1 for other, known, _ in tones)
            ]
        found += [Hum(names[gauge], hz, round(size_ue, 1)) for gauge, hz, size_ue in tones]
    return found


def _at_both_ends(
    grid: Grid, gauges_ue: FloatArray, spectra: NDArray[np.complex128]
) -> Iterator[tuple[int, float, float]]:
    """Yield the gauge, frequency and amplitude of a tone that is in the first and last seconds."""
    rows = min(max(round(_END_S * grid.rate_hz), _LEAST_END_ROWS), len(grid.places))
    ends_ue = np.stack([gauges_ue[:, :rows], gauges_ue[:, -rows:]])
    ends_ue = ends_ue - ends_ue.mean(axis=2, keepdims=True)
    gauges = np.flatnonzero((ends_ue**2).mean(axis=2).min(axis=0) > LEAST_HUM_UE**2 / 2)
    if not len(gauges):
        return
    window = np.hanning(rows)
    ends = np.abs(np.fft.rfft(ends_ue[:, gauges] * window, 4 * rows)) * (2 / window.sum())
    ends_hz = np.fft.rfftfreq(4 * rows, 1 / grid.rate_hz)
    for gauge, sizes_ue in zip(gauges.tolist(), ends.min(axis=0), strict=True):
        peak = int(np.where(ends_hz >= LEAST_TONE_HZ, sizes_ue, 0).argmax())
        size_ue = float(sizes_ue[peak])
        if size_ue < max(LEAST_HUM_UE, _OVER_NOISE * np.median(sizes_ue), sizes_ue[peak - 1]):
            continue
        near = np.abs(grid.frequencies_hz - ends_hz[peak]) <= grid.rate_hz / rows / 2
        tone_hz = float(grid.frequencies_hz[near][np.abs(spectra[gauge, near]).argmax()])
        size_ue /= 2 if grid.rate_hz / 2 - tone_hz < grid.rate_hz / rows / 2 else 1
        tone_hz, _, usual = next(
            (each for each in _mains_tones(grid.rate_hz) if abs(each[0] - tone_hz) <= each[1]),
            (tone_hz, 0, False),
        )
        if usual or (size_ue >= _LEAST_OTHER_TONE_UE and tone_hz >= _LEAST_OTHER_TONE_HZ):
            yield gauge, round(tone_hz, 1), size_ue


def _under_load(grid: Grid, spectra: NDArray[np.complex128]) -> Iterator[tuple[int, float, float]]:
    """Yield the gauge, frequency and amplitude of the tones of mains, even if they come and go.

    Once one gauge has shown a tone beyond doubt, less is asked of the others.
    """
    sizes, per_hz = np.abs(spectra), grid.size / grid.rate_hz
    least = LEAST_HUM_UE * _LEAST_STEADY_S * grid.rate_hz / 2

    def highest(low_hz: float, high_hz: float) -> FloatArray:
        band = slice(round(low_hz * per_hz), round(high_hz * per_hz) + 1)
        return np.asarray(sizes[:, band].max(axis=1, initial=0))

    for tone_hz, slack_hz, usual in _mains_tones(grid.rate_hz):
        among_axles = tone_hz < (_AXLES_HZ if usual else 2 * _AXLES_HZ)
        if tone_hz < _LEAST_UNDER_LOAD_HZ or (among_axles and not usual):
            continue
        slack_hz /= 2 if among_axles else 1
        peaks = highest(tone_hz - slack_hz, tone_hz + slack_hz)
        if peaks.max() < least:
            continue
        near_hz = slack_hz + min(0.8, tone_hz / 10)
        far_hz = tone_hz - LEAST_TONE_HZ if among_axles else _NEIGHBOURS_SHARE * tone_hz
        neighbours = np.maximum(
            highest(tone_hz - far_hz, tone_hz - near_hz),
            highest(tone_hz + near_hz, tone_hz + far_hz),
        )
        sure_ue, known = _SURE_UE if usual else 2 * _SURE_UE, False
        for gauge in np.argsort(neighbours / np.maximum(peaks, least)).tolist():
            over = _OVER_NEIGHBOURS_IF_KNOWN if known else _OVER_NEIGHBOURS
            if peaks[gauge] > max(least, over * neighbours[gauge]):
                size_ue, steady = _envelope(grid, spectra[gauge], tone_hz)
                known = known or (steady and size_ue >= sure_ue)
                if known and size_ue >= LEAST_HUM_UE:
                    yield gauge, round(tone_hz, 1), size_ue


def _envelope(grid: Grid, spectrum: NDArray[np.complex128], tone_hz: float) -> tuple[float, bool]:
    """Return a tone's amplitude while it lasts, and whether it keeps that size.

    Ringing does not: it dies away after each axle.
    """
    band = spectrum * bell(grid.frequencies_hz - tone_hz, max(0.1, 2 / tone_hz))
    sizes_ue = 2 * np.abs(np.fft.ifft(band, grid.size))[grid.places]
    least_rows = min(round(_LEAST_STEADY_S * grid.rate_hz), len(sizes_ue))
    lasting_ue = sizes_ue[sizes_ue >= np.sort(sizes_ue)[-least_rows] / 3]
    size_ue = float(np.median(lasting_ue))
    steady = np.mean(np.abs(lasting_ue - size_ue) <= 0.25 * size_ue) >= _LEAST_STEADY_SHARE
    # At half the rate the samples meet the tone's peaks only now and then.
    return size_ue, bool(steady) or grid.rate_hz / 2 - tone_hz < 0.5


@lru_cache(maxsize=16)
def _mains_tones(rate_hz: float) -> list[tuple[float, float, bool]]:
    """List where mains appears at this rate, how far off it may be, and whether it is usual."""
    tones: list[tuple[float, float, bool]] = []
    for mains_hz in (*MAINS_HZ, *_RARER_HZ):
        tone_hz, slack_hz = alias_hz(mains_hz, rate_hz), max(_WANDER_HZ, _WANDER_SHARE * mains_hz)
        if tone_hz >= LEAST_TONE_HZ and all(abs(tone_hz - hz) > slack_hz for hz, *_ in tones):
            tones.append((tone_hz, slack_hz, mains_hz in MAINS_HZ))
    return tones


def _beats(
    times_ns: IntArray, strain_ue: FloatArray, rate_hz: float, channels: Sequence[str]
) -> Iterator[Hum]:
    """Yield the slow beats in the first minutes of the first record."""
    breaks = np.flatnonzero(np.diff(times_ns) > _BEAT_GAP_NS)
    size = max(round(rate_hz / 2), 2)
    count = min(*breaks[:1], len(times_ns), round(_BEAT_UNTIL_S * rate_hz)) // size
    if folds_mains(rate_hz) and count * size >= _BEAT_FROM_S * rate_hz:
        blocks_ue = strain_ue[: count * size].reshape(count, size, -1)
        found = beats(blocks_ue.mean(axis=1), blocks_ue.std(axis=1), _LEAST_SWINGS)
        for name, swing_ue, swings in zip(channels, *found, strict=True):
            if swing_ue:
                beat_hz = float(swings * rate_hz / (2 * count * size))
                yield Hum(name, round(beat_hz, 3), round(float(swing_ue) / 2, 1))
