"""A passage that is still open: its blocks, and the signs that it has ended."""

from dataclasses import dataclass

import numpy as np

from ingest.frame import BoolArray, FloatArray
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block, Summary, levels_of, median, spreads_of
from ingest.segment.mending import offsets_by_jumps
from ingest.segment.settings import GaugeLayout
from ingest.segment.spans import Spans

HELD_BYTES = 16 * 2**20
_LONGEST_S = 3600.0
_ONE_GAUGE_S = 20.0
_NEXT_SPAN_S = 120.0
_MOST_GLITCH_BLOCKS, _MOST_TRAIN_SPREAD_UE = 12, 250.0
# Friction in the bearings leaves some of the peak behind. The more it is, the longer it must
# stand still before it is told from light cars.
_SURE_RESIDUAL, _LIKELY_RESIDUAL, _SMALL_RESIDUAL = 0.02, 0.05, 0.10
_SMALL_RESIDUAL_S = 120.0
_MOST_PLATEAUS = 16


@dataclass(eq=False)
class Plateau:
    """A level at which the strain has stood still: a stopped train, or a new zero."""

    level_ue: FloatArray
    first_block: int
    small_residual: bool
    """So little of the peak that the train has probably gone."""
    still_blocks: int = 0
    visits: int = 0


class OpenPassage:
    """The blocks of a train that is still on the span, and the counters that tell its end."""

    def __init__(
        self, layout: GaugeLayout, baseline: Baseline, lead: list[Block], usable: BoolArray
    ) -> None:
        self.layout = layout
        self.baseline = baseline
        self.blocks = list(lead)
        self.lead_blocks = len(lead)
        self.usable = usable
        self.noisy = np.zeros_like(usable)
        """Gauges that have turned noisy, and would hold the passage open for ever."""
        self.noisy_blocks = np.zeros(len(usable), dtype=np.int64)
        """For each gauge, how many blocks in a row have looked like noise."""
        self.thinned = False
        self.thin_at_bytes = HELD_BYTES
        self.held_bytes = sum(block.rows_ue.nbytes for block in lead)
        self.peak_ue = 0.0
        self.anchor_ue = baseline.level_ue
        """The level at which the strain last moved."""
        self.quiet_blocks = self.blocks_without_quorum = self.still_blocks = 0
        self.residual_ue = np.full(len(usable), np.inf)
        """What each gauge is still off by; infinite while it vibrates."""
        self.plateaus: list[Plateau] = []
        self.plateau: Plateau | None = None
        self._waited_blocks = 0
        """The rest before the last block. It is used with that block, and so is not saved."""

    def add(self, block: Block) -> None:
        """Append a block, and update the counters and the plateaus."""
        self._waited_blocks = self._rest_so_far()
        self.blocks.append(block)
        self.held_bytes += block.rows_ue.nbytes
        if np.isnan(block.level_ue[self.layout.watched]).all():
            return
        baseline = self.baseline
        self._detect_noise(block)
        self.usable = self.usable & ~self.noisy
        self._drop_out_of_range(block)
        deviation_ue = np.where(self.usable, np.fmax(baseline.deviation_ue(block), 0), 0.0)
        self.peak_ue = max(self.peak_ue, float(deviation_ue.max()))
        disturbed, vibrating = baseline.disturbed(block) & self.usable, baseline.vibrating(block)
        if self.quiet_blocks >= self.layout.blocks(self.layout.settings.hold_s):
            disturbed &= baseline.triggered(block)  # Less than a trigger does not end the wait.
        self.quiet_blocks = 0 if disturbed.any() else self.quiet_blocks + 1
        self.blocks_without_quorum = (
            0 if self._quorum(disturbed) else self.blocks_without_quorum + 1
        )
        self.residual_ue = np.where(vibrating, np.inf, deviation_ue)
        moving = vibrating | (np.abs(block.level_ue - self.anchor_ue) > baseline.level_off_ue)
        agreed = self._quorum(moving)
        reached = self._waited_blocks > 0 and self._spans.has_reached_another()
        if alone := reached or (not agreed and self._spans.lone_gauge_moves(moving & disturbed)):
            self.plateaus, self.plateau = [], None  # They go by a quorum, and would not notice.
        if agreed or alone:
            self.anchor_ue, self.still_blocks = block.level_ue, 0
        else:
            self.still_blocks += 1
        self._follow_plateaus(block)

    @property
    def at_rest(self) -> bool:
        """Whether the train has left, if there will be no more data to tell."""
        return self._residual_within(_LIKELY_RESIDUAL) or self._only_zero_jumped()

    @property
    def blocks_to_keep(self) -> int:
        """How many blocks are left without the rest that was spent waiting for another span."""
        layout = self.layout
        if self.quiet_blocks < (hold := layout.blocks(layout.settings.hold_s)):
            return len(self.blocks)
        padding = min(layout.blocks(layout.settings.padding_s), max(hold - 2, 1))
        return len(self.blocks) - self.quiet_blocks + padding

    def span_empty_in(self, block: Block) -> bool:
        """Return whether the first block after a gap shows the span empty."""
        loaded = self.baseline.deviation_ue(block) > _SMALL_RESIDUAL * self.peak_ue
        voted = not np.isnan(block.level_ue[self.layout.watched]).all()
        return voted and not self._quorum(loaded | self.baseline.vibrating(block))

    def resting_blocks(self) -> int:
        """Return how many of the last blocks are rest, or 0 if too few to end the passage."""
        hold = self.layout.blocks(self.layout.settings.hold_s)
        if self._waited_blocks and self._spans.next_train_has_come():
            return self._waited_blocks + 1
        if resting := self._rest_so_far():
            waited = max(self.quiet_blocks, self.still_blocks) >= self.layout.blocks(_NEXT_SPAN_S)
            full = self.held_bytes > 0.9 * self.thin_at_bytes
            if waited or full or not self._spans.some_are_to_come():
                return resting
        due = self.still_blocks in (hold, 2 * hold, 4 * hold)
        return hold if due and self._only_zero_jumped() else 0

    def _rest_so_far(self) -> int:
        hold = self.layout.blocks(self.layout.settings.hold_s)
        if self.quiet_blocks >= hold:
            return self.quiet_blocks
        if self.still_blocks < hold or self._spans.lone_load_stands():
            return 0
        ripples = np.isinf(self.residual_ue[self.usable]).any()
        if self.still_blocks >= 2 * hold and self._residual_within(_SURE_RESIDUAL) and not ripples:
            return 2 * hold
        return hold if self.blocks_without_quorum >= hold + self.layout.blocks(_ONE_GAUGE_S) else 0

    def new_baseline(self, ending: bool) -> Plateau | None:
        """Return the plateau that has turned out to be the new baseline, if one has.

        `ending` says that no more data will come.
        """
        here = self.plateau
        if (
            here
            and here.small_residual
            and not self._spans.lone_load_stands()
            and here.still_blocks >= self.layout.blocks(_SMALL_RESIDUAL_S)
        ):
            return here
        longest = max(self.plateaus, key=lambda plateau: plateau.still_blocks, default=None)
        if longest is None:
            return None
        if longest.still_blocks >= self.layout.blocks(60 * self.layout.settings.max_stop_minutes):
            return longest
        return longest if ending and longest.visits > 1 else None

    def too_long(self) -> bool:
        """Thin the rows if they outgrow their memory, and return whether to cut the passage.

        It is cut when thinning no longer helps, or when it has lasted too long.
        """
        if self.held_bytes > self.thin_at_bytes:
            self.blocks = [self._thin(block) for block in self.blocks]
            self.held_bytes = sum(block.rows_ue.nbytes for block in self.blocks)
            self.thinned = True
            self.thin_at_bytes = max(HELD_BYTES, self.held_bytes + HELD_BYTES // 2)
        longest_s = max(_LONGEST_S, 120 * self.layout.settings.max_stop_minutes)
        too_big = self.thin_at_bytes > 2 * HELD_BYTES
        return too_big or len(self.blocks) > self.layout.blocks(longest_s)

    def _thin(self, block: Block) -> Block:
        if len(block.rows_ue) <= 2:
            return block
        if (self.baseline.vibrating(block) & self.usable).any():
            return block.peaks(self.layout.watched)
        return block.collapsed()

    @property
    def _spans(self) -> Spans:
        return Spans(self.blocks, self.baseline, self.usable)

    def _drop_out_of_range(self, block: Block) -> None:
        """Take the vote from gauges that stay out of range, while another can tell the end."""
        if (self.baseline.out_of_range(block) & self.usable).any():
            summary = Summary(levels_of(self.blocks), spreads_of(self.blocks))
            sound = self.baseline.out_of_range(summary).sum(axis=0) <= _MOST_GLITCH_BLOCKS
            # One gauge whose zero has jumped may be the only one that feels the train.
            if np.count_nonzero(self.usable & ~sound) == 1:
                sound |= block.spread_ue < _MOST_TRAIN_SPREAD_UE
            if (self.usable & sound & self.baseline.alive).any():
                self.usable = self.usable & sound

    def _only_zero_jumped(self) -> bool:
        """Return whether the strain is still, and off its baseline only by jumps of the zero."""
        baseline = self.baseline
        off = (
            self.usable & np.isfinite(self.residual_ue) & (self.residual_ue > baseline.level_on_ue)
        )
        if not off.any() or self._quorum(np.isinf(self.residual_ue)):
            return False
        offsets_ue = offsets_by_jumps(baseline, self.blocks, off)
        if not offsets_ue.any():
            return False
        level_ue = median(levels_of(self.blocks[-3:]))  # The last may have too few rows for one.
        left_ue = np.abs(level_ue - baseline.level_ue - offsets_ue)
        allowed_ue = np.maximum(baseline.level_on_ue, _SMALL_RESIDUAL * np.abs(offsets_ue))
        # A jump of all gauges may be too small to find in some of them.
        return bool(2 * np.count_nonzero(off & (left_ue <= allowed_ue)) >= np.count_nonzero(off))

    def _detect_noise(self, block: Block) -> None:
        """Mark the gauges that have turned noisy.

        Noise is ragged and carries no load, while most gauges of its track feel nothing.
        """
        baseline, groups = self.baseline, self.layout.groups & self.baseline.alive
        calm = 2 * (groups & ~baseline.disturbed(block)).sum(axis=1) >= groups.sum(axis=1)
        unloaded = baseline.deviation_ue(block) < block.spread_ue
        noise_like = groups[calm].any(axis=0) & baseline.vibrating(block) & unloaded
        if noise_like.any() and len(block.rows_ue) > 2:
            steps_ue = np.sqrt((np.diff(block.rows_ue, axis=0) ** 2).mean(axis=0))
            noise_like &= steps_ue > 0.6 * block.spread_ue  # White noise gives 1.4.
        self.noisy_blocks = (self.noisy_blocks + 1) * noise_like
        self.noisy = self.noisy | (self.noisy_blocks >= self.layout.blocks(_ONE_GAUGE_S))

    def _residual_within(self, share: float) -> bool:
        """Return whether the strain is still, and within this share of the peak of its baseline."""
        allowed_ue = np.maximum(self.baseline.level_off_ue, share * self.peak_ue)
        return not self._quorum(self.residual_ue > allowed_ue)

    def _quorum(self, voting: BoolArray) -> bool:
        return self.layout.quorum(voting & self.usable, self.baseline.alive & self.usable)

    def _follow_plateaus(self, block: Block) -> None:
        """Count this block towards the plateau at its level, once the strain stands still."""

        def holds(plateau: Plateau) -> bool:
            apart = np.abs(block.level_ue - plateau.level_ue) > self.baseline.level_on_ue
            return not self._quorum(apart)

        if self.plateau is not None and not holds(self.plateau):
            self.plateau = None
        if self.still_blocks < self.layout.blocks(self.layout.settings.hold_s):
            return
        if self.plateau is None:
            self.plateau = next(filter(holds, self.plateaus), None)
            if self.plateau is None:
                self.plateau = Plateau(
                    block.level_ue,
                    len(self.blocks) - self.still_blocks,
                    self._residual_within(_SMALL_RESIDUAL),
                )
                self.plateaus.sort(key=lambda plateau: -plateau.still_blocks)
                self.plateaus[_MOST_PLATEAUS - 1 :] = [self.plateau]
            self.plateau.visits += 1
        self.plateau.level_ue = block.level_ue
        self.plateau.still_blocks += 1
