"""How far each day's readings are raised, so that a fall in response does not pass for less damage.

A fall is made up for good once it has raised an alert. A smaller one is made up for as long as it
lasts, since it may be the start of a drift. If it comes back it was a season, and is left as read.
"""

from typing import NamedTuple

import numpy as np

from reliability.arrays import FloatArray
from reliability.response.quantiles import held, running_median
from reliability.response.watch import Watch

_HALF_WINDOW = 2
# In steps, so that the history is not assessed again for a change that does not matter.
_STEP = 0.0025


class MadeUp(NamedTuple):
    """The logarithms of the factors on each day's readings."""

    by: FloatArray
    """(days, gauges), and never negative."""
    jumps: list[tuple[int, int]]
    """The day and the gauge of each sudden fall, which began at some passage around that day."""


def smoothed(levels: FloatArray) -> FloatArray:
    """Return the levels with little noise, and with their steps as sharp as they are."""
    smooth = running_median(levels, -_HALF_WINDOW, _HALF_WINDOW)
    return np.where(np.isnan(levels), np.nan, smooth)


def make_up(watch: Watch) -> MadeUp:
    level, limits = smoothed(watch.levels), watch.limits
    jumps = [(c.onset, c.gauge) for c in watch.changes if c.sudden and c.limit < 0]
    # A step of the last days is too new for the median, and too costly to wait for.
    newest = watch.levels[-_HALF_WINDOW:]
    before = held(level)[max(len(level) - 2 * _HALF_WINDOW - 1, 0)]
    deep = np.logical_and.accumulate((newest < before - limits.step[-1])[::-1])[::-1]
    deep &= ~(level[-_HALF_WINDOW - 1 :][0] < before - limits.step[-1] / 2)
    level[-_HALF_WINDOW:][deep] = newest[deep]
    jumps += [(len(level) - n, g) for g, n in enumerate(deep.sum(0).tolist()) if n]
    fall = watch.full - level
    for day, gauge in watch.starts:
        fall[day, gauge] = 0
    fall = np.nan_to_num(held(fall))
    band = np.nan_to_num(held(limits.made_up[::-1])[::-1], nan=np.inf)
    fallen, alerted = fall > band / 2, np.zeros(fall.shape, dtype=bool)
    for change in watch.changes:
        alerted[change.onset : change.ended or len(fall), change.gauge] |= change.limit < 0
        alerted[change.found, change.gauge] |= change.limit < 0
    # The days of one unbroken fall share a number, which no other gauge's have.
    run = np.cumsum(~fallen, 0) + (len(fall) + 1) * np.arange(fall.shape[1])
    lasting = (run == run[-1]) & (fall > band)
    kept = np.isin(run, run[fallen & (alerted | lasting)]) & fallen
    return MadeUp(np.where(kept, np.round(fall / _STEP) * _STEP, 0), jumps)
