"""Apply `ingest.repair` to the gauges of a passage."""

from dataclasses import dataclass, field

import numpy as np

from ingest.disturbance import Disturbance
from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.repair.gauge import Repair
from ingest.repair.screen import screen
from ingest.repair.trace import LARGE_UE, Trace, step_rows
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block, Summary, cut_blocks, levels_of, spreads_of
from ingest.segment.settings import GaugeLayout

_LEAST_STEPS = 8


@dataclass(eq=False)
class Mended:
    """What was done to a passage's gauges, each by its column."""

    summary: Summary
    """The levels and spreads of the blocks, as they are now."""
    found: dict[int, list[Disturbance]] = field(default_factory=dict)
    cut_rows: dict[int, IntArray] = field(default_factory=dict)
    swings_ue: dict[int, float] = field(default_factory=dict)
    """As they were read."""
    spiky: set[int] = field(default_factory=set)
    """Those with too much to mend, which are left as they were."""

    def disturbances(self, working: BoolArray) -> tuple[Disturbance, ...]:
        return tuple(d for gauge, found in self.found.items() if working[gauge] for d in found)

    def filled(self, strain_ue: FloatArray, working: BoolArray, lacking: bool) -> BoolArray | None:
        """Return the samples of working gauges that are missing or were cut out, if any are."""
        if not lacking and not self.cut_rows:
            return None
        filled = np.isnan(strain_ue)
        for gauge, rows in self.cut_rows.items():
            filled[rows, gauge] = True
        filled &= working
        return filled if filled.any() else None


def mend(
    baseline: Baseline,
    blocks: list[Block],
    summary: Summary,
    times_ns: IntArray,
    strain_ue: FloatArray,
    thinned: bool,
) -> Mended:
    """Take glitches and jumps of the zero out of the (rows, gauges) of readings, in place."""
    layout, triggers, mended = baseline.layout, baseline.triggered(summary), Mended(summary)
    zero_ue = np.nan_to_num(baseline.level_ue)
    spans = len(triggers) - triggers[::-1].argmax(axis=0) - triggers.argmax(axis=0)
    busy_rows = spans * triggers.any(axis=0) * layout.block_rows
    suspects = screen(strain_ue, zero_ue, layout.rate_hz, busy_rows, layout.watched)
    for gauge, neighbours in suspects.items():
        if thinned and not np.ptp(strain_ue[:, gauge]) > LARGE_UE:
            continue  # With only its peaks left, any signal leaps.
        trace, rows = _trace(baseline, blocks, triggers, gauge, times_ns, strain_ue[:, gauge])
        # A gauge that is dead at rest has more wrong with it than can be cut out.
        if trace is None or (baseline.alive.any() and baseline.noise_ue[gauge] == 0):
            continue
        done = Repair(layout.channels[gauge], trace)
        done.mend(neighbours)
        mended.swings_ue[gauge] = float(np.ptp(trace.strain_ue))
        if done.too_many:
            mended.spiky.add(gauge)
        elif done.disturbances:
            mended.found[gauge], mended.cut_rows[gauge] = done.disturbances, rows[done.cut]
            changed = done.trace.strain_ue != trace.strain_ue
            strain_ue[rows[changed], gauge] = done.trace.strain_ue[changed] + zero_ue[gauge]
    if mended.found:
        mended.summary = _summary_after(mended, layout, blocks, times_ns, strain_ue)
    return mended


def offsets_by_jumps(baseline: Baseline, blocks: list[Block], gauges: BoolArray) -> FloatArray:
    """Return how far the zero of each of these gauges has jumped by the end of the blocks."""
    triggers = baseline.triggered(Summary(levels_of(blocks), spreads_of(blocks)))
    times_ns = np.concatenate([block.times_ns for block in blocks])
    offsets_ue = np.zeros(len(gauges))
    for gauge in np.flatnonzero(gauges).tolist():
        read_ue = np.concatenate([block.rows_ue[:, gauge] for block in blocks])
        trace, _ = _trace(baseline, blocks, triggers, gauge, times_ns, read_ue)
        if trace is not None:
            done = Repair(baseline.layout.channels[gauge], trace)
            done.take_off_jumps()
            offsets_ue[gauge] = trace.strain_ue[-1] - done.trace.strain_ue[-1]
    return offsets_ue


def _trace(
    baseline: Baseline,
    blocks: list[Block],
    triggers: BoolArray,
    gauge: int,
    times_ns: IntArray,
    read_ue: FloatArray,
) -> tuple[Trace | None, IntArray]:
    """Return a gauge's trace, unless its samples are too few, and the rows that these are in."""
    rate_hz, rows = baseline.layout.rate_hz, np.flatnonzero(~np.isnan(read_ue))
    if len(rows) < _LEAST_STEPS * step_rows(rate_hz) or np.isnan(baseline.level_ue[gauge]):
        return None, rows
    busy = [blocks[index] for index in np.flatnonzero(triggers[:, gauge])] or blocks
    strain_ue, rest_ue = read_ue[rows] - baseline.level_ue[gauge], baseline.level_on_ue[gauge]
    busy_ns = busy[0].start_ns, busy[-1].end_ns
    return Trace(times_ns[rows], strain_ue, rate_hz, float(rest_ue), busy_ns), rows


def _summary_after(
    mended: Mended,
    layout: GaugeLayout,
    blocks: list[Block],
    times_ns: IntArray,
    strain_ue: FloatArray,
) -> Summary:
    """Measure the mended gauges' blocks again, so that what was cut out has moved no gauge."""
    gauges = np.array(list(mended.found))
    levels_ue, spreads_ue = mended.summary.level_ue.copy(), mended.summary.spread_ue.copy()
    first = np.searchsorted(np.maximum.accumulate(times_ns), [block.start_ns for block in blocks])
    sizes = np.diff(first, append=len(times_ns))
    for size in np.unique(sizes[sizes > 0]).tolist():
        rows = (first[sizes == size, None] + np.arange(size)).ravel()
        again = cut_blocks(times_ns[rows], strain_ue[np.ix_(rows, gauges)], size, layout)
        cells = np.ix_(sizes == size, gauges)
        levels_ue[cells], spreads_ue[cells] = again.level_ue, again.spread_ue
    return Summary(levels_ue, spreads_ue)
