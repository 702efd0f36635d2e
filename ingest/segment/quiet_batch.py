"""Quiet blocks, many at once. It leaves the watch just as looking at each in turn would.

While nothing triggers, every baseline to come follows from the blocks' levels and spreads alone.
So all are learned first, and what lies past the first block that triggers is thrown away.
"""

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Batch, levels_of, spreads_of
from ingest.segment.settings import SHORT_GAP_NS
from ingest.segment.trigger import DISTRUST_NS, Trigger


def process_quiet_blocks(watch: Trigger, batch: Batch, last_ns: int) -> int:
    """Take the first blocks, up to a gap, a trigger or one with no noise; and say how many."""
    starts_ns, ends_ns = batch.times_ns[:, 0], batch.times_ns[:, -1]
    before_ns = np.concatenate([[last_ns], ends_ns[:-1]])
    in_step = (starts_ns - before_ns <= SHORT_GAP_NS) & (ends_ns > before_ns)
    batch = batch[: _leading(in_step & (starts_ns >= starts_ns[0]))]
    if not len(batch):
        return 0
    lessons = _lessons(watch, len(batch))
    rests = _rests(watch, batch, lessons)
    in_force = np.searchsorted(lessons, np.arange(len(batch)))
    rest = Baseline.from_table(rests[:, in_force], watch.layout)
    wild_until_ns = _wild_until_ns(watch, batch, rest)
    usable = watch.trusted(wild_until_ns - batch.times_ns[:, -1:])
    lively = ((batch.spread_ue > 0) & usable).any(axis=1)
    count = _leading(np.asarray(lively & ~(rest.triggered(batch) & usable).any(axis=1)))
    if count:
        watch.frozen_blocks, watch.wild_until_ns = 0, wild_until_ns[count - 1].copy()
        _remember(watch, batch[:count], np.where(usable, rest.spread_off_ue, np.inf)[:count])
        _learn(watch, rests, lessons[lessons < count], count)
    return count


def _leading(flags: BoolArray) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _lessons(watch: Trigger, count: int) -> IntArray:
    """The blocks after which the rest is learned afresh."""
    every, enough = watch.relearn_every, watch.relearn_every + watch.held_back
    wait = max(every - watch.since_relearning, enough - len(watch.recent), 1)
    return np.arange(wait - 1, count if enough <= watch.remembered else 0, every)


def _rests(watch: Trigger, batch: Batch, lessons: IntArray) -> FloatArray:
    """The table of today's rest and of each lesson's, as (3, 1 + lessons, gauges)."""
    assert watch.rest is not None
    reach = watch.learned_from + watch.held_back
    earlier, gauges = watch.recent[-reach:], len(watch.layout.channels)
    # Blocks that are not there yet are NaN, which a median passes over.
    absent = np.full((reach - len(earlier), gauges), np.nan)
    levels = np.concatenate([absent, levels_of(earlier).reshape(-1, gauges), batch.level_ue])
    spreads = np.concatenate([absent, spreads_of(earlier).reshape(-1, gauges), batch.spread_ue])
    windows = lessons[:, None] + 1 + np.arange(watch.learned_from)
    learned = Baseline.of_tables(levels[windows], spreads[windows], watch.layout)
    return np.concatenate([watch.rest.table[:, None], learned.table], axis=1)


def _wild_until_ns(watch: Trigger, batch: Batch, rest: Baseline) -> IntArray:
    """(blocks, gauges), as it stands after each block."""
    wild = rest.wild(batch)
    if not wild.any():
        return np.broadcast_to(watch.wild_until_ns, wild.shape)
    last = np.maximum.accumulate(np.where(wild, np.arange(len(batch))[:, None], -1))
    return np.where(last < 0, watch.wild_until_ns, batch.times_ns[last, -1] + DISTRUST_NS)


def _remember(watch: Trigger, batch: Batch, still_ue: FloatArray) -> None:
    """A block that comes of age is collapsed if its spread is within that moment's `still_ue`."""
    recent, whole, count = watch.recent, watch.kept_whole, len(batch)
    first = max(count - watch.remembered, 0)
    for moment in range(max(whole - len(recent), 0), min(whole, count)):
        aged = moment - whole
        kept = count - aged <= watch.remembered
        if kept and not (recent[aged].spread_ue > still_ue[moment]).any():
            recent[aged] = recent[aged].collapsed()
    young = max(count - whole, first)
    older = batch[first:young]
    blocks = older.blocks(collapsed=True)
    vibrating = (older.spread_ue > still_ue[first + whole :]).any(axis=1)
    for index in np.flatnonzero(vibrating).tolist():
        blocks[index : index + 1] = older[index : index + 1].blocks()
    watch.recent = (recent + blocks + batch[young:].blocks())[-watch.remembered :]


def _learn(watch: Trigger, rests: FloatArray, lessons: IntArray, count: int) -> None:
    if not len(lessons):
        watch.since_relearning += count
        return
    watch.since_relearning = count - 1 - int(lessons[-1])
    # Only the last one stays in force. The others can show that a gauge was alive.
    noise_ue = rests[1, 1 : len(lessons)]
    telling = np.flatnonzero(((noise_ue > 0) & ~watch.was_alive).any(axis=1)) + 1
    for lesson in [*telling.tolist(), len(lessons)]:
        watch.learn(Baseline.from_table(rests[:, lesson].copy(), watch.layout))
