"""Take the jumps and the glitches out of one gauge's samples, and list them."""

from dataclasses import replace

import numpy as np

from ingest.disturbance import Disturbance, DisturbanceKind
from ingest.frame import FloatArray
from ingest.repair.judge import Cause, Neighbours, judge, notable
from ingest.repair.jumps import Jump, find_jumps, gradual_jump
from ingest.repair.pulses import Pulse, find_pulses
from ingest.repair.trace import LARGE_UE, LONGEST_GLITCH_S, Trace

_MOST_MENDED = 12
_MOST_CUT_S = 4.0
_SAME_UE = 1e-6


class Repair:
    """One gauge's trace as it is mended, and what has been done to it."""

    def __init__(self, channel: str, trace: Trace) -> None:
        self._channel = channel
        self.trace = trace
        self.cut = np.zeros(len(trace.strain_ue), dtype=bool)
        """The samples that are now a straight line."""
        self.disturbances: list[Disturbance] = []
        self.too_many = False
        """So much is wrong that the rest cannot be believed either."""

    def mend(self, neighbours: Neighbours) -> None:
        """Take out what only a wire can have done. What may be a load stays, and is listed."""
        self.take_off_jumps()
        gradual = gradual_jump(self.trace) if neighbours.at_rest else None
        if gradual is not None:
            # When it came is not known, so all that the gauge read under the train is counted.
            self._take_off(Jump(gradual))
            self._list(DisturbanceKind.DOUBTFUL, gradual.first, gradual.last, gradual.size_ue)
        before = len(self.disturbances)
        doubtful = self._cut_glitches(neighbours)
        if before < len(self.disturbances) <= _MOST_MENDED:
            doubtful = self._cut_glitches(neighbours)  # A larger one may have hidden others.
        self.too_many = self._is_beyond_repair()
        self._list_doubts(doubtful)
        self.disturbances.sort(key=lambda each: each.start_ns)

    def take_off_jumps(self) -> None:
        jumps = find_jumps(self.trace)[: _MOST_MENDED + 1]
        for jump in jumps:
            self._take_off(jump)
        strain_ue = self.trace.strain_ue
        shift_ue = sum(jump.edge.size_ue for jump in jumps if jump.back is None)
        if abs(strain_ue[0] + shift_ue) < abs(strain_ue[0]) - abs(shift_ue) / 2:
            # In a short record, the level after the jump may have been taken for the baseline.
            self.trace = replace(self.trace, strain_ue=strain_ue + shift_ue)

    def _take_off(self, jump: Jump) -> None:
        offset_ue, edge, end = (
            jump.offset_ue(self.trace.strain_ue),
            jump.edge,
            jump.back or jump.edge,
        )
        trace = self.trace = replace(self.trace, strain_ue=self.trace.strain_ue - offset_ue)
        brief = jump.back is not None and trace.seconds(edge.first, end.last) <= LONGEST_GLITCH_S
        kind = DisturbanceKind.GLITCH if brief else DisturbanceKind.ZERO_JUMP
        self._list(kind, edge.first, end.last, edge.size_ue, offset_ue[edge.first : end.last + 1])
        self.cut[edge.first + 1 : edge.last] = self.cut[end.first + 1 : end.last] = True
        top = slice(edge.last, end.first + 1)
        if jump.back is not None and np.ptp(np.diff(trace.strain_ue[top])) < _SAME_UE:
            self.cut[top] = True  # It was at the logger's limit, and did not see the train.

    def _cut_glitches(self, neighbours: Neighbours) -> list[Pulse]:
        """Replace each glitch with a straight line, and return the pulses that are doubtful."""
        trace, pulses = self.trace, find_pulses(self.trace)
        judged = list(zip(pulses, judge(trace, pulses, neighbours), strict=True)) if pulses else []
        strain_ue = trace.strain_ue.copy()
        for pulse in (pulse for pulse, cause in judged if cause is Cause.WIRE):
            rows, line_ue = slice(pulse.first, pulse.last + 1), trace.line(pulse.first, pulse.last)
            removed_ue = strain_ue[rows] - line_ue
            self._list(DisturbanceKind.GLITCH, pulse.first, pulse.last, pulse.size_ue, removed_ue)
            strain_ue[rows], self.cut[pulse.rows] = line_ue, True
        self.trace = replace(trace, strain_ue=strain_ue)
        return [pulse for pulse, cause in judged if cause is Cause.EITHER]

    def _is_beyond_repair(self) -> bool:
        strain_ue, found = self.trace.strain_ue, len(self.disturbances)
        if found > _MOST_MENDED or np.count_nonzero(self.cut) > self.trace.rows(_MOST_CUT_S):
            return True
        # A broken lead wanders between its leaps too, and does not come back to its baseline.
        restless = max(abs(strain_ue[0]), abs(strain_ue[-1])) > LARGE_UE / 2
        return found > 0 and bool(restless or np.ptp(strain_ue) > 2 * LARGE_UE)

    def _list_doubts(self, doubtful: list[Pulse]) -> None:
        strain_ue = self.trace.strain_ue
        if doubtful and notable(self.trace, doubtful):
            for pulse in doubtful[-_MOST_MENDED:]:
                self._list(DisturbanceKind.DOUBTFUL, pulse.first, pulse.last, pulse.size_ue)
        elif np.ptp(strain_ue) > (LARGE_UE if self.disturbances else 2 * LARGE_UE):
            # Some of a fault may be left, or it was too slow to be told from a load.
            top = int(np.abs(strain_ue).argmax())
            self._list(DisturbanceKind.DOUBTFUL, top, top, float(strain_ue[top]))

    def _list(
        self,
        kind: DisturbanceKind,
        first: int,
        last: int,
        size_ue: float,
        removed_ue: FloatArray | None = None,
    ) -> None:
        start_ns, end_ns = self.trace.times_ns[[first, last]].tolist()
        removed_ue = np.empty(0) if removed_ue is None else removed_ue.copy()
        self.disturbances.append(
            Disturbance(self._channel, kind, start_ns, end_ns, size_ue, removed_ue)
        )
