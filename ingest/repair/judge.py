"""Decide which of a gauge's pulses are loads, which are glitches, and which may be either.

To cut a load would raise β, so a pulse is cut only if no axle and no blow can have made it.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ingest.cycles import sum_ue3
from ingest.frame import NS_PER_S, BoolArray, FloatArray
from ingest.repair.pulses import Pulse
from ingest.repair.trace import LARGE_UE, LEAST_PEAK_UE, LONGEST_GLITCH_S, Trace

# A pulse's size over the range of the rest of its train, up to which it may be:
_SURE_BLOW, _DEAD_BLOW, _HARDEST_BLOW = 0.5, 1.4, 3.0
_BRIEF_BOGIE, _LOCOMOTIVE = 3.0, 6.0
_BOGIE_S, _BRIEF_BOGIE_S = 0.075, 0.3
_LIGHTEST_AXLE = 0.2
"""An empty car's axle, as a share of a locomotive's."""
_ALIKE_WIDTHS = 2.5
_LEAST_AXLES, _MANY_AXLES = 4, 9
_CLEAR_OF_TRAIN_S = 0.75
_LOCOMOTIVES_S = 1.5
_NOTABLE_SHARE = 0.1
_NOTABLE_PEAK = 1.4


class Cause(Enum):
    """What made a pulse."""

    LOAD = auto()
    EITHER = auto()
    WIRE = auto()


@dataclass(frozen=True)
class Neighbours:
    """What the other gauges say about one gauge's highest peak."""

    felt_train: bool
    peak_too: bool
    """One of them has a peak that stands out about as much."""
    at_rest: bool
    """Most of those that felt it end at their baselines."""


@dataclass(frozen=True)
class _Train:
    """What a gauge read apart from the pulses that are not known to be loads."""

    range_ue: float
    loaded_ns: tuple[int, int] | None
    """None if it read nothing but noise."""


def judge(trace: Trace, pulses: list[Pulse], neighbours: Neighbours) -> list[Cause]:
    """Return the cause of each pulse. They come smallest first, and a load joins the train."""
    sound = np.ones(len(trace.strain_ue), dtype=bool)
    for pulse in pulses:
        sound[pulse.rows] = False
    train, causes = _train_in(trace, sound), []
    sizes_ue, widths_s, leaps = np.array([(p.size_ue, p.width_s, p.leaps) for p in pulses]).T
    strays = np.array([p.abrupt and _clear_of(train, trace, p) for p in pulses])
    for pulse in pulses:
        like_it = (sizes_ue / pulse.size_ue > _LIGHTEST_AXLE) & (leaps == pulse.leaps)
        like_it &= np.abs(np.log(widths_s / pulse.width_s)) < np.log(_ALIKE_WIDTHS)
        if pulse.abrupt and pulse.leaps and strays[like_it].any():
            cause = Cause.WIRE  # A blow or an axle needs a wheel nearby.
        elif abs(pulse.size_ue) > LARGE_UE or (pulse.leaps and _of_large(sizes_ue[like_it], pulse)):
            cause = _cause_of_large(trace, pulse, train, int(like_it.sum()), neighbours)
        elif not pulse.leaps and trace.touches_gap(pulse.first, pulse.last):
            # It is a piece of a bogie's pulse, whose edge is the gap's and whose twin may be lost.
            heavy = train.loaded_ns and abs(pulse.size_ue) > _LOCOMOTIVE * train.range_ue
            cause = Cause.EITHER if heavy else Cause.LOAD
        elif pulse.leaps or (pulse.sudden and train.loaded_ns is None):
            cause = _cause_of_steep(trace, pulse, train, int(like_it.sum()))
        else:
            cause = _cause_of_smooth(trace, pulse, train, int(like_it.sum()), neighbours)
        if cause is Cause.WIRE and trace.seconds(pulse.first, pulse.last) > 2 * LONGEST_GLITCH_S:
            cause = Cause.EITHER
        causes.append(cause)
        if cause is Cause.LOAD and not (pulse.leaps and like_it.sum() >= _LEAST_AXLES):
            sound[pulse.rows] = True
            train = _train_in(trace, sound)
    # A short train is mostly its own peaks, so the first were compared with too little of it.
    return [
        Cause.LOAD if _is_within(train, trace, pulse) else cause
        for pulse, cause in zip(pulses, causes, strict=True)
    ]


def _is_within(train: _Train, trace: Trace, pulse: Pulse) -> bool:
    """Tell whether a pulse is no steeper and no larger than the train, and comes with it."""
    if pulse.leaps or _clear_of(train, trace, pulse):
        return False
    return abs(pulse.size_ue) <= train.range_ue


def _of_large(sizes_ue: FloatArray, pulse: Pulse) -> bool:
    """Tell whether a pulse is one of a few alike, of which some are large."""
    sizes_ue = np.abs(sizes_ue)
    return len(sizes_ue) < _MANY_AXLES and LARGE_UE < sizes_ue.max() < 2.5 * abs(pulse.size_ue)


def _train_in(trace: Trace, sound: BoolArray) -> _Train:
    strain_ue = trace.strain_ue[sound]
    range_ue = float(np.ptp(strain_ue))
    loaded_ns = trace.times_ns[sound][np.abs(strain_ue) > max(range_ue / 10, 2 * trace.rest_ue)]
    if len(loaded_ns) < trace.rows(_BRIEF_BOGIE_S):
        return _Train(range_ue, None)
    return _Train(range_ue, (int(loaded_ns[0]), int(loaded_ns[-1])))


def _inside_s(train: _Train, trace: Trace, pulse: Pulse) -> float:
    """Return how far a pulse lies from the nearer end of the train: negative if outside it."""
    if train.loaded_ns is None:
        return 0.0
    after_start_ns = trace.times_ns[pulse.last] - train.loaded_ns[0]
    return float(min(after_start_ns, train.loaded_ns[1] - trace.times_ns[pulse.first])) / NS_PER_S


def _clear_of(train: _Train, trace: Trace, pulse: Pulse) -> bool:
    return _inside_s(train, trace, pulse) < -_CLEAR_OF_TRAIN_S


def _cause_of_large(
    trace: Trace, pulse: Pulse, train: _Train, alike: int, neighbours: Neighbours
) -> Cause:
    """Judge a pulse that only the heaviest of loads could make."""
    size_ue, inside_s = abs(pulse.size_ue), _inside_s(train, trace, pulse)
    if size_ue <= _DEAD_BLOW * train.range_ue:
        return Cause.EITHER if pulse.leaps else Cause.LOAD
    if pulse.sudden:
        return Cause.WIRE
    if size_ue < 2 * LARGE_UE:
        if pulse.leaps and alike >= (_MANY_AXLES if train.loaded_ns else _LEAST_AXLES):
            return Cause.EITHER if pulse.abrupt and train.loaded_ns else Cause.LOAD
        if not pulse.leaps and train.loaded_ns is None and pulse.width_s > _BRIEF_BOGIE_S:
            return Cause.LOAD if alike > 1 or pulse.humps > 1 else Cause.EITHER
        if not pulse.leaps and pulse.humps > 1 and inside_s < _CLEAR_OF_TRAIN_S:
            return Cause.LOAD
        if not pulse.leaps and (alike > 1 or neighbours.peak_too):
            if size_ue <= _LOCOMOTIVE * train.range_ue:
                return Cause.LOAD
            return Cause.WIRE if inside_s > _CLEAR_OF_TRAIN_S else Cause.EITHER
    return Cause.WIRE if size_ue > _BRIEF_BOGIE * train.range_ue else Cause.EITHER


def _cause_of_steep(trace: Trace, pulse: Pulse, train: _Train, alike: int) -> Cause:
    """Judge what may be a wheel flat's blow, or an axle right over the gauge."""
    ratio = abs(pulse.size_ue) / max(train.range_ue, trace.rest_ue)
    if train.loaded_ns is None:
        if not pulse.sudden or alike >= _LEAST_AXLES:
            return Cause.LOAD
        return Cause.WIRE if alike == 1 else Cause.EITHER
    if alike >= _LEAST_AXLES:
        doubtful = pulse.abrupt and ratio > (_SURE_BLOW if pulse.sudden else _DEAD_BLOW)
        return Cause.EITHER if doubtful else Cause.LOAD
    at_an_end = -_CLEAR_OF_TRAIN_S <= _inside_s(train, trace, pulse) < _LOCOMOTIVES_S
    if (
        not pulse.sudden
        and pulse.width_s > _BOGIE_S
        and ratio <= (_BRIEF_BOGIE if at_an_end else 1)
    ):
        return Cause.LOAD  # A locomotive's bogie is far steeper than those of empty cars.
    too_high = ratio > (_DEAD_BLOW if pulse.flat and not pulse.rebounds else _HARDEST_BLOW)
    # A few alike may be the axles of one vehicle, unless the train goes on well beyond them.
    apart = abs(_inside_s(train, trace, pulse)) > _CLEAR_OF_TRAIN_S
    no_axle = alike == 1 or (apart and (pulse.sudden or ratio > _LOCOMOTIVE))
    if no_axle and (too_high or _clear_of(train, trace, pulse)):
        return Cause.WIRE
    axles = alike > 1 and not apart and not pulse.abrupt
    return Cause.LOAD if axles or (pulse.rebounds and ratio <= _SURE_BLOW) else Cause.EITHER


def _cause_of_smooth(
    trace: Trace, pulse: Pulse, train: _Train, alike: int, neighbours: Neighbours
) -> Cause:
    """Judge what may be a heavy bogie. That has a twin, and other gauges feel it too."""
    ratio, inside_s = (
        abs(pulse.size_ue) / max(train.range_ue, trace.rest_ue),
        _inside_s(train, trace, pulse),
    )
    if pulse.sudden:  # It is ragged, and so long that its own steps seem usual.
        return Cause.EITHER if ratio > _DEAD_BLOW and alike == 1 else Cause.LOAD
    if train.loaded_ns is None or neighbours.peak_too or pulse.humps > 1:
        return Cause.LOAD
    peak_ue = np.abs(trace.strain_ue[pulse.rows]).max()
    if peak_ue < _NOTABLE_PEAK * train.range_ue or ratio < 1 or peak_ue < LEAST_PEAK_UE:
        return Cause.LOAD
    if _clear_of(train, trace, pulse) and alike == 1:
        return Cause.WIRE if neighbours.felt_train else Cause.EITHER
    if inside_s < _LOCOMOTIVES_S:  # They are at the head or the tail.
        alone = alike == 1 and pulse.width_s <= _BRIEF_BOGIE_S and neighbours.felt_train
        reach = trace.rows(_LOCOMOTIVES_S)  # Its twin may be in a gap.
        alone = alone and not trace.touches_gap(pulse.first - reach, pulse.last + reach)
        return Cause.EITHER if alone and ratio > _BRIEF_BOGIE else Cause.LOAD
    heaviest = _BRIEF_BOGIE if pulse.width_s <= _BRIEF_BOGIE_S else _LOCOMOTIVE
    return Cause.WIRE if ratio > heaviest and neighbours.felt_train else Cause.EITHER


def notable(trace: Trace, pulses: list[Pulse]) -> bool:
    """Tell whether these pulses carry enough of the gauge's damage to be worth a doubt."""
    without_ue = trace.strain_ue.copy()
    for pulse in pulses:
        without_ue[pulse.first : pulse.last + 1] = trace.line(pulse.first, pulse.last)
    return sum_ue3(without_ue) < (1 - _NOTABLE_SHARE) * sum_ue3(trace.strain_ue)
