"""Tell from an open passage's blocks whether its gauges feel one train in turn, span by span."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ingest.frame import BoolArray
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block, Summary, levels_of, spreads_of

_LONGEST_LONE_LOAD_S = 240.0
_SPARE_S = 20.0
_LEAST_TRAIN_BLOCKS = 3
_NEAR_PEAK = 0.7


@dataclass(frozen=True, eq=False)
class Spans:
    """The blocks of an open passage so far, and the gauges that have a vote in it."""

    blocks: list[Block]
    baseline: Baseline
    usable: BoolArray

    def lone_gauge_moves(self, moving: BoolArray) -> bool:
        """Tell whether the one gauge that moves does so enough to be under a train."""
        baseline, moving = self.baseline, moving & self.baseline.alive
        if not moving.any():
            return False
        levels_ue = levels_of(self.blocks[-self._hold :])
        risen = np.fmax.reduce(levels_ue) - np.fmin.reduce(levels_ue) > baseline.level_on_ue
        shakes = self.blocks[-1].spread_ue > baseline.spread_on_ue
        return self._may_be_own_span(moving & (risen | shakes))

    def lone_load_stands(self) -> bool:
        """Tell whether one gauge stands near its highest level, as under a uniform train."""
        baseline = self.baseline
        now_ue = baseline.deviation_ue(self.blocks[-1])
        off = self.usable & baseline.alive & (now_ue > 2 * baseline.level_on_ue)
        if np.count_nonzero(off) != 1:
            return False
        peak_ue = np.fmax.reduce(baseline.deviation_ue(self._summary))
        return self._may_be_own_span(off & (now_ue > _NEAR_PEAK * peak_ue))

    def some_are_to_come(self) -> bool:
        """Tell whether a train has passed some gauges of a track, and not yet reached others."""
        groups = self.baseline.layout.groups & self.usable & self.baseline.alive
        passed = self._passed(self._triggers)
        return bool((groups[(groups & passed).any(axis=1)] & ~passed).any())

    def has_reached_another(self) -> bool:
        """Tell whether a gauge that was still to come is triggered in the last block."""
        return bool((self._triggers[-1] & ~self._passed(self._triggers[:-1])).any())

    def next_train_has_come(self) -> bool:
        """Tell whether the last block ends a rest at a gauge that was not still to come."""
        baseline, groups, now = self.baseline, self.baseline.layout.groups, self.blocks[-1]
        passed = self._passed(self._triggers[:-1])
        to_come = groups[(groups & passed).any(axis=1)].any(axis=0) & ~passed
        risen_ue = np.abs(now.level_ue - self.blocks[-self._hold :][0].level_ue)
        moves = (risen_ue > baseline.level_off_ue) | baseline.vibrating(now)
        newly = self._triggers[-1] & (moves | ~self._triggers[-2])
        return bool((newly & ~to_come).any())

    def _may_be_own_span(self, gauge: BoolArray) -> bool:
        """Tell whether a gauge has moved for no longer than the same train can keep it moving."""
        layout = self.baseline.layout
        if not gauge.any() or len(self.blocks) <= layout.blocks(_SPARE_S):
            return bool(gauge.any())
        own, others = (int(self._triggers[:, each].any(axis=1).sum()) for each in (gauge, ~gauge))
        if others >= _LEAST_TRAIN_BLOCKS:
            return own <= 2 * others + layout.blocks(_SPARE_S)
        return own <= layout.blocks(_LONGEST_LONE_LOAD_S)

    @staticmethod
    def _passed(triggers: BoolArray) -> BoolArray:
        """Return the gauges that have been triggered for longer than by an arc."""
        return np.asarray(triggers.sum(axis=0) >= _LEAST_TRAIN_BLOCKS)

    @property
    def _hold(self) -> int:
        return self.baseline.layout.blocks(self.baseline.layout.settings.hold_s)

    @cached_property
    def _summary(self) -> Summary:
        return Summary(levels_of(self.blocks), spreads_of(self.blocks))

    @cached_property
    def _triggers(self) -> BoolArray:
        return self.baseline.triggered(self._summary) & self.usable
