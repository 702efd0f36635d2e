"""Watching the bridge between trains: following its baseline, and waiting for a trigger."""

from dataclasses import dataclass, replace

import numpy as np

from ingest.frame import NS_PER_S, BoolArray, IntArray
from ingest.health import Health, too_noisy
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block
from ingest.segment.events import Dismissed, Reason
from ingest.segment.open_passage import OpenPassage
from ingest.segment.settings import GaugeLayout

_REMEMBERED_S = 100.0
_LEARNED_FROM_S = 32.0
# The newest seconds may be a train's slow approach, which the baseline must not follow.
_HELD_BACK_S = 8.0
_RELEARN_EVERY_S = 4.0
_WHOLE_ROWS_S = 10.0
_FROZEN_S = 30.0
DISTRUST_NS = 60 * NS_PER_S
_ONE_EVENT_NS = 10 * NS_PER_S
_LONG_AGO_NS = -(2**62)


@dataclass(frozen=True)
class SingleGaugeEvent:
    """A time in which one gauge moved alone."""

    start_ns: int
    end_ns: int
    may_be_train: bool
    """It lasted, and only one gauge says otherwise: that one may be the faulty one."""


class Trigger:
    def __init__(self, layout: GaugeLayout) -> None:
        self.layout = layout
        self.rest: Baseline | None = None
        self.recent: list[Block] = []
        self.since_relearning = 0
        self.frozen_blocks = 0
        self.was_alive = np.zeros(len(layout.channels), dtype=bool)
        self.wild_until_ns = np.full(len(layout.channels), _LONG_AGO_NS)
        self.lone_stir: SingleGaugeEvent | None = None
        self.remembered = layout.blocks(max(_REMEMBERED_S, layout.settings.padding_s))
        self.kept_whole = layout.blocks(max(_WHOLE_ROWS_S, layout.settings.padding_s))
        self.learned_from = layout.blocks(_LEARNED_FROM_S)
        self.held_back = layout.blocks(_HELD_BACK_S)
        self.relearn_every = layout.blocks(_RELEARN_EVERY_S)

    def restart(self, rest: Baseline) -> None:
        self.recent, self.since_relearning = [], 0
        self.learn(rest)

    def learn(self, rest: Baseline) -> None:
        self.rest = rest
        self.was_alive = self.was_alive | rest.alive

    def resume_at(self, block: Block) -> None:
        """A still block near the baseline is the baseline: the zero crept during the gap."""
        assert self.rest is not None
        self.recent, rest = [], self.rest
        crept = (rest.deviation_ue(block) < 4 * rest.level_on_ue) & ~rest.vibrating(block)
        if not self.layout.quorum(rest.alive & self.layout.watched & ~crept, rest.alive):
            self.rest = replace(rest, level_ue=np.where(crept, block.level_ue, rest.level_ue))

    def usable(self, block: Block) -> BoolArray:
        """The gauges whose word counts in this block."""
        assert self.rest is not None
        self.wild_until_ns[self.rest.wild(block)] = block.end_ns + DISTRUST_NS
        return self.trusted(self.wild_until_ns - block.end_ns)

    def forgive(self, now_ns: int) -> None:
        """Forget a distrust that has run out, so that like states are equal."""
        self.wild_until_ns = np.where(self.wild_until_ns > now_ns, self.wild_until_ns, _LONG_AGO_NS)

    def trusted(self, wild_for_ns: IntArray) -> BoolArray:
        # The upper bound frees a gauge when the clock has stepped back.
        return np.asarray(self.layout.watched & ((wild_for_ns <= 0) | (wild_for_ns > DISTRUST_NS)))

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

    def look(self, block: Block, usable: BoolArray) -> OpenPassage | None:
        """Take one more block: a crossing if it triggers one, which the block is not yet in."""
        rest = self.rest
        assert rest is not None
        triggered, alive = rest.triggered(block) & usable, rest.alive & usable
        if triggered.any():
            if self.layout.quorum(triggered, alive):
                lead = self._lead(rest, usable)
                if self.lone_stir and self.lone_stir.end_ns >= (lead or [block])[0].start_ns:
                    self.lone_stir = None  # It was this train's approach.
                return OpenPassage(self.layout, rest, lead, usable)
            start_ns = self.lone_stir.start_ns if self.lone_stir else block.start_ns
            doubtful = self.layout.witnesses(triggered, alive & ~triggered) <= 1
            self.lone_stir = SingleGaugeEvent(
                start_ns, block.end_ns, doubtful and self.lone_stir is not None
            )
        self._remember(block, rest, usable)
        return None

    def stir_over(self, now_ns: int | None = None) -> list[Dismissed]:
        """Report a gauge that moved alone, once it has been still for a while, or at once."""
        stir = self.lone_stir
        if stir is None or (now_ns is not None and now_ns - stir.end_ns < _ONE_EVENT_NS):
            return []
        self.lone_stir = None
        return [Dismissed(stir.start_ns, stir.end_ns, Reason.ONE_GAUGE, stir.may_be_train)]

    def health(self) -> tuple[Health, ...] | None:
        """What the rest alone says of each gauge."""
        if self.rest is None:
            return None
        levels_ue = [block.level_ue for block in self.recent[-20:]] or [self.rest.level_ue]
        spreads_ue = [block.spread_ue for block in self.recent] or [self.rest.noise_ue]
        faults = {
            Health.MISSING: np.isnan(levels_ue).all(axis=0),
            Health.OUT_OF_RANGE: self.wild_until_ns
            > (self.recent[-1].end_ns if self.recent else 2**62),
            Health.FLAT: self.was_alive & (self.rest.noise_ue == 0),
            Health.NOISY: too_noisy(np.fmin.reduce(spreads_ue), self.layout.watched),
        }
        return tuple(map(Health, np.select(list(faults.values()), list(faults), Health.OK)))

    def _lead(self, rest: Baseline, usable: BoolArray) -> list[Block]:
        """The padding, and more the slower the approach was."""
        approach = 0
        for block in reversed(self.recent):
            if not (rest.disturbed(block) & usable).any():
                break
            approach += 1
        return self.recent[-(self.layout.blocks(self.layout.settings.padding_s) + 4 * approach) :]

    def _remember(self, block: Block, rest: Baseline, usable: BoolArray) -> None:
        recent = self.recent
        recent.append(block)
        del recent[: -self.remembered]
        aged = len(recent) - 1 - self.kept_whole
        if aged >= 0 and not (rest.vibrating(recent[aged]) & usable).any():
            recent[aged] = recent[aged].collapsed()
        self.since_relearning += 1
        settled = len(recent) - self.held_back
        if min(self.since_relearning, settled) >= self.relearn_every:
            self.since_relearning = 0
            self.learn(Baseline.of(recent[:settled][-self.learned_from :], self.layout))
