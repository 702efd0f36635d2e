"""One gauge's samples in a passage, and the steps in them that are too steep for its train."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray, IntArray

# 200 MPa, which is near the yield of old steel. No train adds it and takes it away in a moment.
LARGE_UE = 1000.0
LONGEST_GLITCH_S = 2.0
LEAST_LEAP_UE, LEAST_PEAK_UE = 20.0, 100.0
LEAP_OVER_USUAL = 6.0
STEEP_SHARE = 0.1
"""The share of a train's steps that are steeper than its usual step."""
_STEP_S = 0.01
_STEEP_OVER_USUAL = 1.5
_HOLE_S = 0.03
_QUIET_S, _MOST_HUM_UE = 0.5, 100.0


def step_rows(rate_hz: float) -> int:
    """Return the rows over which a step is measured, so that noise does not hide it."""
    return max(1, round(rate_hz * _STEP_S))


def runs(flags: BoolArray, hole: int = 0) -> tuple[IntArray, IntArray]:
    """Return where each run of true begins, and the index past its end. Holes do not end one."""
    rows = np.flatnonzero(flags)
    if not len(rows):
        return rows, rows
    breaks = np.flatnonzero(np.diff(rows) > hole + 1)
    return rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)] + 1


@dataclass(frozen=True, eq=False)
class Trace:
    """The samples that one gauge has in a passage, less its baseline."""

    times_ns: IntArray
    strain_ue: FloatArray
    rate_hz: float
    trigger_ue: float
    """The change of level that opens a passage."""
    busy_ns: tuple[int, int]
    """From when it first moved until it last did."""

    def rows(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))

    def seconds(self, first: int, last: int) -> float:
        return float(self.times_ns[last] - self.times_ns[first]) / NS_PER_S

    @cached_property
    def rest_ue(self) -> float:
        """How far the gauge strays from its baseline with no load, hum included."""
        rows = min(max(self.rows(_QUIET_S), 8), len(self.strain_ue))
        parts_ue = self.strain_ue[: len(self.strain_ue) // rows * rows].reshape(-1, rows)
        # A record with no rest in it has only the train's ripple for its quietest part.
        return max(self.trigger_ue, min(3 * float(parts_ue.std(axis=1).min()), _MOST_HUM_UE))

    @property
    def hums(self) -> bool:
        return self.rest_ue > 3 * self.trigger_ue

    @cached_property
    def lag(self) -> int:
        return step_rows(self.rate_hz)

    @cached_property
    def steps_ue(self) -> FloatArray:
        """How far the strain moves from each row on. Across a gap, a train may move it too."""
        strain_ue, lag = self.strain_ue, self.lag
        steps_ue = np.abs(strain_ue[lag:] - strain_ue[:-lag])
        np.maximum(steps_ue, np.abs(np.diff(strain_ue))[: len(steps_ue)], out=steps_ue)
        apart_ns = self.times_ns[lag:] - self.times_ns[:-lag]
        across_gap = apart_ns > (lag + GAP_SAMPLES) * NS_PER_S / self.rate_hz
        steps_ue[across_gap & (steps_ue < LARGE_UE)] = 0
        return steps_ue

    def touches_gap(self, first: int, last: int) -> bool:
        """Tell whether samples are missing between two rows, or just outside them."""
        apart_ns = np.diff(self.times_ns[max(first - 1, 0) : last + 2])
        return bool((apart_ns > (1 + GAP_SAMPLES) * NS_PER_S / self.rate_hz).any())

    @cached_property
    def usual_step_ue(self) -> float:
        """A steep step of this train, with its noise and hum."""
        times_ns = self.times_ns[: -self.lag]
        busy = (times_ns >= self.busy_ns[0]) & (times_ns <= self.busy_ns[1])
        steps_ue = self.steps_ue[(busy | ~busy.any()) & (self.steps_ue < LARGE_UE)]
        rank = int((1 - STEEP_SHARE) * (len(steps_ue) - 1))
        return float(np.partition(steps_ue, rank)[rank]) if len(steps_ue) else LARGE_UE

    @cached_property
    def steep(self) -> BoolArray:
        """Which rows lie within a step that is steeper than the train's."""
        return self.within_steps(_STEEP_OVER_USUAL * self.usual_step_ue)

    def within_steps(self, least_ue: float) -> BoolArray:
        """Return which rows begin a step over this size, or lie inside it."""
        begins = np.append(self.steps_ue > least_ue, np.zeros(self.lag, dtype=bool))
        begun = begins.cumsum()
        begun[self.lag :] -= begun[: -self.lag].copy()
        return begun > 0

    def leaps(self, milder: float = 1.0) -> list[tuple[int, int]]:
        """Return the sound rows on either side of each burst of steps far above the usual."""
        least_ue = milder * max(LEAST_LEAP_UE, LEAP_OVER_USUAL * self.usual_step_ue)
        leaping = np.flatnonzero(self.steps_ue > least_ue)
        if not len(leaping):
            return []
        flanks = self.within_steps(
            min(least_ue, max(least_ue / 3 / milder, _STEEP_OVER_USUAL * self.usual_step_ue))
        )
        first, past = runs(flanks, int(_HOLE_S * self.rate_hz))
        chosen = np.unique(np.searchsorted(first, leaping, side="right") - 1)
        return list(zip(first[chosen].tolist(), past[chosen].tolist(), strict=True))

    def cores(self, first: int, last: int) -> list[tuple[int, int]]:
        """Return the steepest parts of a leap, without the flanks of a bogie that it fell on."""
        steps_ue = self.steps_ue[first:last]
        top_ue = steps_ue.max()
        steep = steps_ue > max(top_ue / 10, min(top_ue / 2, LEAST_LEAP_UE))
        begins, ends = runs(steep, int(_HOLE_S * self.rate_hz) + self.lag - 1)
        ends = np.minimum(first + ends + self.lag - 1, last)
        return list(zip((first + begins).tolist(), ends.tolist(), strict=True))

    def line(self, first: int, last: int) -> FloatArray:
        """Return the straight line between two rows, at these and all between."""
        return np.linspace(self.strain_ue[first], self.strain_ue[last], last - first + 1)
