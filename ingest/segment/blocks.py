"""Half-second blocks of rows. Decisions are made on these, so chunking cannot change them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.segment.layout import LEAST_BLOCK_ROWS

_TAIL = 0.15
_TAILS_APART_IN_SD = 2.073
_SPIKE_ROWS, _SPIKE_SHARE = 2, 0.02
_OUTER_APART_IN_SD = 6.0  # more than noise ever gives


@dataclass(frozen=True, eq=False, slots=True)
class Block:
    start_ns: int
    end_ns: int
    longest_step_ns: int
    level_ue: FloatArray
    """Each channel's median, which a spike does not move. NaN where rows are too few."""
    spread_ue: FloatArray
    """Each channel's standard deviation, from quantiles for the same reason."""
    times_ns: IntArray
    rows_ue: FloatArray

    def keeping(self, rows: IntArray) -> "Block":
        return replace(self, times_ns=self.times_ns[rows], rows_ue=self.rows_ue[rows])

    def collapsed(self) -> "Block":
        """Each gauge's least and greatest value alone, for a block in which nothing vibrates."""
        extremes_ue = np.array([np.fmin.reduce(self.rows_ue), np.fmax.reduce(self.rows_ue)])
        return replace(self, times_ns=self.times_ns[[0, -1]], rows_ue=extremes_ue)

    def peaks(self, watched: BoolArray) -> "Block":
        """Only the rows in which some gauge has a local extreme: a quarter of them at most."""
        size = 8 * int(watched.sum())
        kept = []
        for first in range(0, len(self.rows_ue), size):
            part = self.rows_ue[first : first + size, watched]
            kept.append(first + np.nan_to_num(part, nan=np.inf).argmin(axis=0))
            kept.append(first + np.nan_to_num(part, nan=-np.inf).argmax(axis=0))
        return self.keeping(np.unique(kept))


def cut_blocks(times_ns: IntArray, rows_ue: FloatArray, size: int) -> list[Block]:
    """Blocks of `size` rows, of which there must be a whole number."""
    times = times_ns.reshape(-1, size)
    rows = rows_ue.reshape(len(times), size, -1)
    ordered = np.sort(rows.transpose(0, 2, 1), axis=2)
    present = size - np.isnan(ordered).sum(axis=2, keepdims=True)
    outer = max(_SPIKE_ROWS / (size - 1 or 1), _SPIKE_SHARE)
    shares = np.array([_TAIL, 0.5, 1 - _TAIL, min(outer, _TAIL), 1 - min(outer, _TAIL)])
    ranks = np.rint((present - 1).clip(min=0) * shares)
    quantiles = np.take_along_axis(ordered, ranks.astype(np.int64), axis=2)
    quantiles[present[..., 0] < LEAST_BLOCK_ROWS // 2] = np.nan
    levels = np.ascontiguousarray(quantiles[..., 1])
    spreads = (quantiles[..., 2] - quantiles[..., 0]) / _TAILS_APART_IN_SD
    # Right under a rail, an axle is a pulse too short to move those quantiles.
    spreads = np.maximum(spreads, (quantiles[..., 4] - quantiles[..., 3]) / _OUTER_APART_IN_SD)
    starts, ends = times[:, 0].tolist(), times[:, -1].tolist()
    steps = np.diff(times, axis=1).max(axis=1, initial=0).tolist()
    return list(map(Block, starts, ends, steps, levels, spreads, times, rows))


def levels_of(blocks: Sequence[Block]) -> FloatArray:
    return np.array([block.level_ue for block in blocks])


def spreads_of(blocks: Sequence[Block]) -> FloatArray:
    return np.array([block.spread_ue for block in blocks])


def median(table: FloatArray) -> FloatArray:
    """Down each column, passing over NaN, and NaN without a warning where there is nothing else."""
    ordered = np.sort(table, axis=0)
    present = len(table) - np.isnan(ordered).sum(axis=0)
    middle: FloatArray = ordered[(present - 1).clip(min=0) // 2, np.arange(table.shape[1])]
    return middle
