"""The trigger, which follows the baseline between trains and opens a passage when one comes."""

from dataclasses import dataclass, replace

import numpy as np

from ingest.frame import NS_PER_S, BoolArray, IntArray
from ingest.health import MOST_SWING_UE, Health, too_noisy
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block, Summary, levels_of, spreads_of
from ingest.segment.events import Dismissed, Reason
from ingest.segment.open_passage import OpenPassage
from ingest.segment.settings import GaugeLayout

_RECENT_S = 100.0
_BASELINE_WINDOW_S = 32.0
# The newest seconds may be a train's slow approach, which the baseline must not follow.
_BASELINE_LAG_S = 8.0
_BASELINE_UPDATE_S = 4.0
_WHOLE_ROWS_S = 10.0
_FROZEN_S = 30.0
FAULT_LASTS_NS = 60 * NS_PER_S
# Each block out of range adds this to a fault that starts a minute in the past. So a glitch, of up
# to five blocks, costs a gauge nothing.
_FAULT_PER_BLOCK_NS = 12 * NS_PER_S
_LEAST_LONE_S = 1.5
_ONE_EVENT_NS = 10 * NS_PER_S
_NO_FAULT_NS = -(2**62)


@dataclass(frozen=True)
class SingleGaugeEvent:
    """A span of time in which one gauge moved alone."""

    start_ns: int
    end_ns: int
    may_be_train: bool
    """It lasted, and only one gauge says otherwise: that one may be the faulty one."""


def with_fault(faulty_until_ns: IntArray, out_of_range: BoolArray, now_ns: int) -> IntArray:
    """Return until when each gauge is faulty, after one more block in which some were."""
    longer_ns = np.maximum(faulty_until_ns, now_ns - FAULT_LASTS_NS) + _FAULT_PER_BLOCK_NS
    return np.where(out_of_range, np.minimum(longer_ns, now_ns + FAULT_LASTS_NS), faulty_until_ns)


class Trigger:
    """Follows the baseline from block to block, and opens a passage when enough gauges move."""

    def __init__(self, layout: GaugeLayout) -> None:
        self.layout = layout
        self.baseline: Baseline | None = None
        self.recent: list[Block] = []
        self.blocks_since_update = 0
        self.frozen_blocks = 0
        self.was_alive = np.zeros(len(layout.channels), dtype=bool)
        self.faulty_until_ns = np.full(len(layout.channels), _NO_FAULT_NS)
        """A gauge that kept going out of range has no vote until then."""
        self.single_gauge_event: SingleGaugeEvent | None = None
        self.recent_capacity = layout.blocks(max(_RECENT_S, layout.settings.padding_s))
        self.whole_blocks = layout.blocks(max(_WHOLE_ROWS_S, layout.settings.padding_s))
        self.window_blocks = layout.blocks(_BASELINE_WINDOW_S)
        self.lag_blocks = layout.blocks(_BASELINE_LAG_S)
        self.blocks_per_update = layout.blocks(_BASELINE_UPDATE_S)

    def restart(self, baseline: Baseline) -> None:
        """Drop the recent blocks, and start from this baseline."""
        self.recent, self.blocks_since_update = [], 0
        if self.baseline is not None:
            # These were out of range only for a zero that is no longer theirs.
            jumped = np.abs(baseline.level_ue - self.baseline.level_ue) > MOST_SWING_UE / 2
            self.faulty_until_ns = np.where(jumped, _NO_FAULT_NS, self.faulty_until_ns)
        self.set_baseline(baseline)

    def set_baseline(self, baseline: Baseline) -> None:
        self.baseline = baseline
        self.was_alive = self.was_alive | baseline.alive

    def resume_at(self, block: Block) -> None:
        """Resume after a gap, and move the baseline to this block if it is still and near it.

        The zero may have crept during the gap.
        """
        assert self.baseline is not None
        self.recent, baseline = [], self.baseline
        crept = (baseline.deviation_ue(block) < 4 * baseline.level_on_ue) & ~baseline.vibrating(
            block
        )
        if not self.layout.quorum(baseline.alive & self.layout.watched & ~crept, baseline.alive):
            self.baseline = replace(
                baseline, level_ue=np.where(crept, block.level_ue, baseline.level_ue)
            )

    def usable(self, block: Block) -> BoolArray:
        """Mark the gauges that are out of range in this block, and return those that may vote."""
        assert self.baseline is not None
        if (out_of_range := self.baseline.out_of_range(block)).any():
            self.faulty_until_ns = with_fault(self.faulty_until_ns, out_of_range, block.end_ns)
        return self.fault_free(self.faulty_until_ns - block.end_ns)

    def expire_faults(self, now_ns: int) -> None:
        """Clear the faults that have run out, so that like states are equal."""
        self.faulty_until_ns = np.where(
            self.faulty_until_ns > now_ns - FAULT_LASTS_NS, self.faulty_until_ns, _NO_FAULT_NS
        )

    def fault_free(self, faulty_for_ns: IntArray) -> BoolArray:
        """Return which watched gauges have no fault, given how long each one's still lasts."""
        # The upper bound frees a gauge when the clock has stepped back.
        return np.asarray(
            self.layout.watched & ((faulty_for_ns <= 0) | (faulty_for_ns > FAULT_LASTS_NS))
        )

    def can_detect(self, block: Block, usable: BoolArray) -> bool:
        """Count frozen blocks, and return whether any gauge would show a train in this one.

        Data that never had noise is not called frozen.
        """
        if (block.spread_ue[usable] > 0).any():
            self.frozen_blocks = 0
            return True
        rows_ue = block.rows_ue[:, usable]
        swings_ue = np.fmax.reduce(rows_ue) - np.fmin.reduce(rows_ue)
        frozen = self.was_alive[self.layout.watched].any() and not (swings_ue > 0).any()
        self.frozen_blocks = self.frozen_blocks + 1 if frozen else 0
        return bool((swings_ue >= 0).any()) and self.frozen_blocks < self.layout.blocks(_FROZEN_S)

    def update(self, block: Block, usable: BoolArray) -> OpenPassage | None:
        """Take one more block, and return an open passage if it triggers one.

        The block is not yet in that passage.
        """
        baseline = self.baseline
        assert baseline is not None
        triggered, alive = baseline.triggered(block) & usable, baseline.alive & usable
        if triggered.any():
            agreed = self.layout.quorum(triggered, alive)
            ago = [] if agreed else self._triggered_ago(baseline, usable)
            if agreed or self._may_be_lone_load(block, triggered & alive, ago):
                lead = self._lead_in(baseline, usable, max(ago, default=0))
                if (
                    self.single_gauge_event
                    and self.single_gauge_event.end_ns >= (lead or [block])[0].start_ns
                ):
                    self.single_gauge_event = None  # It was this train's approach.
                return OpenPassage(self.layout, baseline, lead, usable)
            event = self.single_gauge_event
            start_ns = event.start_ns if event else block.start_ns
            doubtful = self.layout.count_still_neighbours(triggered, alive & ~triggered) <= 1
            lasted = 2 * len(ago) >= self.lag_blocks or bool(event and event.may_be_train)
            self.single_gauge_event = SingleGaugeEvent(start_ns, block.end_ns, doubtful and lasted)
        self._add_recent(block, baseline, usable)
        return None

    def end_single_gauge_event(self, now_ns: int | None = None) -> list[Dismissed]:
        """Dismiss the event of a gauge that moved alone, once it has been still for a while.

        With no `now_ns` it is dismissed at once.
        """
        event = self.single_gauge_event
        if event is None or (now_ns is not None and now_ns - event.end_ns < _ONE_EVENT_NS):
            return []
        self.single_gauge_event = None
        return [Dismissed(event.start_ns, event.end_ns, Reason.ONE_GAUGE, event.may_be_train)]

    def health(self) -> tuple[Health, ...] | None:
        """Return each gauge's health from the data at rest alone, or None with no baseline."""
        if self.baseline is None:
            return None
        levels_ue = [block.level_ue for block in self.recent[-20:]] or [self.baseline.level_ue]
        spreads_ue = [block.spread_ue for block in self.recent] or [self.baseline.noise_ue]
        faults = {
            Health.MISSING: np.isnan(levels_ue).all(axis=0),
            Health.OUT_OF_RANGE: self.faulty_until_ns
            > (self.recent[-1].end_ns if self.recent else 2**62),
            Health.FLAT: self.was_alive & (self.baseline.noise_ue == 0),
            Health.NOISY: too_noisy(np.fmin.reduce(spreads_ue), self.layout.watched),
        }
        return tuple(map(Health, np.select(list(faults.values()), list(faults), Health.OK)))

    def _triggered_ago(self, baseline: Baseline, usable: BoolArray) -> list[int]:
        """Return how many blocks ago a gauge was triggered, for each time in the last seconds."""
        last = self.recent[::-1][: self.lag_blocks]
        if not last:
            return []
        triggers = baseline.triggered(Summary(levels_of(last), spreads_of(last))) & usable
        return [int(index) + 1 for index in np.flatnonzero(triggers.any(axis=1))]

    def _may_be_lone_load(self, block: Block, triggered: BoolArray, ago: list[int]) -> bool:
        """Return whether a lone gauge moves for longer than a glitch, and faster than drift.

        It may be the only one on its span. `finalize` has the last word.
        """
        if not ago or len(ago) + 1 < self.layout.blocks(_LEAST_LONE_S):
            return False
        risen_ue = np.abs(block.level_ue - self.recent[-self.lag_blocks :][0].level_ue)
        swing_ue = np.fmax(risen_ue, block.spread_ue) + 2 * block.spread_ue
        return bool((triggered & (swing_ue > self.layout.settings.min_swing_ue)).any())

    def _lead_in(self, baseline: Baseline, usable: BoolArray, began_ago: int) -> list[Block]:
        """Return the blocks that start a passage: the padding, and more for a slow approach."""
        approach = 0
        for block in reversed(self.recent):
            if not (baseline.disturbed(block) & usable).any():
                break
            approach += 1
        padding = self.layout.blocks(self.layout.settings.padding_s)
        return self.recent[-(padding + max(4 * approach, began_ago)) :]

    def _add_recent(self, block: Block, baseline: Baseline, usable: BoolArray) -> None:
        """Append a block to the recent ones, and update the baseline when that is due."""
        recent = self.recent
        recent.append(block)
        del recent[: -self.recent_capacity]
        aged = len(recent) - 1 - self.whole_blocks
        if aged >= 0 and not (baseline.vibrating(recent[aged]) & usable).any():
            recent[aged] = recent[aged].collapsed()
        self.blocks_since_update += 1
        settled = len(recent) - self.lag_blocks
        if min(self.blocks_since_update, settled) >= self.blocks_per_update:
            self.blocks_since_update = 0
            self.set_baseline(Baseline.of(recent[:settled][-self.window_blocks :], self.layout))
