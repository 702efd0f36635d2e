"""Find hum: a steady tone that is there whatever the load.

A bridge rings too, and evenly spaced axles give tones of their own. So a tone is hum only if it is
there before and after the load, or if it has the frequency of mains, stands alone in the
spectrum, and keeps its size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ingest.beat import LEAST_SWINGS, MAINS_HZ, beats, folds_mains
from ingest.frame import NS_PER_S, FloatArray, IntArray
from ingest.tones import LEAST_TONE_HZ, ComplexArray, Grid, alias_hz, bell

LEAST_HUM_UE = 1.5
# Real records have tones of 2 µε from the logger itself, which change β little.
_LEAST_OTHER_TONE_UE = 3.5
_LEAST_OTHER_TONE_HZ = 2.0
_RARER_HZ = (25.0, *(order * hz for order in (2, 3, 5) for hz in MAINS_HZ))
# Axles give strong tones up to about the second, so more is asked of hum among them.
_LEAST_UNDER_LOAD_HZ, _AXLES_HZ = 3.0, 6.0
_CAR_HARMONICS_HZ, _FLOOR_MODES_HZ = 14.0, 45.0
_SURE_UE, _SURE_IF_RARER_UE, _SCREEN_SHARE = 2.0, 6.0, 0.8
_WANDER_HZ, _WANDER_SHARE, _AMONG_CARS_WANDER_HZ = 0.15, 0.004, 0.06
_END_S, _LEAST_END_ROWS = 2.0, 32
_OVER_NOISE = 6.0
_OVER_NEIGHBOURS, _OVER_NEIGHBOURS_IF_KNOWN = 3.0, 1.5
_NEIGHBOURS_SHARE = 0.35
_LEAST_STEADY_S, _LEAST_STEADY_SHARE = 1.5, 0.6
_BEAT_FROM_S, _BEAT_UNTIL_S = 55.0, 900.0
_BEAT_GAP_NS = 10 * NS_PER_S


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


class Tone(NamedTuple):
    """A tone of hum, on the gauge with this index."""

    gauge: int
    frequency_hz: float
    amplitude_ue: float


def find_hum(
    times_ns: IntArray, strain_ue: FloatArray, rate_hz: float, channels: Sequence[str]
) -> tuple[Hum, ...]:
    """Return the largest hum of each gauge that has any, in (rows, gauges) of rest or of trains.

    A gauge with NaN in half its rows has none. A slow beat takes a minute or more to show.
    """
    found, present = [*_beats(times_ns, strain_ue, rate_hz)], ~np.isnan(strain_ue)
    whole = present.all(axis=0)
    for gauges in [np.flatnonzero(whole), *np.flatnonzero(~whole)[:, None]]:
        rows = present[:, gauges].all(axis=1)
        if 2 * rows.sum() > len(times_ns):
            tones = tones_in(Grid.of(times_ns[rows], rate_hz), strain_ue.T[np.ix_(gauges, rows)])
            found += [tone._replace(gauge=int(gauges[tone.gauge])) for tone in tones]
    return largest(found, channels)


def largest(tones: Sequence[Tone], channels: Sequence[str]) -> tuple[Hum, ...]:
    """Return each gauge's largest tone, in the order of the channels."""
    by_gauge = {tone.gauge: tone for tone in sorted(tones, key=lambda tone: tone.amplitude_ue)}
    return tuple(Hum(channels[gauge], *by_gauge[gauge][1:]) for gauge in sorted(by_gauge))


def tones_in(
    grid: Grid, gauges_ue: FloatArray, ends_at_rest: bool = True, mains_known: bool = False
) -> list[Tone]:
    """Return the tones of hum in (gauges, rows), which hold no NaN. A gauge may have several.

    With `mains_known`, its harmonics are looked for among the bridge's own frequencies too.
    """
    found: list[Tone] = []
    if len(grid.places) < _LEAST_END_ROWS:
        return found
    for first in range(0, len(gauges_ue), grid.gauges_at_once):
        some_ue = gauges_ue[first : first + grid.gauges_at_once]
        doubtful = _may_hold_mains(some_ue, grid.rate_hz)
        tones = [*_under_load(grid, grid.spectra(some_ue), mains_known)] if doubtful else []
        if ends_at_rest:
            tones += [
                (gauge, hz, size_ue)
                for gauge, hz, size_ue in _at_both_ends(grid, some_ue)
                if not any(gauge == other and abs(hz - known) < 1 for other, known, _ in tones)
            ]
        found += [Tone(first + gauge, hz, round(size_ue, 1)) for gauge, hz, size_ue in tones]
    return found


def _may_hold_mains(gauges_ue: FloatArray, rate_hz: float) -> bool:
    """Screen all gauges at once, second by second, for enough strain at a frequency of mains."""
    waves = _windowed_waves(rate_hz)
    count = gauges_ue.shape[1] // len(waves)
    seconds_ue = gauges_ue[:, : count * len(waves)].reshape(len(gauges_ue), count, len(waves))
    sizes_ue = np.abs((seconds_ue @ waves).view(np.complex128))
    return bool(((sizes_ue > _SCREEN_SHARE * _SURE_UE).sum(axis=1) > 1).any())


@lru_cache(maxsize=4)
def _windowed_waves(rate_hz: float) -> FloatArray:
    """Return a second of the cosine and sine of each tone of mains, scaled to give amplitudes."""
    rows = np.arange(max(round(rate_hz), 4))
    tones_hz = [hz for hz, *_ in _mains_tones(rate_hz) if hz >= _LEAST_UNDER_LOAD_HZ]
    window = np.sin(np.pi * rows / len(rows))[:, None] ** 2
    waves = window * np.exp(2j * np.pi * np.outer(rows, tones_hz) / rate_hz) * 2 / window.sum()
    return np.asarray((waves - waves.mean(axis=0)).view(np.float64))


def _at_both_ends(grid: Grid, gauges_ue: FloatArray) -> Iterator[tuple[int, float, float]]:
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
        spectrum = grid.spectra(gauges_ue[None, gauge])[0]
        tone_hz = float(grid.frequencies_hz[near][np.abs(spectrum[near]).argmax()])
        size_ue /= 2 if grid.rate_hz / 2 - tone_hz < grid.rate_hz / rows / 2 else 1
        tone_hz, _, usual = next(
            (each for each in _mains_tones(grid.rate_hz) if abs(each[0] - tone_hz) <= each[1]),
            (tone_hz, 0, False),
        )
        if usual or (size_ue >= _LEAST_OTHER_TONE_UE and tone_hz >= _LEAST_OTHER_TONE_HZ):
            yield gauge, round(tone_hz, 1), size_ue


def _under_load(
    grid: Grid, spectra: ComplexArray, mains_known: bool
) -> Iterator[tuple[int, float, float]]:
    """Yield the gauge, frequency and amplitude of the tones of mains, even if they come and go.

    Once one gauge has shown a tone beyond doubt, less is asked of the others.
    """
    sizes, per_hz = np.abs(spectra), grid.size / grid.rate_hz
    least = LEAST_HUM_UE * _LEAST_STEADY_S * grid.rate_hz / 2

    def highest(low_hz: float, high_hz: float) -> FloatArray:
        band = slice(round(low_hz * per_hz), round(high_hz * per_hz) + 1)
        return np.asarray(sizes[:, band].max(axis=1, initial=0))

    for tone_hz, slack_hz, usual in _mains_tones(grid.rate_hz):
        # A train of like cars can drive a mode of the floor as steadily as hum.
        rare_from_hz = 2 * _AXLES_HZ if mains_known else _FLOOR_MODES_HZ
        if tone_hz < (_LEAST_UNDER_LOAD_HZ if usual else rare_from_hz):
            continue
        among_axles = tone_hz < _AXLES_HZ
        slack_hz = slack_hz if tone_hz >= _CAR_HARMONICS_HZ else _AMONG_CARS_WANDER_HZ
        peaks = highest(tone_hz - slack_hz, tone_hz + slack_hz)
        if peaks.max() < least:
            continue
        near_hz = slack_hz + min(0.8, tone_hz / 10)
        far_hz = tone_hz - LEAST_TONE_HZ if among_axles else _NEIGHBOURS_SHARE * tone_hz
        neighbours = np.maximum(
            highest(tone_hz - far_hz, tone_hz - near_hz),
            highest(tone_hz + near_hz, tone_hz + far_hz),
        )
        # It must be the top of its line, and among the harmonics of cars outweigh those too.
        from_hz = LEAST_TONE_HZ if tone_hz < _CAR_HARMONICS_HZ else tone_hz - near_hz
        is_top = peaks >= highest(from_hz, tone_hz + near_hz)
        sure_ue, known = _SURE_UE if usual else _SURE_IF_RARER_UE, False
        for gauge in np.argsort(neighbours / np.maximum(peaks, least)).tolist():
            over = _OVER_NEIGHBOURS_IF_KNOWN if known else _OVER_NEIGHBOURS
            if peaks[gauge] > max(least, over * neighbours[gauge]):
                size_ue, steady = _envelope(grid, spectra[gauge], tone_hz)
                known = known or (steady and size_ue >= sure_ue and bool(is_top[gauge]))
                if known and size_ue >= LEAST_HUM_UE:
                    yield gauge, round(tone_hz, 1), size_ue
        mains_known |= known


def _envelope(grid: Grid, spectrum: ComplexArray, tone_hz: float) -> tuple[float, bool]:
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


def _beats(times_ns: IntArray, strain_ue: FloatArray, rate_hz: float) -> Iterator[Tone]:
    """Yield the slow beats in the first minutes of the first record."""
    breaks = np.flatnonzero(np.diff(times_ns) > _BEAT_GAP_NS)
    size = max(round(rate_hz / 2), 2)
    count = min(*breaks[:1], len(times_ns), round(_BEAT_UNTIL_S * rate_hz)) // size
    if folds_mains(rate_hz) and count * size >= _BEAT_FROM_S * rate_hz:
        blocks_ue = strain_ue[: count * size].reshape(count, size, -1)
        _, amplitudes_ue, swings = beats(blocks_ue.mean(axis=1), blocks_ue.std(axis=1))
        for gauge in np.flatnonzero(swings >= LEAST_SWINGS).tolist():
            beat_hz = float(swings[gauge] * rate_hz / (2 * count * size))
            yield Tone(gauge, round(beat_hz, 3), round(float(amplitudes_ue[gauge]), 1))
