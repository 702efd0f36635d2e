"""Each gauge's baseline and noise while the bridge is at rest, and the thresholds they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ingest.frame import BoolArray, FloatArray
from ingest.health import MOST_SWING_UE, too_noisy
from ingest.segment.beat import Beat
from ingest.segment.blocks import Block, Summary, levels_of, median, spreads_of
from ingest.segment.settings import GaugeLayout


@dataclass(frozen=True, eq=False)
class Baseline:
    """Each gauge's level and noise at rest, and the thresholds that follow from them.

    The `on` thresholds open a passage, and the lower `off` ones keep it open. The arrays may also
    have a row for each block of a batch.
    """

    level_ue: FloatArray
    noise_ue: FloatArray
    wander_ue: FloatArray
    """How much the level changes from block to block."""
    layout: GaugeLayout
    beat: Beat | None = None

    @classmethod
    def of(cls, blocks: Sequence[Block], layout: GaugeLayout) -> "Baseline":
        """Estimate the baseline from blocks of rest, by their medians."""
        return cls.of_tables(levels_of(blocks), spreads_of(blocks), layout)

    @classmethod
    def of_tables(cls, levels: FloatArray, spreads: FloatArray, layout: GaugeLayout) -> "Baseline":
        """Estimate the baseline from (blocks, gauges) tables, or from a stack of them."""
        steps = np.abs(np.diff(levels, axis=-2)) if levels.shape[-2] > 1 else levels * 0
        noise_ue, wander_ue = np.fmax(median(spreads), 0), np.fmax(median(steps), 0)
        return cls(median(levels), noise_ue, wander_ue, layout)

    @property
    def table(self) -> FloatArray:
        """The level, the noise and the wander, stacked in that order."""
        return np.array([self.level_ue, self.noise_ue, self.wander_ue])

    @classmethod
    def from_table(cls, table: FloatArray, layout: GaugeLayout) -> "Baseline":
        return cls(table[0], table[1], table[2], layout)

    def after(self, blocks: Sequence[Block], noisy: BoolArray) -> "Baseline":
        """Return this baseline moved to the level of the blocks that follow a passage.

        They may still ring, so only the `noisy` gauges take their noise from them.
        """
        now = Baseline.of(blocks, self.layout)
        return replace(
            self,
            level_ue=now.level_ue,
            noise_ue=np.where(noisy, now.noise_ue, self.noise_ue),
            beat=None,
        )

    def under(self, beat: Beat | None) -> "Baseline":
        """Return this baseline at a beat's centre, with thresholds that the beat stays within."""
        if beat is None or beat is self.beat:
            return self
        return replace(
            self, level_ue=np.where(beat.gauges, beat.centre_ue, self.level_ue), beat=beat
        )

    @cached_property
    def level_on_ue(self) -> FloatArray:
        by_noise = np.maximum(3 * self.noise_ue, 8 * self.wander_ue)
        if self.beat is not None:
            by_noise = np.where(
                self.beat.gauges, self.beat.reach_ue + self.layout.settings.trigger_ue, by_noise
            )
        return np.maximum(self.layout.settings.trigger_ue, by_noise)

    @cached_property
    def level_off_ue(self) -> FloatArray:
        if self.beat is None:
            return self.level_on_ue / 2
        least_ue = self.beat.reach_ue + self.layout.settings.trigger_ue / 2
        return np.maximum(self.level_on_ue / 2, least_ue)

    @cached_property
    def spread_on_ue(self) -> FloatArray:
        by_noise = 5 * self.noise_ue
        if self.beat is not None:
            # Most of what passes for noise is then the beat's slope, which has a known limit.
            by_beat = self.beat.spread_ue(self.layout) + self.layout.settings.trigger_ue / 2
            by_noise = np.where(self.beat.gauges, np.maximum(by_noise / 2, by_beat), by_noise)
        return np.maximum(self.layout.settings.trigger_ue * 2 / 3, by_noise)

    @cached_property
    def spread_off_ue(self) -> FloatArray:
        if self.beat is None:
            return 0.6 * self.spread_on_ue
        least_ue = self.beat.spread_ue(self.layout) + self.layout.settings.trigger_ue / 4
        return np.maximum(0.6 * self.spread_on_ue, least_ue)

    @cached_property
    def alive(self) -> BoolArray:
        """Gauges that are neither missing nor flat, nor too noisy to show a train."""
        varying = self.noise_ue > 0
        return varying & ~too_noisy(self.noise_ue, varying & self.layout.watched)

    def deviation_ue(self, block: Block | Summary) -> FloatArray:
        return np.abs(block.level_ue - self.level_ue)

    def triggered(self, block: Block | Summary) -> BoolArray:
        """Return which gauges are above the thresholds that open a passage."""
        return (self.deviation_ue(block) > self.level_on_ue) | (block.spread_ue > self.spread_on_ue)

    def vibrating(self, block: Block | Summary) -> BoolArray:
        return block.spread_ue > self.spread_off_ue

    def disturbed(self, block: Block | Summary) -> BoolArray:
        """Return which gauges are above the lower thresholds, which keep a passage open."""
        return (self.deviation_ue(block) > self.level_off_ue) | self.vibrating(block)

    def out_of_range(self, block: Block | Summary) -> BoolArray:
        """Return which gauges move further than any working gauge can."""
        return np.fmax(self.deviation_ue(block), 4 * block.spread_ue) > MOST_SWING_UE
