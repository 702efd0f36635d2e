"""Find the brief excursions of a gauge that stand out, by their height or by their steepness."""

from dataclasses import dataclass, replace

import numpy as np

from ingest.frame import BoolArray, FloatArray
from ingest.repair.trace import (
    LARGE_UE,
    LEAP_OVER_USUAL,
    LEAST_LEAP_UE,
    LONGEST_GLITCH_S,
    Trace,
    runs,
)

_MOST_PEAKS = 8
_MOST_LEAPS = 400
_RAGGED_S = 0.06
# A bogie at full speed takes longer to load a stringer, and a locomotive longer to pass.
_LEAP_RISE_S, _LONGEST_LEAP_S, _TOO_BRIEF_S = 0.035, 0.26, 0.125
_ABRUPT_S, _SUDDEN_S, _SUDDEN_SHARE = 0.003, 0.0105, 0.7
_TOP_SHARE, _LEAST_FLAT_S, _LEAST_FLAT_ROWS = 0.9, 0.02, 3


@dataclass(frozen=True)
class Pulse:
    """An excursion between two sound rows, measured from the straight line between them."""

    first: int
    last: int
    size_ue: float
    """Its peak, with its sign."""
    width_s: float
    """The time that it spends above half its size."""
    humps: int
    """How often it rises above half its size: twice or more for a whole vehicle."""
    leaps: bool
    """It is far steeper than the train."""
    abrupt: bool
    """It gains most of its size in one sample, or in 3 ms."""
    sudden: bool
    """It is abrupt, and the logger is fast enough for that to mean 10 ms or less."""
    rebounds: bool
    """It swings to the other side too, as steel does after a blow."""
    flat: bool
    """It holds its top for tens of milliseconds, as no blow does."""

    @property
    def rows(self) -> slice:
        return slice(self.first + 1, self.last)


def find_pulses(trace: Trace) -> list[Pulse]:
    """Return the highest peaks and all leaps, the smallest first. Most peaks are the train's."""
    taken = np.zeros(len(trace.strain_ue), dtype=bool)
    for first, last in _peaks(trace):
        taken[first:last] = True
    steepest_first = sorted(trace.leaps(), key=lambda ends: -trace.steps_ue[slice(*ends)].max())
    pulses = []
    for first, last in steepest_first[:_MOST_LEAPS]:
        cores = [core for core in trace.cores(first, last) if _is_spike(trace, *core)]
        if cores and sum(end - start for start, end in cores) < (last - first) / 3:
            pulses += [_measure(trace, *core) for core in cores]
        elif _is_whole_pulse(trace, first, last, taken):
            pulses.append(_measure(trace, first, last))
        else:
            taken[first:last] = True
    for first, last in np.transpose(runs(taken)).tolist():
        inside = [each for each in pulses if first < each.last and each.first < last]
        peak = _measure(trace, first, last)
        if not inside:
            pulses.append(peak)
        elif abs(peak.size_ue) > max(LARGE_UE, 2 * max(abs(each.size_ue) for each in inside)):
            pulses = [*(each for each in pulses if each not in inside), peak]
    pulses = [_with_tail(trace, each) for each in pulses if abs(each.size_ue) > LEAST_LEAP_UE]
    return sorted(pulses, key=lambda pulse: abs(pulse.size_ue))


def _with_tail(trace: Trace, pulse: Pulse) -> Pulse:
    """Lengthen a leap that decays, since the end of its tail is no steeper than the train."""
    strain_ue, first, last = trace.strain_ue, pulse.first, pulse.last
    if not pulse.leaps or pulse.rebounds or pulse.humps > 1:
        return pulse
    before_ue, final_ue = np.diff(strain_ue[max(last - 2, 0) : last + 1], prepend=[0, 0])[-2:]
    slowing = before_ue * final_ue > 0 and abs(final_ue) < abs(before_ue) / 2
    narrow = pulse.width_s * trace.rate_hz < (last - first - 2 * trace.lag) / 2.7
    if not (narrow or slowing):
        return pulse
    if 3 * np.abs(strain_ue[first:last] - strain_ue[first]).argmax() > last - first:
        return pulse
    after_ue = trace.steps_ue[last : last + max((last - first) // 3, 1)]
    mild = np.logical_and.accumulate(after_ue <= LEAP_OVER_USUAL * trace.usual_step_ue)
    return replace(pulse, last=last + int(mild.sum()))


def _is_spike(trace: Trace, first: int, last: int) -> bool:
    strain_ue = trace.strain_ue
    returns = abs(strain_ue[last] - strain_ue[first]) < np.ptp(strain_ue[first : last + 1]) / 4
    return bool(returns and trace.steps_ue[last : last + 1].max(initial=0) < LEAST_LEAP_UE)


def _is_whole_pulse(trace: Trace, first: int, last: int, in_peaks: BoolArray) -> bool:
    """Tell whether a leap ends where it began, and is not just the flank of a peak."""
    strain_ue = trace.strain_ue
    own_ue = np.ptp(strain_ue[first : last + 1])
    if abs(strain_ue[last] - strain_ue[first]) > own_ue / 2:
        return False
    if not in_peaks[first:last].any():
        return True
    # A pulse that decays has a tail, which is not steep but is part of its peak.
    end_ue = trace.steps_ue[max(last - 3 * trace.lag, first) : last].max(initial=0)
    return bool(end_ue > min(own_ue / 4, LEAP_OVER_USUAL * trace.usual_step_ue))


def _peaks(trace: Trace) -> list[tuple[int, int]]:
    """Return the sound rows on either side of each of the highest peaks that are brief."""
    strain_ue, last_row = trace.strain_ue, len(trace.strain_ue) - 1
    height_ue, hole = np.abs(strain_ue), int(_RAGGED_S * trace.rate_hz)
    peaks = []
    for _ in range(_MOST_PEAKS):
        top = int(height_ue.argmax())
        if height_ue[top] <= max(LEAST_LEAP_UE, 2 * trace.rest_ue):
            break
        first, past = _run_around(height_ue > height_ue[top] / 2, top, hole)
        if trace.seconds(first, past - 1) > LONGEST_GLITCH_S:
            break
        # Its flanks last while they are steeper than the train, or outside the strain nearby.
        width = past - first
        start, end = max(first - width - hole - 1, 0), min(past + 5 * width + hole + 1, last_row)
        reach = trace.rows(1.0)
        nearby_ue = np.r_[strain_ue[max(start - reach, 0) : start + 1], strain_ue[end:][:reach]]
        nearby_ue = nearby_ue[np.abs(nearby_ue) <= height_ue[top] / 2]
        low_ue, high_ue = (nearby_ue.min(), nearby_ue.max()) if len(nearby_ue) else (0, 0)
        part_ue = strain_ue[start : end + 1]
        outside = (part_ue < low_ue - trace.rest_ue) | (part_ue > high_ue + trace.rest_ue)
        # A flank of a train's own peak runs into the next peak, so it ends at the foot.
        outside &= _falling_away(np.abs(part_ue), first - start, past - start, height_ue[top])
        outside[first - start : past - start] = True
        odd = outside | np.append(outside[1:], False) | trace.steep[start : end + 1]
        before, after = _run_around(odd, top - start, hole // 3)
        peaks.append((start + before, min(start + after, last_row)))
        height_ue[peaks[-1][0] : peaks[-1][1] + 1] = 0
    return peaks


def _falling_away(height_ue: FloatArray, first: int, past: int, top_ue: float) -> BoolArray:
    """Return the rows on either side of a peak until the strain clearly rises again."""
    falling = np.ones(len(height_ue), dtype=bool)
    for side in (slice(past - 1, None), slice(first, None, -1)):
        risen = height_ue[side] - np.minimum.accumulate(height_ue[side]) > top_ue / 10
        falling[side] = ~np.logical_or.accumulate(risen)
    return falling


def _run_around(flags: BoolArray, row: int, hole: int) -> tuple[int, int]:
    first, past = runs(flags, hole)
    index = int(np.searchsorted(first, row, side="right")) - 1
    return int(first[index]), int(past[index])


def _measure(trace: Trace, first: int, last: int) -> Pulse:
    off_ue = trace.strain_ue[first : last + 1] - trace.line(first, last)
    size_ue = float(off_ue[np.abs(off_ue).argmax()])
    step_ue = float(trace.steps_ue[first:last].max(initial=0))
    high = np.abs(off_ue) >= abs(size_ue) / 2
    step_s = trace.lag / trace.rate_hz
    rise_ue = max(abs(size_ue), abs(trace.strain_ue[last] - trace.strain_ue[first]))
    part_ue, rows = trace.strain_ue[first : last + 1], trace.rows(_ABRUPT_S)
    abrupt = bool(np.abs(part_ue[rows:] - part_ue[:-rows]).max(initial=0) > _SUDDEN_SHARE * rise_ue)
    sudden = abrupt and 1 / trace.rate_hz <= _SUDDEN_S
    quick = step_ue > min(_SUDDEN_SHARE, step_s / _LEAP_RISE_S) * rise_ue
    lasts_s = (last - first - 2 * trace.lag) / trace.rate_hz
    quick |= lasts_s <= _TOO_BRIEF_S
    brief = lasts_s <= _LONGEST_LEAP_S or abs(size_ue) > LARGE_UE
    at_top = int(np.count_nonzero(off_ue * size_ue >= _TOP_SHARE * size_ue**2))
    return Pulse(
        first,
        last,
        size_ue,
        width_s=np.count_nonzero(high) / trace.rate_hz,
        humps=len(runs(high, int(_RAGGED_S * trace.rate_hz))[0]),
        leaps=step_ue > LEAP_OVER_USUAL * trace.usual_step_ue and quick and (brief or sudden),
        abrupt=abrupt,
        sudden=sudden,
        rebounds=bool((off_ue * size_ue < -(size_ue**2) / 5).any()),
        flat=at_top >= max(_LEAST_FLAT_ROWS, trace.rows(_LEAST_FLAT_S)),
    )
