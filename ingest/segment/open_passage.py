"""A passage that is still open: its blocks, and the signs that it has ended."""

from dataclasses import dataclass

import numpy as np

from ingest.frame import BoolArray, FloatArray
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block
from ingest.segment.settings import GaugeLayout

HELD_BYTES = 16 * 2**20
_LONGEST_S = 3600.0
_ONE_GAUGE_S = 20.0
# Friction in the bearings leaves some of the peak behind. The more it is, the longer it must
# stand still before it is told from light cars.
_SURE_RESIDUAL, _LIKELY_RESIDUAL, _SLIGHT_RESIDUAL = 0.02, 0.05, 0.10
_SLIGHT_S = 120.0
_MOST_PLATEAUS = 16


@dataclass(eq=False)
class Plateau:
    """A level at which the strain has stood still: a stopped train, or a new zero."""

    level_ue: FloatArray
    first_block: int
    slight: bool
    """So little of the peak that the train has probably gone."""
    still_blocks: int = 0
    visits: int = 0


class OpenPassage:
    def __init__(
        self, layout: GaugeLayout, rest: Baseline, lead: list[Block], usable: BoolArray
    ) -> None:
        self.layout = layout
        self.rest = rest
        self.blocks = list(lead)
        self.lead_blocks = len(lead)
        self.usable = usable
        self.noisy = np.zeros_like(usable)
        """Gauges that have begun to hiss, and would hold the passage open for ever."""
        self.hissing = np.zeros(len(usable), dtype=np.int64)
        self.thinned = False
        self.thin_at_bytes = HELD_BYTES
        self.held_bytes = sum(block.rows_ue.nbytes for block in lead)
        self.peak_ue = 0.0
        self.anchor_ue = rest.level_ue
        self.quiet = self.without_quorum = self.still = 0
        self.left_ue = np.full(len(usable), np.inf)
        """What each gauge is still off by; infinite while it vibrates."""
        self.plateaus: list[Plateau] = []
        self.plateau: Plateau | None = None

    def add(self, block: Block) -> None:
        self.blocks.append(block)
        self.held_bytes += block.rows_ue.nbytes
        if np.isnan(block.level_ue[self.layout.watched]).all():
            return
        rest = self.rest
        self._listen_for_noise(block)
        self.usable = self.usable & ~rest.wild(block) & ~self.noisy
        deviation_ue = np.where(self.usable, np.fmax(rest.deviation_ue(block), 0), 0.0)
        self.peak_ue = max(self.peak_ue, float(deviation_ue.max()))
        disturbed, vibrating = rest.disturbed(block) & self.usable, rest.vibrating(block)
        self.quiet = 0 if disturbed.any() else self.quiet + 1
        self.without_quorum = 0 if self._quorum(disturbed) else self.without_quorum + 1
        self.left_ue = np.where(vibrating, np.inf, deviation_ue)
        if self._quorum(vibrating | (np.abs(block.level_ue - self.anchor_ue) > rest.level_off_ue)):
            self.anchor_ue, self.still = block.level_ue, 0
        else:
            self.still += 1
        self._follow_plateaus(block)

    @property
    def at_rest(self) -> bool:
        """Whether the train has left, if there will be no more data to tell."""
        return self._within(_LIKELY_RESIDUAL)

    def gone_by(self, block: Block) -> bool:
        """Whether the first block after a gap shows the span empty."""
        loaded = self.rest.deviation_ue(block) > _SLIGHT_RESIDUAL * self.peak_ue
        voted = not np.isnan(block.level_ue[self.layout.watched]).all()
        return voted and not self._quorum(loaded | self.rest.vibrating(block))

    def resting_blocks(self) -> int:
        """How many blocks at the end are rest, once they are enough to end the passage; else 0."""
        hold = self.layout.blocks(self.layout.settings.hold_s)
        if self.quiet >= hold:
            return self.quiet
        ripples = np.isinf(self.left_ue[self.usable]).any()
        if self.still >= 2 * hold and self._within(_SURE_RESIDUAL) and not ripples:
            return 2 * hold
        return hold if self.without_quorum >= hold + self.layout.blocks(_ONE_GAUGE_S) else 0

    def new_baseline(self, ending: bool) -> Plateau | None:
        """The plateau that has turned out to be the bridge's rest, if one has."""
        here = self.plateau
        if here and here.slight and here.still_blocks >= self.layout.blocks(_SLIGHT_S):
            return here
        longest = max(self.plateaus, key=lambda plateau: plateau.still_blocks, default=None)
        if longest is None:
            return None
        if longest.still_blocks >= self.layout.blocks(60 * self.layout.settings.max_stop_minutes):
            return longest
        return longest if ending and longest.visits > 1 else None

    def too_long(self) -> bool:
        """Thin the rows if they have outgrown their room; say so if that no longer helps."""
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
        if (self.rest.vibrating(block) & self.usable).any():
            return block.peaks(self.layout.watched)
        return block.collapsed()

    def _listen_for_noise(self, block: Block) -> None:
        """Noise is ragged and carries no load, while most gauges of its track feel nothing."""
        rest, groups = self.rest, self.layout.groups & self.rest.alive
        calm = 2 * (groups & ~rest.disturbed(block)).sum(axis=1) >= groups.sum(axis=1)
        unloaded = rest.deviation_ue(block) < block.spread_ue
        hissing = groups[calm].any(axis=0) & rest.vibrating(block) & unloaded
        if hissing.any() and len(block.rows_ue) > 2:
            steps_ue = np.sqrt((np.diff(block.rows_ue, axis=0) ** 2).mean(axis=0))
            hissing &= steps_ue > 0.6 * block.spread_ue  # White noise gives 1.4.
        self.hissing = (self.hissing + 1) * hissing
        self.noisy = self.noisy | (self.hissing >= self.layout.blocks(_ONE_GAUGE_S))

    def _within(self, share: float) -> bool:
        allowed_ue = np.maximum(self.rest.level_off_ue, share * self.peak_ue)
        return not self._quorum(self.left_ue > allowed_ue)

    def _quorum(self, voting: BoolArray) -> bool:
        return self.layout.quorum(voting & self.usable, self.rest.alive & self.usable)

    def _follow_plateaus(self, block: Block) -> None:
        def holds(plateau: Plateau) -> bool:
            apart = np.abs(block.level_ue - plateau.level_ue) > self.rest.level_on_ue
            return not self._quorum(apart)

        if self.plateau is not None and not holds(self.plateau):
            self.plateau = None
        if self.still < self.layout.blocks(self.layout.settings.hold_s):
            return
        if self.plateau is None:
            self.plateau = next(filter(holds, self.plateaus), None)
            if self.plateau is None:
                self.plateau = Plateau(
                    block.level_ue, len(self.blocks) - self.still, self._within(_SLIGHT_RESIDUAL)
                )
                self.plateaus.sort(key=lambda plateau: -plateau.still_blocks)
                self.plateaus[_MOST_PLATEAUS - 1 :] = [self.plateau]
            self.plateau.visits += 1
        self.plateau.level_ue = block.level_ue
        self.plateau.still_blocks += 1
