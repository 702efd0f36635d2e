"""Judge from a gauge's own signal whether it is sampled fast enough.

A slow logger misses the tips of the peaks, and misses more the more sharply the strain bends. The
bend is the RMS second difference under load, as a share of the passage's range. It is taken over
about a tenth of a second, which an anti-alias filter changes less than the step between two rows.
The constants are fitted to simulated and real trains that were sampled fast, and then slowly.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ingest.frame import NS_PER_S, FloatArray, IntArray
from ingest.hum import Hum
from ingest.tones import Grid, notched


class _Band(NamedTuple):
    """How the rates under `below_hz` are judged."""

    below_hz: float
    lag: int
    """The rows over which the bend is taken."""
    least_loss: float
    """Any less is reported as none."""


# A faster logger also records the floor's vibration, which bends the signal as a sharp peak does,
# and of which some is lost at any rate. So only a large loss stands out: one over what a real truss
# shows from 41 Hz on, and over what the simulator shows from 95 Hz on.
_BANDS = (
    _Band(15.0, 1, 0.015),
    _Band(41.0, 2, 0.015),
    _Band(48.0, 4, 0.105),
    _Band(95.0, 4, 0.082),
    _Band(math.inf, 4, 0.155),
)
# Under this rate a filter can take out the axles' cycles and leave no trace, so a loss is presumed.
_BLIND_BELOW_HZ, _PRESUMED_LOSS = 8.0, 0.06
# The damage lost over the damage seen is the first figure times a small bend from one row to the
# next. That factor has doubled when the bend reaches the second.
_LOST_PER_BEND, _DOUBLING_BEND = 3.7, 0.15
# Round peaks bend too, but lose little. They have next to nothing above this share of the rate.
_FAST_FROM, _MOST_LOSS_PER_FAST_SHARE = 0.135, 4.4

# A second difference of white noise has this many times its variance.
_NOISE_GAIN = 6.0
# The median of a squared normal variable, over its mean.
_MEDIAN_SQUARE = 0.455
_LONGEST_BLOW_S = 0.3
_LOADED_SHARE = 0.25
_LEAST_REST_S, _LEAST_REST_ROWS = 0.5, 4
_LEAST_RANGE_UE, _LEAST_RANGE_NOISES = 5.0, 12.0
# The screen sees only some of the rows, so it lets through what is nearly enough.
_SCREEN_SHARE = 0.8

# Below the first, a real truss lost over 10% at some gauges, in vibration that left little trace.
_USUAL_RATES_HZ = (100, 200, 250, 500, 1000)
_ACCEPTED_LOSS = 0.045


def sampling_loss(
    times_ns: IntArray, strain_ue: FloatArray, rate_hz: float, hum: Iterable[Hum] = ()
) -> FloatArray:
    """Return for each of (rows, gauges) the share of its Σ n·S³ that slow sampling has lost.

    The strain is less its baseline. The loss is exactly 0 where it is too small to tell, and for a
    gauge with NaN. The tones of `hum` are left out on every gauge: they bend the signal too.
    """
    _, lag, least = next(band for band in _BANDS if rate_hz < band.below_hz)
    loss = np.zeros(strain_ue.shape[1])
    if len(strain_ue) < 2 * (lag + _LEAST_REST_ROWS):
        return loss
    presumed = _PRESUMED_LOSS if rate_hz < _BLIND_BELOW_HZ else 0.0
    rough = _loss_of(_rough_bends(strain_ue[::lag]), lag) + presumed
    if len(doubtful := np.flatnonzero(rough > _SCREEN_SHARE * least)):
        # A second difference across a gap in time is no bend.
        spans_ns = times_ns[2 * lag :] - times_ns[: -2 * lag]
        rows = np.flatnonzero(spans_ns < (2 * lag + 1.5) * NS_PER_S / rate_hz)
        gauges_ue = strain_ue.T[doubtful]
        for tone_hz in sorted({each.frequency_hz for each in hum if not each.beat}):
            gauges_ue = notched(Grid.of(times_ns, rate_hz), gauges_ue, tone_hz)
        bends = [_bend(gauge_ue, rows, lag, rate_hz) for gauge_ue in gauges_ue]
        losses = _loss_of(np.array(bends), lag)
        if (high := losses >= least).any():
            most = _MOST_LOSS_PER_FAST_SHARE * _fast_shares(times_ns, gauges_ue[high], rate_hz)
            losses[high] = np.minimum(losses[high], most)
        loss[doubtful] = np.maximum(losses, presumed)
    return np.where(loss >= least, loss, 0.0)


def sufficient_rate_hz(loss: float, rate_hz: float) -> float:
    """Return a usual rate at which little would be lost: the loss falls about as the step does."""
    needed_hz = rate_hz * loss / _ACCEPTED_LOSS
    fastest_hz = max(_USUAL_RATES_HZ[-1], 2 * rate_hz)
    return float(next((each for each in _USUAL_RATES_HZ if each >= needed_hz), fastest_hz))


def _loss_of(bends: FloatArray, lag: int) -> FloatArray:
    # A pointed peak's bend grows as the lag does, and a round one's as its square.
    lost_over_seen = _LOST_PER_BEND * bends * (1 + bends / _DOUBLING_BEND) / lag**1.5
    return np.asarray(lost_over_seen / (1 + lost_over_seen))


def _fast_shares(times_ns: IntArray, gauges_ue: FloatArray, rate_hz: float) -> FloatArray:
    """Return each gauge's RMS strain under load at high frequencies, as a share of its range."""
    grid = Grid.of(times_ns, rate_hz)
    gains = -np.expm1(-((grid.frequencies_hz / (_FAST_FROM * rate_hz)) ** 8))
    squares, weights = grid.filtered(gauges_ue, gains) ** 2, gauges_ue**2
    rest_rows = max(round(_LEAST_REST_S * rate_hz), _LEAST_REST_ROWS)
    noise = np.minimum(squares[:, :rest_rows].mean(axis=1), squares[:, -rest_rows:].mean(axis=1))
    excess = (squares * weights).sum(axis=1) / weights.sum(axis=1) - noise
    return np.asarray(np.sqrt(np.maximum(excess, 0)) / np.ptp(gauges_ue, axis=1))


def _rough_bends(strain_ue: FloatArray) -> FloatArray:
    """Return every gauge's bend from one row to the next, with its noise left in."""
    by_gauge = np.ascontiguousarray(strain_ue.T)
    range_ue, middle_ue = np.ptp(by_gauge, axis=1), by_gauge[:, 1:-1]
    weighted = np.diff(by_gauge, 2) * middle_ue
    total = _NOISE_GAIN * np.einsum("ij,ij->i", middle_ue, middle_ue) * range_ue**2
    squares = np.einsum("ij,ij->i", weighted, weighted)
    return np.asarray(np.sqrt(np.divide(squares, total, np.zeros_like(total), where=total > 0)))


def _bend(strain_ue: FloatArray, rows: IntArray, lag: int, rate_hz: float) -> float:
    """Return one gauge's bend beyond what it shows at rest, or NaN if it felt no train.

    Each second difference starts at one of `rows`.
    """
    range_ue, middle_ue = np.ptp(strain_ue), strain_ue[rows + lag]
    if not (range_ue > _LEAST_RANGE_UE and middle_ue.any()):
        return math.nan
    squares = (strain_ue[rows] - 2 * middle_ue + strain_ue[rows + 2 * lag]) ** 2 / _NOISE_GAIN
    weights = middle_ue**2
    loaded = np.flatnonzero(weights >= _LOADED_SHARE**2 * weights.max())
    rest_rows = max(round(_LEAST_REST_S * rate_hz), _LEAST_REST_ROWS)
    before, after = max(loaded[0], rest_rows), max(len(rows) - 1 - loaded[-1], rest_rows)
    at_rest = np.sort(np.concatenate([squares[:before], squares[-after:]]))
    noise = at_rest[len(at_rest) // 2] / _MEDIAN_SQUARE
    if range_ue < _LEAST_RANGE_NOISES * math.sqrt(noise):
        return math.nan
    # Noise and hum are there at rest too. Twice is taken off, as their size is only estimated.
    excess = _sum_without_blow(squares * weights, lag, rate_hz) / weights.sum() - 2 * noise
    return float(math.sqrt(max(excess, 0.0)) / range_ue)


def _sum_without_blow(squares: FloatArray, lag: int, rate_hz: float) -> float:
    """Sum weighted squares. One blow or glitch says nothing of the rest of the train.

    So the sharpest row is left out, and those around it count for no more than all the others.
    """
    sharpest, near = int(squares.argmax()), round(_LONGEST_BLOW_S * rate_hz) + lag
    around = squares[max(sharpest - near, 0) : sharpest + near + 1].sum()
    blow = squares[
        [row for row in (sharpest - lag, sharpest, sharpest + lag) if 0 <= row < len(squares)]
    ]
    others = squares.sum() - around
    return float(others + min(around - blow.sum(), others))
