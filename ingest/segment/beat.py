"""The slow beat of mains that the segmenter has learned, and within which nothing is a train.

At first a beat opens a passage. When that has gone on for longer than any train, the beat is
learned and the passage's blocks are searched again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ingest.beat import LEAST_SWINGS, beats, folds_mains, smooth
from ingest.frame import NS_PER_S, BoolArray, FloatArray
from ingest.segment.blocks import Block, levels_of, spreads_of
from ingest.segment.settings import GaugeLayout

BEAT_SOUGHT_EVERY_S, LONGER_THAN_A_TRAIN_S = 30.0, 900.0
# Less will do where the data ends or one gauge moves alone, and in blocks that were taken for rest.
LONGER_THAN_MOST_TRAINS_S, LEAST_AT_REST_S = 120.0, 55.0
# Mains may keep its exact frequency for minutes, and the beat then stands still.
_KEPT_NS = 1800 * NS_PER_S
_FASTEST_HZ = 0.1
_MARGIN = 1.2
_LEAST_GROWTH, _MOST_GROWTH = 1.05, 2.0
_CREST_MARGIN = 3.0
_SLOW_S, _LONGEST_CREST_S, _LONGEST_WAIT_S = 25.0, 15.0, 90.0
_OVER_NOISE = 10.0
# A sine spends 46% of its time in the middle two thirds of its swing.
_LEAST_MIDDLE_SHARE, _MOST_STEEP_SHARE = 0.3, 0.02


@dataclass(frozen=True, eq=False)
class Beat:
    """The level about which each gauge swings, and how far. Most gauges may have no beat."""

    centre_ue: FloatArray
    amplitude_ue: FloatArray
    """0 where there is none."""
    frequency_hz: float
    seen_ns: int
    """It never falls, and each new search needs blocks past it, so the searches come to an end."""

    @property
    def gauges(self) -> BoolArray:
        return self.amplitude_ue > 0

    @property
    def reach_ue(self) -> FloatArray:
        """How far from its centre it can take a block's level."""
        return _MARGIN * self.amplitude_ue

    def spread_ue(self, layout: GaugeLayout) -> FloatArray:
        """Return the largest spread that it gives a block: a third of its rise."""
        block_s = layout.block_rows / layout.rate_hz
        return self.reach_ue * 2 * np.pi * _FASTEST_HZ * block_s / 3

    def followed(self, rest: Sequence[Block]) -> "Beat | None":
        """Return the beat with its centre moved as the zero has, or None if it has long ceased."""
        levels_ue, now_ns = levels_of(rest), rest[-1].end_ns
        low_ue, high_ue = np.fmin.reduce(levels_ue), np.fmax.reduce(levels_ue)
        centres_ue = np.sort(
            [high_ue - self.amplitude_ue, self.centre_ue, low_ue + self.amplitude_ue], axis=0
        )
        centre_ue = np.where(self.gauges & ~np.isnan(low_ue), centres_ue[1], self.centre_ue)
        if (self.gauges & (high_ue - low_ue > self.amplitude_ue)).any():
            return replace(self, centre_ue=centre_ue, seen_ns=max(now_ns, self.seen_ns))
        return replace(self, centre_ue=centre_ue) if now_ns - self.seen_ns < _KEPT_NS else None

    def grown(
        self, blocks: Sequence[Block], noise_ue: FloatArray, layout: GaugeLayout
    ) -> "Beat | None":
        """Return the beat widened to hold these blocks, if they are only a larger swing of it.

        It may have been learned while it went through only a part of its range.
        """
        levels_ue, spreads_ue = levels_of(blocks), spreads_of(blocks)
        low_ue = np.fmin(np.fmin.reduce(levels_ue), self.centre_ue - self.amplitude_ue)
        high_ue = np.fmax(np.fmax.reduce(levels_ue), self.centre_ue + self.amplitude_ue)
        wider = replace(
            self,
            centre_ue=np.where(self.gauges, (low_ue + high_ue) / 2, self.centre_ue),
            amplitude_ue=np.where(self.gauges, (high_ue - low_ue) / 2, 0),
            seen_ns=blocks[-1].end_ns,
        )
        too_fast = spreads_ue > wider.spread_ue(layout) + 3 * noise_ue
        shaken = (too_fast | ~smooth(levels_ue, spreads_ue, noise_ue)) & (spreads_ue > 0)
        grew = wider.amplitude_ue > _LEAST_GROWTH * self.amplitude_ue
        too_much = wider.amplitude_ue > _MOST_GROWTH * self.amplitude_ue
        return (
            wider
            if grew.any() and not too_much.any() and not shaken[:, layout.watched].any()
            else None
        )


def new_beat(
    blocks: Sequence[Block], least_s: float, layout: GaugeLayout, known: Beat | None
) -> Beat | None:
    """Return the beat in these blocks, unless there is none beyond the known one."""
    if not folds_mains(layout.rate_hz) or len(blocks) < layout.blocks(least_s):
        return None
    if known is not None and blocks[-1].end_ns <= known.seen_ns:
        return None
    blocks = blocks[-layout.blocks(LONGER_THAN_A_TRAIN_S) :]
    centre_ue, amplitude_ue, swings = beats(
        levels_of(blocks), spreads_of(blocks), may_be_a_train=least_s < LONGER_THAN_A_TRAIN_S
    )
    new = amplitude_ue > 0
    if known is not None:
        new &= np.abs(centre_ue - known.centre_ue) + amplitude_ue > known.reach_ue
    if not (new & layout.watched & (swings >= LEAST_SWINGS)).any():
        return None
    if known is not None:
        centre_ue = np.where(new, centre_ue, known.centre_ue)
        amplitude_ue = np.where(new, amplitude_ue, known.amplitude_ue)
    seconds = len(blocks) * layout.block_rows / layout.rate_hz
    return Beat(
        centre_ue, amplitude_ue, float(swings[new].max() / (2 * seconds)), blocks[-1].end_ns
    )


def blocks_at_a_crest(
    blocks: Sequence[Block], noise_ue: FloatArray, layout: GaugeLayout, known: Beat | None
) -> int:
    """Return for how many blocks a movement may stand still, and yet be a beat at its crest.

    The slower and the smaller a beat, the longer it stays near a crest.
    """
    if not folds_mains(layout.rate_hz) or len(blocks) < 2:
        return 0
    levels_ue, spreads_ue = levels_of(blocks), spreads_of(blocks)
    rough = ~smooth(levels_ue, spreads_ue, noise_ue) & (spreads_ue > 0) & layout.watched
    calm = ~rough.any(axis=1)
    # Trains may come before a beat is known. After that, only one that has grown is waited for.
    if calm.mean() < (0.5 if known is None else 1 - _MOST_STEEP_SHARE):
        return 0
    levels_ue = levels_ue[calm][:, layout.watched]
    swings_ue = np.nan_to_num(np.fmax.reduce(levels_ue) - np.fmin.reduce(levels_ue))
    swings_ue *= swings_ue > _OVER_NOISE * noise_ue[layout.watched]
    if (swing_ue := float(swings_ue.max())) <= layout.settings.trigger_ue:
        return 0
    top = swings_ue.argmax()
    slow = len(levels_ue) >= layout.blocks(_SLOW_S)
    if slow and _glides(levels_ue[:, top], noise_ue[layout.watched][top], layout):
        return layout.blocks(_LONGEST_WAIT_S)  # Mains may keep its exact frequency for a while.
    # A sine is within half the trigger of its crest for this share of its period.
    share = np.arccos(1 - layout.settings.trigger_ue / swing_ue) / np.pi
    wait = calm.sum() * min(_CREST_MARGIN * share / (1 - share), 1)
    return min(int(wait), layout.blocks(_LONGEST_CREST_S))


def _glides(levels_ue: FloatArray, noise_ue: float, layout: GaugeLayout) -> bool:
    """Return whether a level changes evenly, no faster than a beat, and for much of the time."""
    levels_ue = levels_ue[~np.isnan(levels_ue)]
    swing_ue, steps_ue = np.ptp(levels_ue), np.abs(np.diff(levels_ue))
    fastest_ue = _MARGIN * swing_ue * np.pi * _FASTEST_HZ * layout.block_rows / layout.rate_hz
    middle = np.abs(levels_ue - levels_ue.min() - swing_ue / 2) < swing_ue / 3
    # A gauge that wanders at random changes its pace as much as it moves.
    even = np.abs(np.diff(levels_ue, 2)).sum() < steps_ue.sum() / 2 + noise_ue * len(steps_ue)
    gentle = np.mean(steps_ue > fastest_ue) < _MOST_STEEP_SHARE
    return bool(even and gentle and middle.mean() > _LEAST_MIDDLE_SHARE)
