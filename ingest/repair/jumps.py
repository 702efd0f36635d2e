"""Find where a gauge's zero jumps: for good, or until it jumps back."""

from dataclasses import dataclass, replace

import numpy as np

from ingest.frame import NS_PER_S, FloatArray
from ingest.repair.trace import (
    LARGE_UE,
    LEAP_OVER_USUAL,
    LEAST_LEAP_UE,
    LEAST_PEAK_UE,
    LONGEST_GLITCH_S,
    Trace,
)

_END_S, _SETTLED_S = 0.5, 2.0
_LEAST_OFFSET_UE, _UNSURE_SHARE = 35.0, 0.03
_NOTABLE_OFFSET = 0.2  # of the range: more than friction leaves
# An offset that stays after the train is proof, so a milder step may then be its cause.
_PROVEN_SHARE_OF_LEAP = 0.4
# No load comes on as fast as the first. The others are for a jump with more evidence.
_INSTANT_S, _PROVEN_RISE_S, _MID_TRAIN_RISE_S, _LARGE_RISE_S = 0.035, 0.15, 0.4, 1.0
_SLOW_LOGGER_S, _LONGEST_BOGIE_S = 0.055, 0.6
_LEAST_PLATEAU_S, _LEAST_PLATEAU_ROWS = 0.035, 2
# A gauge for shear steps at every axle.
_MOST_SMALL_EDGES = 7


@dataclass(frozen=True)
class Edge:
    """A leap from one level to another, between two sound rows."""

    first: int
    last: int
    size_ue: float
    rise_s: float
    step_ue: float
    """Its steepest step."""
    clean: bool
    """It goes straight to its new level."""


@dataclass(frozen=True)
class Jump:
    """A jump of the zero, and the one that undoes it, if there is one."""

    edge: Edge
    back: Edge | None = None

    def offset_ue(self, strain_ue: FloatArray) -> FloatArray:
        """Return what it adds to each row. Without it, a straight line runs through each edge."""
        edge, back, rows = self.edge, self.back, np.arange(len(strain_ue))
        corners = [(edge.first, 0.0), (edge.last, edge.size_ue)]
        if back is not None:
            corners += [(back.first, -back.size_ue), (back.last, 0.0)]
        offset_ue = np.interp(rows, *np.transpose(corners))
        for each in filter(None, (edge, back)):
            inside, ends = slice(each.first, each.last + 1), [each.first, each.last]
            line_ue = np.interp(rows[inside], ends, strain_ue[ends] - offset_ue[ends])
            offset_ue[inside] = strain_ue[inside] - line_ue
        return np.asarray(offset_ue)


def find_jumps(trace: Trace) -> list[Jump]:
    """Return the jumps that no load can have made."""
    left_ue = _left_behind_ue(trace)
    edges = _edges(trace)
    jumps = _there_and_back(trace, edges)
    if left_ue:
        edges = _edges(trace, _PROVEN_SHARE_OF_LEAP)
    paired = [each for jump in jumps for each in (jump.edge, jump.back) if each]
    edges = [e for e in edges if not any(e.first < p.last and p.first < e.last for p in paired)]
    lasting = _adding_up_to(left_ue or 0.0, trace, edges) or [
        edge for edge in edges if left_ue != 0 and _is_large_and_lasts(trace, edge)
    ]
    return sorted([*jumps, *map(Jump, lasting)], key=lambda jump: jump.edge.first)


def gradual_jump(trace: Trace) -> Edge | None:
    """Return a notable offset that the train left with no leap, as an edge where the load ends."""
    left_ue, strain_ue = _left_behind_ue(trace), trace.strain_ue
    if left_ue is None or abs(left_ue) < max(
        2 * LEAST_LEAP_UE, _NOTABLE_OFFSET * np.ptp(strain_ue)
    ):
        return None
    moving = np.flatnonzero(np.abs(strain_ue - strain_ue[-1]) > 3 * trace.rest_ue)
    if abs(strain_ue[0]) > abs(left_ue) / 2 or not len(moving):
        return None  # It was the start that was off the baseline.
    row = int(moving[-1])
    settled = trace.seconds(row, len(strain_ue) - 1) >= _SETTLED_S
    return Edge(row, row + 1, left_ue, np.inf, 0.0, clean=False) if settled else None


def _left_behind_ue(trace: Trace) -> float | None:
    """Return how far the strain ends from where it began, or None if it does not end still."""
    rows = max(trace.rows(_END_S), 4)
    start_ue, end_ue = trace.strain_ue[:rows], trace.strain_ue[-rows:]
    if end_ue.std() > trace.rest_ue:
        return None
    starts_still = start_ue.std() <= trace.rest_ue
    left_ue = float(end_ue.mean() - (start_ue.mean() if starts_still else 0))
    # Drift, or a slow beat of mains, leaves a small offset too. It shows as a slope at the ends.
    next_ue, last_but_one_ue = trace.strain_ue[rows : 2 * rows], trace.strain_ue[-2 * rows : -rows]
    if abs(left_ue) < LEAST_PEAK_UE and len(next_ue):
        slopes_ue = (
            abs(next_ue.mean() - start_ue.mean()),
            abs(last_but_one_ue.mean() - end_ue.mean()),
        )
        if abs(left_ue) < max(
            _LEAST_OFFSET_UE, np.mean(slopes_ue) * len(trace.strain_ue) / rows / 2
        ):
            return 0.0
    return left_ue


def _edges(trace: Trace, milder: float = 1.0) -> list[Edge]:
    strain_ue, lag, edges = trace.strain_ue, trace.lag, []
    for first, last in (core for leap in trace.leaps(milder) for core in trace.cores(*leap)):
        before_ue = strain_ue[first] - strain_ue[max(first - lag, 0)]
        after_ue = strain_ue[min(last + lag, len(strain_ue) - 1)] - strain_ue[last]
        # The train goes on moving the gauge meanwhile.
        load_ue = 0 if trace.hums else (before_ue + after_ue) / 2 * min((last - first) / lag, 3)
        size_ue = float(strain_ue[last] - strain_ue[first] - load_ue)
        if abs(size_ue) > LEAST_LEAP_UE:
            rise_s = max(last - first - 2 * (lag - 1), 1) / trace.rate_hz
            clean = abs(size_ue) > 0.7 * np.ptp(strain_ue[first : last + 1])
            step_ue = float(trace.steps_ue[first:last].max(initial=0))
            edges.append(Edge(first, last, size_ue, rise_s, step_ue, bool(clean)))
    return edges


def _tolerance_ue(trace: Trace, size_ue: float) -> float:
    """Return by how much two measures of one jump may differ."""
    return min(0.4 * abs(size_ue), 0.1 * abs(size_ue) + 2 * trace.usual_step_ue + trace.rest_ue)


def _there_and_back(trace: Trace, edges: list[Edge]) -> list[Jump]:
    """Pair the edges that undo each other, and are too abrupt for a load's coming and going."""
    few = len(edges) <= _MOST_SMALL_EDGES
    abrupt = [edge for edge in edges if edge.clean and edge.rise_s <= _longest_rise_s(edge, few)]
    jumps = []
    least_rows = max(_LEAST_PLATEAU_ROWS, trace.rows(_LEAST_PLATEAU_S) - 2 * (trace.lag - 1))
    while abrupt:
        edge = abrupt.pop(0)
        tolerance_ue = _tolerance_ue(trace, edge.size_ue)
        back = next((e for e in abrupt if abs(e.size_ue + edge.size_ue) <= tolerance_ue), None)
        if back is None:
            continue
        top_ue = trace.strain_ue[edge.last : back.first + 1]
        # The flanks of a rounded pulse are a pair too, but they meet in its top.
        rounded = max(edge.rise_s, back.rise_s) > trace.seconds(edge.last, back.first)
        fades = abs(top_ue[-1] - top_ue[0]) > max(LARGE_UE, abs(edge.size_ue)) / 2
        # To a slow logger a bogie comes and goes in one sample too, but it does not stay.
        bogie = edge.rise_s > _INSTANT_S and abs(edge.size_ue) <= LARGE_UE
        bogie &= trace.seconds(edge.last, back.first) < _LONGEST_BOGIE_S
        # Hum blurs the size of an edge, so a brief glitch is better cut out whole.
        blurred = trace.hums and trace.seconds(edge.last, back.first) < _PROVEN_RISE_S
        if len(top_ue) > least_rows and not (rounded or fades or bogie or blurred):
            abrupt.remove(back)
            jumps += [] if _is_whole_train(trace, edge, back) else [Jump(edge, back)]
    return jumps


def _is_whole_train(trace: Trace, edge: Edge, back: Edge) -> bool:
    """Tell whether all the load lies between two edges, which are then its coming and going."""
    before_ns = trace.times_ns[edge.first] - trace.busy_ns[0]
    after_ns = trace.busy_ns[1] - trace.times_ns[back.last]
    lasts = trace.seconds(edge.first, back.last) > LONGEST_GLITCH_S
    return bool(lasts and abs(edge.size_ue) <= LARGE_UE and max(before_ns, after_ns) < NS_PER_S)


def _longest_rise_s(edge: Edge, few: bool) -> float:
    if abs(edge.size_ue) > LARGE_UE:
        return _LARGE_RISE_S / 2 if abs(edge.size_ue) > 1.5 * LARGE_UE else _PROVEN_RISE_S
    if not few:
        return 0.0
    return _SLOW_LOGGER_S if abs(edge.size_ue) > LEAST_PEAK_UE else _INSTANT_S


def _adding_up_to(left_ue: float, trace: Trace, edges: list[Edge]) -> list[Edge]:
    """Return the edges that account for the offset left at the end, if any do."""
    if not left_ue:
        return []
    edges = [edge for edge in edges if edge.rise_s <= _longest_proven_rise_s(trace, edge)]
    steepest_first = sorted(edges, key=lambda edge: -abs(edge.size_ue) / edge.rise_s)
    sure = [e for e in steepest_first if e.step_ue > LEAP_OVER_USUAL * trace.usual_step_ue]
    together = [sure[:count] for count in range(2, min(len(sure), 4) + 1)]
    for chosen in [[edge] for edge in steepest_first if _stands_out(edge, edges)] + together:
        missing_ue = left_ue - sum(edge.size_ue for edge in chosen)
        if abs(missing_ue) <= _tolerance_ue(trace, left_ue):
            # The rest on either side measures it best, but may hold some friction too.
            first = chosen[0]
            unsure_ue = (2 + (first.last - first.first) / trace.lag) * trace.usual_step_ue
            unsure_ue += _UNSURE_SHARE * abs(first.size_ue)
            size_ue = first.size_ue + float(np.clip(missing_ue, -unsure_ue, unsure_ue))
            return [replace(first, size_ue=size_ue), *chosen[1:]]
    return []


def _stands_out(edge: Edge, edges: list[Edge]) -> bool:
    """Tell whether an edge is steeper than any other like it, as a bogie's flank is not."""
    alike = [e for e in edges if e is not edge and 0.4 < e.size_ue / edge.size_ue < 2.5]
    instant = edge.step_ue > 0.8 * abs(edge.size_ue) and edge.rise_s <= _INSTANT_S
    return instant or all(edge.step_ue > 1.3 * each.step_ue for each in alike)


def _longest_proven_rise_s(trace: Trace, edge: Edge) -> float:
    if abs(edge.size_ue) > LARGE_UE:
        return _LARGE_RISE_S
    # The first edge may be the front of a train that then stopped.
    mid_train = trace.times_ns[edge.first] - trace.busy_ns[0] > NS_PER_S
    return max(_MID_TRAIN_RISE_S if mid_train else _PROVEN_RISE_S, 3 / trace.rate_hz)


def _is_large_and_lasts(trace: Trace, edge: Edge) -> bool:
    if abs(edge.size_ue) <= LARGE_UE or edge.rise_s > _PROVEN_RISE_S:
        return False
    share = (trace.strain_ue - trace.strain_ue[edge.first]) / edge.size_ue
    # The end of a glitch lasts too, but its level had not.
    before = share[: edge.first + 1][-trace.rows(2 * LONGEST_GLITCH_S) :]
    return bool(abs(np.median(before)) < 0.5 and (share[edge.last :] > 0.5).all())
