"""The fast path for quiet data: many blocks at once, with the result of `Trigger.update` on each.

While nothing triggers, every baseline to come follows from the blocks' levels and spreads alone. So
all are computed first, and what lies past the first block that triggers is thrown away.
"""

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Batch, levels_of, spreads_of
from ingest.segment.settings import SHORT_GAP_NS
from ingest.segment.trigger import Trigger, with_fault


def process_quiet_blocks(trigger: Trigger, batch: Batch, last_ns: int) -> int:
    """Give the trigger the first quiet blocks of the batch, and return how many they were.

    They end at a gap, at a block that triggers, or at one with no noise.
    """
    starts_ns, ends_ns = batch.times_ns[:, 0], batch.times_ns[:, -1]
    before_ns = np.concatenate([[last_ns], ends_ns[:-1]])
    contiguous = (starts_ns - before_ns <= SHORT_GAP_NS) & (ends_ns > before_ns)
    batch = batch[: _count_leading(contiguous & (starts_ns >= starts_ns[0]))]
    if not len(batch):
        return 0
    baseline_updates = _baseline_updates(trigger, len(batch))
    tables = _baseline_tables(trigger, batch, baseline_updates)
    in_force = np.searchsorted(baseline_updates, np.arange(len(batch)))
    baseline = Baseline.from_table(tables[:, in_force], trigger.layout)
    faulty_until_ns = _faulty_until_ns(trigger, batch, baseline)
    usable = trigger.fault_free(faulty_until_ns - batch.times_ns[:, -1:])
    varying = ((batch.spread_ue > 0) & usable).any(axis=1)
    count = _count_leading(np.asarray(varying & ~(baseline.triggered(batch) & usable).any(axis=1)))
    if count:
        trigger.frozen_blocks, trigger.faulty_until_ns = 0, faulty_until_ns[count - 1].copy()
        _add_recent(
            trigger, batch[:count], np.where(usable, baseline.spread_off_ue, np.inf)[:count]
        )
        _apply_updates(trigger, tables, baseline_updates[baseline_updates < count], count)
    return count


def _count_leading(flags: BoolArray) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _baseline_updates(trigger: Trigger, count: int) -> IntArray:
    """Return the indices of the blocks after which the baseline is updated."""
    every, enough = trigger.blocks_per_update, trigger.blocks_per_update + trigger.lag_blocks
    wait = max(every - trigger.blocks_since_update, enough - len(trigger.recent), 1)
    return np.arange(wait - 1, count if enough <= trigger.recent_capacity else 0, every)


def _baseline_tables(trigger: Trigger, batch: Batch, baseline_updates: IntArray) -> FloatArray:
    """Return the current baseline and that after each update, as (3, 1 + updates, gauges)."""
    assert trigger.baseline is not None
    reach = trigger.window_blocks + trigger.lag_blocks
    earlier, gauges = trigger.recent[-reach:], len(trigger.layout.channels)
    # Blocks that are not there yet are NaN, which a median passes over.
    absent = np.full((reach - len(earlier), gauges), np.nan)
    levels = np.concatenate([absent, levels_of(earlier).reshape(-1, gauges), batch.level_ue])
    spreads = np.concatenate([absent, spreads_of(earlier).reshape(-1, gauges), batch.spread_ue])
    windows = baseline_updates[:, None] + 1 + np.arange(trigger.window_blocks)
    learned = Baseline.of_tables(levels[windows], spreads[windows], trigger.layout)
    return np.concatenate([trigger.baseline.table[:, None], learned.table], axis=1)


def _faulty_until_ns(trigger: Trigger, batch: Batch, baseline: Baseline) -> IntArray:
    """Return `Trigger.faulty_until_ns` as it stands after each block: (blocks, gauges)."""
    out_of_range = baseline.out_of_range(batch)
    if not out_of_range.any():
        return np.broadcast_to(trigger.faulty_until_ns, out_of_range.shape)
    faulty = out_of_range.any(axis=1)
    states = [trigger.faulty_until_ns]
    for index in np.flatnonzero(faulty).tolist():
        states.append(with_fault(states[-1], out_of_range[index], int(batch.times_ns[index, -1])))
    return np.asarray(np.array(states)[faulty.cumsum()])


def _add_recent(trigger: Trigger, batch: Batch, still_ue: FloatArray) -> None:
    """Append the batch to the trigger's recent blocks.

    A block that becomes too old to keep whole is collapsed, if its spread is within the `still_ue`
    of that moment.
    """
    recent, whole, count = trigger.recent, trigger.whole_blocks, len(batch)
    first = max(count - trigger.recent_capacity, 0)
    for position in range(max(whole - len(recent), 0), min(whole, count)):
        aged = position - whole
        kept = count - aged <= trigger.recent_capacity
        if kept and not (recent[aged].spread_ue > still_ue[position]).any():
            recent[aged] = recent[aged].collapsed()
    young = max(count - whole, first)
    older = batch[first:young]
    blocks = older.blocks(collapsed=True)
    vibrating = (older.spread_ue > still_ue[first + whole :]).any(axis=1)
    for index in np.flatnonzero(vibrating).tolist():
        blocks[index : index + 1] = older[index : index + 1].blocks()
    trigger.recent = (recent + blocks + batch[young:].blocks())[-trigger.recent_capacity :]


def _apply_updates(
    trigger: Trigger, tables: FloatArray, baseline_updates: IntArray, count: int
) -> None:
    """Leave the trigger as these baseline updates, within `count` blocks, would have."""
    if not len(baseline_updates):
        trigger.blocks_since_update += count
        return
    trigger.blocks_since_update = count - 1 - int(baseline_updates[-1])
    # Only the last one stays in force. The others can show that a gauge was alive.
    noise_ue = tables[1, 1 : len(baseline_updates)]
    newly_alive = np.flatnonzero(((noise_ue > 0) & ~trigger.was_alive).any(axis=1)) + 1
    for update in [*newly_alive.tolist(), len(baseline_updates)]:
        trigger.set_baseline(Baseline.from_table(tables[:, update].copy(), trigger.layout))
