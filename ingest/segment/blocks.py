"""Half-second blocks of rows. Decisions are made on these, so chunking cannot change them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ingest.frame import NS_PER_S, BoolArray, FloatArray, IntArray
from ingest.segment.block_hum import without_hum
from ingest.segment.settings import LEAST_BLOCK_ROWS, GaugeLayout

_TAIL = 0.15
_TAILS_APART_IN_SD = 2.073
_SPIKE_ROWS, _SPIKE_SHARE = 2, 0.02
_OUTER_APART_IN_SD = 6.0  # more than noise ever gives
_GAP_SLACK_S = 0.5  # A gap is measured from row to row, so it is longer than what was lost.
_SORTED_AT_ONCE = 2**15  # values, so that they stay in the processor's cache


class Block(NamedTuple):
    """About half a second of rows, with each channel's level and spread."""

    start_ns: int
    end_ns: int
    longest_step_ns: int
    level_ue: FloatArray
    """Each channel's median, which a spike does not move. NaN where rows are too few."""
    spread_ue: FloatArray
    """Each channel's standard deviation, from quantiles for the same reason. Hum is left out."""
    times_ns: IntArray
    rows_ue: FloatArray

    def with_rows(self, rows: IntArray) -> "Block":
        """Return the block with only these rows, and its statistics unchanged."""
        return Block(*self[:5], self.times_ns[rows], self.rows_ue[rows])

    def collapsed(self) -> "Block":
        """Return the block with only each gauge's least and greatest value.

        It is meant for a block in which nothing vibrates.
        """
        extremes_ue = np.array([np.fmin.reduce(self.rows_ue), np.fmax.reduce(self.rows_ue)])
        extremes_ue = _without_hum(extremes_ue, self.level_ue, self.spread_ue)
        return Block(*self[:5], np.array([self.start_ns, self.end_ns]), extremes_ue)

    @property
    def is_collapsed(self) -> bool:
        """Whether two rows stand for more than two samples."""
        return len(self.times_ns) == 2 and self.longest_step_ns < self.end_ns - self.start_ns

    def peaks(self, watched: BoolArray) -> "Block":
        """Return the block with only the rows in which a watched gauge has a local extreme.

        They are a quarter of the rows at most.
        """
        size = 8 * int(watched.sum())
        kept = []
        for first in range(0, len(self.rows_ue), size):
            part = self.rows_ue[first : first + size, watched]
            kept.append(first + np.nan_to_num(part, nan=np.inf).argmin(axis=0))
            kept.append(first + np.nan_to_num(part, nan=-np.inf).argmax(axis=0))
        return self.with_rows(np.unique(kept))


@dataclass(eq=False)
class Summary:
    """The levels and spreads of several blocks, shaped (blocks, channels)."""

    level_ue: FloatArray
    spread_ue: FloatArray


@dataclass(eq=False)
class Batch(Summary):
    """Blocks of one size, along the first axis of each array. Its rows are the caller's."""

    longest_step_ns: IntArray
    extremes_ue: FloatArray
    times_ns: IntArray
    rows_ue: FloatArray

    def __len__(self) -> int:
        return len(self.times_ns)

    def __getitem__(self, which: slice) -> "Batch":
        return Batch(*(array[which] for array in vars(self).values()))

    def blocks(self, collapsed: bool = False) -> list[Block]:
        """Split the batch into blocks.

        Their arrays are copies, so that a block that is kept does not keep a whole frame.
        """
        times_ns = self.times_ns[:, [0, -1]] if collapsed else self.times_ns
        rows_ue = self.rows_ue
        if collapsed:
            rows_ue = _without_hum(self.extremes_ue, self.level_ue, self.spread_ue)
        heads = (times_ns[:, 0], times_ns[:, -1], self.longest_step_ns)
        arrays = (self.level_ue, self.spread_ue, times_ns, rows_ue)
        return list(map(Block, *(a.tolist() for a in heads), *(a.copy() for a in arrays)))


def cut_blocks(
    times_ns: IntArray, rows_ue: FloatArray, size: int, layout: GaugeLayout | None = None
) -> Batch:
    """Cut the rows into blocks of `size`, of which there must be a whole number.

    With a `layout`, hum is left out of their levels and spreads.
    """
    times = times_ns.reshape(-1, size)
    rows = rows_ue.reshape(len(times), size, -1)
    quantiles = np.empty((len(rows), 7, rows.shape[2]))
    spreads = np.empty((len(rows), rows.shape[2]))
    at_once = max(1, _SORTED_AT_ONCE // rows[0].size)
    for first in range(0, len(rows), at_once):
        some = slice(first, first + at_once)
        quantiles[some] = _quantiles(rows[some])
        spreads[some] = _spreads(quantiles[some])
        if layout is not None:
            _discount_hum(rows[some], quantiles[some, 0], spreads[some], layout)
    steps = (times[:, 1:] - times[:, :-1]).max(axis=1, initial=0)
    return Batch(quantiles[:, 0], spreads, steps, quantiles[:, 5:], times, rows)


def _spreads(quantiles: FloatArray) -> FloatArray:
    return np.maximum(
        (quantiles[:, 2] - quantiles[:, 1]) / _TAILS_APART_IN_SD,
        # Right under a rail, an axle is a pulse too short to move those quantiles.
        (quantiles[:, 4] - quantiles[:, 3]) / _OUTER_APART_IN_SD,
    )


def _discount_hum(
    rows: FloatArray, levels: FloatArray, spreads: FloatArray, layout: GaugeLayout
) -> None:
    """Change the levels and spreads to what they would be without hum, where it matters."""
    raised = spreads > layout.settings.trigger_ue / 3
    blocks = np.flatnonzero(raised.any(axis=1))
    if len(blocks) and (found := without_hum(rows[blocks], layout)) is not None:
        quantiles = _quantiles(found[0])
        levels[blocks] = np.where(raised[blocks], quantiles[:, 0], levels[blocks])
        spreads[blocks] = np.where(raised[blocks], _spreads(quantiles) * found[1], spreads[blocks])


def _without_hum(
    extremes_ue: FloatArray, level_ue: FloatArray, spread_ue: FloatArray
) -> FloatArray:
    """Return a block's least and greatest values, or its level if both are peaks of hum."""
    apart_ue = np.minimum(level_ue - extremes_ue[..., 0, :], extremes_ue[..., 1, :] - level_ue)
    hum = (spread_ue > 0) & (apart_ue > _OUTER_APART_IN_SD * spread_ue)
    return np.where(hum[..., None, :], level_ue[..., None, :], extremes_ue)


def _quantiles(rows: FloatArray) -> FloatArray:
    """Return the median, the tails, the outer tails and the extremes: (blocks, 7, channels)."""
    size = rows.shape[1]
    ordered = rows.transpose(0, 2, 1).copy()
    ordered.sort()
    ranks = _ranks(size)
    quantiles = ordered[..., ranks[size]]
    lacking = np.isnan(ordered[..., -1]) | (size < LEAST_BLOCK_ROWS // 2)
    if np.count_nonzero(lacking):
        ragged = ordered[lacking]
        present = size - np.isnan(ragged).sum(axis=1)
        found = ragged[np.arange(len(ragged))[:, None], ranks[present]]
        found[present < LEAST_BLOCK_ROWS // 2, :5] = np.nan
        quantiles[lacking] = found
    return quantiles.transpose(0, 2, 1)


@lru_cache(maxsize=8)
def _ranks(size: int) -> IntArray:
    """Return where the quantiles lie in a sorted block, for each number of samples present."""
    outer = min(max(_SPIKE_ROWS / (size - 1 or 1), _SPIKE_SHARE), _TAIL)
    shares = [0.5, _TAIL, 1 - _TAIL, outer, 1 - outer, 0, 1]
    return np.rint(np.outer(np.arange(-1, size).clip(min=0), shares)).astype(np.int64)


def ends_record(gap_ns: int, layout: GaugeLayout) -> bool:
    """Return whether a gap is long enough to lie between two trains.

    A shorter one, such as a few lost messages, cannot hide the rest that ends a passage.
    """
    return gap_ns > (layout.settings.hold_s + _GAP_SLACK_S) * NS_PER_S


def sampled_rows(blocks: Sequence[Block]) -> BoolArray:
    """Return which of the blocks' rows are samples, and not the extremes of a collapsed block."""
    sizes = [len(block.times_ns) for block in blocks]
    return np.repeat([not block.is_collapsed for block in blocks], sizes)


def levels_of(blocks: Sequence[Block]) -> FloatArray:
    return np.array([block.level_ue for block in blocks])


def spreads_of(blocks: Sequence[Block]) -> FloatArray:
    return np.array([block.spread_ue for block in blocks])


def median(table: FloatArray) -> FloatArray:
    """Return the median down each column of a table, or of a stack of them, ignoring NaN.

    It is NaN, without a warning, where there is nothing else.
    """
    ordered = table.swapaxes(-1, -2).copy()
    ordered.sort()
    size = ordered.shape[-1]
    middle = ordered[..., (size - 1) // 2].copy()
    lacking = np.isnan(ordered[..., -1])
    if np.count_nonzero(lacking):
        ragged = ordered[lacking]
        present = size - np.isnan(ragged).sum(axis=1)
        middle[lacking] = ragged[np.arange(len(ragged)), np.maximum(present - 1, 0) // 2]
    return middle
