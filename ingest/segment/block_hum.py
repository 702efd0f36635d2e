"""Take hum out of the rows from which a block's level and spread are found.

Left in, it would pass for noise, and raise the thresholds until trains are missed. The rows that
are kept are not changed. Each block is treated by itself, so there is no state.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ingest.beat import MAINS_HZ
from ingest.frame import FloatArray
from ingest.segment.settings import GaugeLayout
from ingest.tones import alias_hz

# Hum is taken out only where it is most of what moves, which a train's own strain hardly ever is.
_LEAST_SHARE, _LEAST_MAIN_SHARE = 0.8, 0.4
_LEAST_CYCLES = 1.5
_LEAST_ROWS = 8
_TREND = 2  # waves: a constant and a slope
_MOST_LOWPASS_TERMS = 100
_HARMONICS = (2, 3, 5)


@dataclass(frozen=True, eq=False)
class _Bases:
    """Orthonormal rows, each as long as a block."""

    trend: FloatArray
    tones: FloatArray
    """The main tones, then their harmonics, then what allows for a frequency that is off."""
    shapes: FloatArray
    """(rows, tones): each as it is with its own share of the trend."""
    main: int
    exact: int
    passed: FloatArray | None
    """What the lowpass lets through."""


def without_hum(rows_ue: FloatArray, layout: GaugeLayout) -> tuple[FloatArray, FloatArray] | None:
    """Return (blocks, rows, gauges) less any hum, or None if there is none.

    With them comes the factor that makes good the noise that went too, for (blocks, gauges).
    """
    size = rows_ue.shape[1]
    if size < _LEAST_ROWS:
        return None
    bases = _bases(size, layout.rate_hz, layout.settings.notch_hz, layout.settings.lowpass_hz)
    # Products are taken block by block, so that their rounding does not depend on the batch.
    moving_ue = np.ascontiguousarray(rows_ue)
    if (missing := np.isnan(moving_ue)).any():
        sums_ue = np.where(missing, 0, moving_ue).cumsum(axis=1)[:, -1:]
        means_ue = sums_ue / np.maximum((~missing).sum(axis=1, keepdims=True), 1)
        moving_ue = np.where(missing, means_ue, moving_ue)
    moving_ue = moving_ue - bases.trend.T @ (bases.trend @ moving_ue)
    sizes_ue, ones = bases.tones @ moving_ue, np.ones((1, size))
    total, powers = ones @ moving_ue**2, sizes_ue**2
    humming = (ones[:, : bases.exact] @ powers[:, : bases.exact] > _LEAST_SHARE * total) & (
        ones[:, : bases.main] @ powers[:, : bases.main] > _LEAST_MAIN_SHARE * total
    )
    if bases.passed is None and not humming.any():
        return None
    hum_ue = np.where(humming, bases.shapes @ sizes_ue, 0.0)
    if bases.passed is not None:
        left_ue = moving_ue - np.where(humming, bases.tones.T @ sizes_ue, 0.0)
        stopped_ue = left_ue - bases.passed.T @ (bases.passed @ left_ue)
        hum_ue += np.where(ones @ stopped_ue**2 > _LEAST_SHARE * (ones @ left_ue**2), stopped_ue, 0)
    return rows_ue - hum_ue, np.where(humming[:, 0], np.sqrt(size / (size - len(bases.tones))), 1)


@lru_cache(maxsize=64)
def _bases(
    size: int, rate_hz: float, notch_hz: tuple[float, ...], lowpass_hz: float | None
) -> _Bases:
    seconds = (np.arange(size) - (size - 1) / 2) / rate_hz
    main_hz = [*notch_hz, *MAINS_HZ, 2 * MAINS_HZ[0]]
    harmonics_hz = [order * hz for order in _HARMONICS for hz in (*notch_hz, *MAINS_HZ)]
    waves, counts = [seconds**0, seconds], []
    used_hz: list[float] = []
    for tones_hz in (main_hz, harmonics_hz):
        for tone_hz in (alias_hz(hz, rate_hz) for hz in tones_hz):
            cycles_apart = [abs(tone_hz - hz) * size / rate_hz for hz in used_hz]
            if tone_hz * size / rate_hz >= _LEAST_CYCLES and min(cycles_apart, default=1) > 0.25:
                waves = _widened(waves, _waves(tone_hz, seconds, rate_hz), max(size // 3, 4))
                used_hz.append(tone_hz)
        counts.append(len(waves) - _TREND)
    for tone_hz in used_hz:
        if tone_hz * size / rate_hz >= 2 * _LEAST_CYCLES:
            waves = _widened(
                waves, [seconds * w for w in _waves(tone_hz, seconds, rate_hz)], size // 2
            )
    passed = None
    if lowpass_hz is not None and lowpass_hz < rate_hz / 2:
        terms = np.arange(
            min(round(2 * lowpass_hz * size / rate_hz) + 2, _MOST_LOWPASS_TERMS, size)
        )
        passed = np.cos(np.pi * np.outer(terms, np.arange(size) + 0.5) / size)
        passed /= np.linalg.norm(passed, axis=1, keepdims=True)
    table = np.array(waves)
    orthonormal, weights = np.linalg.qr(table.T)
    rows = np.ascontiguousarray(orthonormal.T)
    shapes = table[_TREND:].T @ np.linalg.inv(weights)[_TREND:, _TREND:]
    return _Bases(rows[:_TREND], rows[_TREND:], shapes, counts[0], counts[1], passed)


def _waves(tone_hz: float, seconds: FloatArray, rate_hz: float) -> list[FloatArray]:
    if (rate_hz / 2 - tone_hz) * np.ptp(seconds) < 0.1:
        # At half the rate a tone has no phase, and its size changes with time instead.
        signs = (-1.0) ** np.arange(len(seconds))
        return [signs, signs * seconds]
    return [np.cos(2 * np.pi * tone_hz * seconds), np.sin(2 * np.pi * tone_hz * seconds)]


def _widened(waves: list[FloatArray], more: list[FloatArray], most: int) -> list[FloatArray]:
    """Add the waves that are new in shape, unless that gives more than `most` beside the trend."""
    wider = list(waves)
    for wave in more:
        if np.linalg.matrix_rank(np.array([*wider, wave]), tol=1e-3) > len(wider):
            wider.append(wave)
    return wider if len(wider) - _TREND <= most else waves
