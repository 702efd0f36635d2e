"""Estimating the sample rate from timestamps that are rounded, jitter or have gaps."""

import math
from dataclasses import dataclass, field

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, IntArray

_USUAL_RATES_HZ = np.array(
    [lead * 10**power for power in range(5) for lead in (1, 2, 2.5, 5)]
    + [2**power for power in range(3, 16)]
)
_LAG_ROWS = 8
_WINDOW_ROWS = 500
_SPAN_ROWS = 20
# Logger clocks are this good, so a rate this near a round one is that one.
_CLOCK_ERROR = 1e-4


@dataclass(frozen=True)
class RateEstimate:
    """A sample rate, with the timestamps' tick if that is coarser than a sample."""

    rate_hz: float
    tick_ns: int | None = None
    """The stamps' own step, where several rows share a stamp."""


def estimate_rate(times_ns: IntArray) -> RateEstimate | None:
    """Estimate the sample rate, or return None if the times are too few or too uneven."""
    steps_ns = np.diff(times_ns)
    if not (steps_ns > 0).any():
        return None
    tick_ns = _tick_ns(steps_ns)
    if np.mean(steps_ns == 0) >= 0.45:
        rate_hz = _rate_from_counts(times_ns, tick_ns)
    else:
        rate_hz = _rate_from_steps(times_ns)
    return None if rate_hz is None else estimate_with_rate(rate_hz, times_ns)


def estimate_with_rate(rate_hz: float, times_ns: IntArray) -> RateEstimate:
    """Return the estimate for a known rate, with the tick that the times show."""
    steps_ns = np.diff(times_ns)
    tick_ns = _tick_ns(steps_ns) if (steps_ns > 0).any() else NS_PER_S
    coarse = (steps_ns == 0).any() and rate_hz * tick_ns / NS_PER_S > 1 + 5 * _CLOCK_ERROR
    return RateEstimate(rate_hz, tick_ns if coarse else None)


@dataclass
class RateChangeDetector:
    """Detects a logger that changes its rate partway through a file."""

    rate_hz: float
    changed: bool = False
    _pending_ns: IntArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def update(self, times_ns: IntArray) -> None:
        times_ns = np.concatenate([self._pending_ns, times_ns])
        whole = len(times_ns) // _WINDOW_ROWS * _WINDOW_ROWS
        self._pending_ns = times_ns[whole:]
        # The median over short spans is moved by neither gaps nor jitter.
        span_edges_ns = times_ns[:whole].reshape(-1, _WINDOW_ROWS)[:, ::_SPAN_ROWS]
        steps_ns = np.median(np.diff(span_edges_ns), axis=1) / _SPAN_ROWS
        self.changed |= bool((np.abs(steps_ns * self.rate_hz / NS_PER_S - 1) > 0.15).any())


def timestamp_runs(times_ns: IntArray) -> tuple[IntArray, IntArray]:
    """Return the first row and the length of each run of equal timestamps."""
    starts = np.concatenate([[0], np.flatnonzero(np.diff(times_ns)) + 1])
    return starts, np.diff(starts, append=len(times_ns))


def _tick_ns(steps_ns: IntArray) -> int:
    return int(np.quantile(steps_ns[steps_ns > 0], 0.25, method="lower"))


def adjacent_ticks(apart_ns: IntArray, tick_ns: int) -> BoolArray:
    return (apart_ns > 0) & (apart_ns < 1.5 * tick_ns)


def _rate_from_counts(times_ns: IntArray, tick_ns: int) -> float | None:
    """Estimate the rate from the rows in each whole tick: one with a tick on both sides."""
    starts, counts = timestamp_runs(times_ns)
    apart_ns = np.diff(times_ns[starts])
    joined = adjacent_ticks(apart_ns, tick_ns)
    whole = joined[:-1] & joined[1:]
    if not whole.any():
        return None
    counts, widths_ns = counts[1:-1], apart_ns[1:]
    usual = np.quantile(counts[whole], 0.5, method="higher")
    whole &= np.abs(counts - usual) <= max(1.5, 0.1 * usual)
    rows, span_ns = int(counts[whole].sum()), int(widths_ns[whole].sum())
    deviation_rows = np.abs(counts[whole] - widths_ns[whole] * (rows / span_ns)).max()
    return roundest_rate(rows * NS_PER_S / span_ns, _total_error(deviation_rows, whole) / rows)


def _rate_from_steps(times_ns: IntArray) -> float | None:
    """Estimate the rate from the mean step, leaving out gaps, lost rows and steps of the clock."""
    steps_ns = np.diff(times_ns)
    lag = max(1, min(_LAG_ROWS, len(steps_ns) // 4))
    rough_ns = np.quantile(times_ns[lag:] - times_ns[:-lag], 0.5, method="lower") / lag
    no_gap = np.abs(steps_ns - rough_ns) <= (GAP_SAMPLES - 1) * rough_ns
    if rough_ns <= 0 or not no_gap.any():
        return None
    if _count_runs(no_gap) > 10 and steps_ns[no_gap].sum() / _count_runs(no_gap) < 0.1 * NS_PER_S:
        return None  # stamped in bursts on arrival, which says nothing of the sampling
    # Lost rows only lengthen steps, so the short ones show how much is jitter or rounding.
    short_ns = np.quantile(steps_ns[no_gap], 0.01, method="lower")
    resolution_ns = _resolution_ns(steps_ns[no_gap])
    slack_ns = max(resolution_ns, 1.5 * (rough_ns - short_ns))
    kept = no_gap & (np.abs(steps_ns - rough_ns) <= slack_ns)
    if short_ns == resolution_ns and _look_like_lost_rows(steps_ns[kept] > short_ns):
        kept &= steps_ns <= short_ns
    span_ns = int(steps_ns[kept].sum())
    if span_ns <= 0:
        return None
    step_ns = span_ns / int(kept.sum())
    deviation_ns = np.abs(steps_ns[kept] - step_ns).max()
    return roundest_rate(NS_PER_S / step_ns, _total_error(deviation_ns, kept) / span_ns)


def _look_like_lost_rows(doubled: BoolArray) -> bool:
    """Return whether the doubled steps come from lost rows, and not from rounding.

    Rounding doubles a step at regular intervals, and loss at odd ones.
    """
    intervals = np.diff(np.flatnonzero(doubled))
    return bool(doubled.mean() < 0.1 and (len(intervals) < 3 or intervals.std() > 1))


def _resolution_ns(steps_ns: IntArray) -> int:
    common_ns = int(np.gcd.reduce(steps_ns))
    return int(max(10**power for power in range(10) if common_ns % 10**power == 0))


def _count_runs(kept: BoolArray) -> int:
    return int(kept[0]) + int(np.count_nonzero(kept[1:] & ~kept[:-1]))


def _total_error(deviation: float, kept: BoolArray) -> float:
    """Return the error from a deviation at both ends of each run of kept steps.

    Over many runs they partly cancel.
    """
    runs = _count_runs(kept)
    return 2 * deviation * min(runs, 2 * math.sqrt(runs))


def roundest_rate(rate_hz: float, tolerance: float, least_tolerance: float = _CLOCK_ERROR) -> float:
    """Return the roundest rate within a relative `tolerance` of the one measured."""
    if tolerance < 1e-12:
        return rate_hz
    usual_hz = float(_USUAL_RATES_HZ[np.abs(_USUAL_RATES_HZ - rate_hz).argmin()])
    rounder_hz = [usual_hz, *(float(f"{rate_hz:.{digits}g}") for digits in range(2, 7))]
    near_hz = (hz for hz in rounder_hz if abs(hz / rate_hz - 1) <= max(tolerance, least_tolerance))
    return next(near_hz, rate_hz)
