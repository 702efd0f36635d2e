"""What was cut out of a passage's strain or filled into it, for looking at."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ingest.disturbance import Disturbance, DisturbanceKind
from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray
from ingest.passage import Passage
from shm.results.views.traces import seconds_of, trace

Gauges = Mapping[str, tuple[str, float]]
"""Each shown channel's present id and its gain."""

_MOST_CLOSE_UPS = 12
# A close-up shows this much before and after, or the disturbance's own length if that is more.
_LEAST_MARGIN_S = 0.5
# Stretches that lie closer than this part of the passage cannot be told apart on a chart.
_RESOLUTION = 1 / 500


def gaps(passage: Passage) -> list[list[float]]:
    """Return the stretches, in seconds, that have no row at all."""
    if passage.thinned:
        return []  # Its rows are far apart on purpose.
    seconds = seconds_of(passage)
    before = np.flatnonzero(np.diff(seconds) * passage.rate_hz > GAP_SAMPLES)
    return _stretches(seconds[before], seconds[before + 1], 0.0)


def filled_stretches(passage: Passage, gauges: Gauges) -> list[dict[str, Any]]:
    """Return each gauge's samples that were missing and are filled in: how many, and where."""
    if passage.filled is None:
        return []
    seconds, found = seconds_of(passage), []
    for channel, (sensor, _) in gauges.items():
        column = passage.channels.index(channel)
        filled = passage.filled[:, column] & ~np.isnan(passage.strain_ue[:, column])
        for each in passage.disturbances:
            if each.channel == channel:
                filled &= ~_rows_of(passage, each)
        if len(rows := np.flatnonzero(filled)):
            # A filled sample lies on the line between its neighbours.
            ends_s = (
                seconds[np.maximum(rows - 1, 0)],
                seconds[np.minimum(rows + 1, len(filled) - 1)],
            )
            stretches = _stretches(*ends_s, _RESOLUTION * seconds[-1])
            found.append({"sensor": sensor, "samples": len(rows), "stretches": stretches})
    return found


def close_ups(passage: Passage, gauges: Gauges) -> list[dict[str, Any]]:
    """Return the strain around the largest disturbances, as it was read and as it was counted.

    Disturbances of one moment, such as an arc on every gauge, share a close-up.
    """
    moments = _moments([each for each in passage.disturbances if each.channel in gauges])
    largest = sorted(moments, key=lambda moment: -max(abs(each.size_ue) for each in moment))
    shown = sorted(largest[:_MOST_CLOSE_UPS], key=lambda moment: moment[0].start_ns)
    return [_close_up(passage, moment, gauges) for moment in shown]


def _moments(disturbances: Sequence[Disturbance]) -> list[list[Disturbance]]:
    """Group the disturbances that overlap in time, or nearly."""
    moments: list[list[Disturbance]] = []
    until_ns = -np.inf
    for each in sorted(disturbances, key=lambda each: each.start_ns):
        if each.start_ns > until_ns:
            moments.append([])
        moments[-1].append(each)
        until_ns = max(until_ns, each.end_ns + _LEAST_MARGIN_S * NS_PER_S)
    return moments


def _close_up(passage: Passage, moment: Sequence[Disturbance], gauges: Gauges) -> dict[str, Any]:
    from_s = (moment[0].start_ns - passage.start_ns) / NS_PER_S
    until_s = (max(each.end_ns for each in moment) - passage.start_ns) / NS_PER_S
    seconds, margin_s = seconds_of(passage), max(_LEAST_MARGIN_S, until_s - from_s)
    rows = (seconds >= from_s - margin_s) & (seconds <= until_s + margin_s)
    largest_first = sorted(moment, key=lambda each: -abs(each.size_ue))
    traces = []
    for channel in dict.fromkeys(each.channel for each in largest_first):
        sensor, gain = gauges[channel]
        counted_ue = gain * passage.columns([channel])[rows, 0]
        removed_ue = gain * _removed_ue(passage, channel)[rows]
        # Of a faulty gauge, nothing is kept but what was cut out.
        faulty = bool(np.isnan(counted_ue).any())
        parts = {"cut out": removed_ue} if faulty else {"counted": counted_ue}
        if not faulty and removed_ue.any():
            parts = {"as read": counted_ue + removed_ue, **parts}
        traces += [
            {"sensor": sensor, "part": part, **trace(seconds[rows], strain_ue)}
            for part, strain_ue in parts.items()
        ]
    kinds = list(dict.fromkeys(each.kind.value for each in largest_first))
    return {"from_s": from_s, "until_s": until_s, "kinds": kinds, "traces": traces}


def _removed_ue(passage: Passage, channel: str) -> FloatArray:
    """Return what was taken off each row of a gauge."""
    total_ue = np.zeros(len(passage.times_ns))
    for each in passage.disturbances:
        if each.channel != channel or not len(each.removed_ue):
            continue
        rows, removed_ue = _rows_of(passage, each), each.removed_ue
        if rows.sum() != len(removed_ue):  # The passage has been thinned since.
            own_ns = np.linspace(0, each.end_ns - each.start_ns, len(removed_ue))
            removed_ue = np.interp(passage.times_ns[rows] - each.start_ns, own_ns, removed_ue)
        total_ue[rows] += np.nan_to_num(removed_ue)
        if each.kind is DisturbanceKind.ZERO_JUMP:
            total_ue[passage.times_ns > each.end_ns] += each.removed_ue[-1]
    return total_ue


def _rows_of(passage: Passage, disturbance: Disturbance) -> BoolArray:
    return (passage.times_ns >= disturbance.start_ns) & (passage.times_ns <= disturbance.end_ns)


def _stretches(starts_s: FloatArray, ends_s: FloatArray, apart_s: float) -> list[list[float]]:
    """Join stretches, given in order, that are no more than `apart_s` apart."""
    if not len(starts_s):
        return []
    breaks = starts_s[1:] - ends_s[:-1] > apart_s
    joined = np.column_stack([starts_s[np.r_[True, breaks]], ends_s[np.r_[breaks, True]]])
    return list(joined.round(3).tolist())
