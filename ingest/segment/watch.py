"""Watching the bridge between trains: following its baseline, and waiting for a trigger."""

import numpy as np

from ingest.frame import NS_PER_S, BoolArray
from ingest.health import Health
from ingest.segment.blocks import Block
from ingest.segment.crossing import Crossing
from ingest.segment.events import Dismissed, Reason
from ingest.segment.layout import Layout
from ingest.segment.rest import Rest

_REMEMBERED_S = 100.0
_LEARNED_FROM_S = 32.0
# The newest seconds may be a train's slow approach, which the baseline must not follow.
_HELD_BACK_S = 8.0
_RELEARN_EVERY_S = 4.0
_WHOLE_ROWS_S = 10.0
_FROZEN_S = 30.0
_DISTRUST_NS = 60 * NS_PER_S
_ONE_EVENT_NS = 10 * NS_PER_S
_LONG_AGO_NS = -(2**62)


class Watch:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.rest: Rest | None = None
        self.recent: list[Block] = []
        self.since_relearning = 0
        self.frozen_blocks = 0
        self.was_alive = np.zeros(len(layout.channels), dtype=bool)
        self.wild_until_ns = np.full(len(layout.channels), _LONG_AGO_NS)
        self.lone_stir_ns = _LONG_AGO_NS

    def restart(self, rest: Rest) -> None:
        self.recent, self.since_relearning = [], 0
        self._learn(rest)

    def usable(self, block: Block) -> BoolArray:
        """The gauges whose word counts in this block."""
        assert self.rest is not None
        self.wild_until_ns[self.rest.wild(block)] = block.end_ns + _DISTRUST_NS
        wild_for_ns = self.wild_until_ns - block.end_ns
        # The upper bound frees a gauge when the clock has stepped back.
        return np.asarray(self.layout.watched & ((wild_for_ns <= 0) | (wild_for_ns > _DISTRUST_NS)))

    def can_see(self, block: Block, usable: BoolArray) -> bool:
        """Whether any gauge would show a train. Data that never had noise is not called frozen."""
        if (block.spread_ue[usable] > 0).any():
            self.frozen_blocks = 0
            return True
        rows_ue = block.rows_ue[:, usable]
        swings_ue = np.fmax.reduce(rows_ue) - np.fmin.reduce(rows_ue)
        frozen = self.was_alive[self.layout.watched].any() and not (swings_ue > 0).any()
        self.frozen_blocks = self.frozen_blocks + 1 if frozen else 0
        return bool((swings_ue >= 0).any()) and self.frozen_blocks < self.layout.blocks(_FROZEN_S)

    def look(self, block: Block, usable: BoolArray) -> Crossing | Dismissed | None:
        """Take one more block: a crossing if it triggers one, which the block is not yet in."""
        rest = self.rest
        assert rest is not None
        triggered = rest.triggered(block) & usable
        stir = None
        if triggered.any():
            if self.layout.quorum(triggered, rest.alive & usable):
                return Crossing(self.layout, rest, self._lead(rest, usable), usable)
            self.lone_stir_ns = block.end_ns
        elif self.lone_stir_ns != _LONG_AGO_NS:
            stir = self._after_lone_stir(block)
        self._remember(block, rest, usable)
        return stir

    def health(self) -> tuple[Health, ...] | None:
        """What the rest alone says of each gauge."""
        if self.rest is None or not self.recent:
            return None
        wild = self.wild_until_ns > self.recent[-1].end_ns
        missing = np.isnan([block.level_ue for block in self.recent[-20:]]).all(axis=0)
        flat = self.was_alive & ~self.rest.alive
        words = np.select(
            [missing, wild, flat], [Health.MISSING, Health.OUT_OF_RANGE, Health.FLAT], Health.OK
        )
        return tuple(map(Health, words))

    def _lead(self, rest: Rest, usable: BoolArray) -> list[Block]:
        """The padding, and more the slower the approach was."""
        approach = 0
        for block in reversed(self.recent):
            if not (rest.disturbed(block) & usable).any():
                break
            approach += 1
        self.lone_stir_ns = _LONG_AGO_NS
        return self.recent[-(self.layout.blocks(self.layout.settings.padding_s) + 4 * approach) :]

    def _after_lone_stir(self, block: Block) -> Dismissed | None:
        """Report a gauge that moved alone, once it is clear that no train followed."""
        if abs(block.end_ns - self.lone_stir_ns) < _ONE_EVENT_NS:
            return None
        stir, self.lone_stir_ns = Dismissed(self.lone_stir_ns, Reason.ONE_GAUGE), _LONG_AGO_NS
        return stir

    def _remember(self, block: Block, rest: Rest, usable: BoolArray) -> None:
        blocks, recent = self.layout.blocks, self.recent
        padding_s = self.layout.settings.padding_s
        recent.append(block)
        del recent[: -blocks(max(_REMEMBERED_S, padding_s))]
        aged = len(recent) - 1 - blocks(max(_WHOLE_ROWS_S, padding_s))
        if aged >= 0 and not (rest.vibrating(recent[aged]) & usable).any():
            recent[aged] = recent[aged].collapsed()
        self.since_relearning += 1
        settled = len(recent) - blocks(_HELD_BACK_S)
        if min(self.since_relearning, settled) >= blocks(_RELEARN_EVERY_S):
            self.since_relearning = 0
            self._learn(Rest.of(recent[:settled][-blocks(_LEARNED_FROM_S) :], rest.trigger_ue))

    def _learn(self, rest: Rest) -> None:
        self.rest = rest
        self.was_alive = self.was_alive | rest.alive
