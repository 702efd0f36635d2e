"""The segmenter: frames in, passages out, the same however the frames were cut."""

from collections import deque
from dataclasses import replace

import numpy as np

from ingest.beat import folds_mains
from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray, Frame, IntArray
from ingest.health import Health
from ingest.passage import LONG_GAP_NS
from ingest.segment.baseline import Baseline
from ingest.segment.beat import (
    BEAT_SOUGHT_EVERY_S,
    LEAST_AT_REST_S,
    LONGER_THAN_A_TRAIN_S,
    LONGER_THAN_MOST_TRAINS_S,
    Beat,
    blocks_at_a_crest,
    new_beat,
)
from ingest.segment.blocks import Batch, Block, cut_blocks, ends_record
from ingest.segment.events import Dismissed, Event, Observed, Reason
from ingest.segment.finalize import finalize
from ingest.segment.open_passage import HELD_BYTES, OpenPassage
from ingest.segment.quiet_batch import process_quiet_blocks
from ingest.segment.settings import SHORT_GAP_NS, GaugeLayout
from ingest.segment.trigger import Trigger
from ingest.segment.warmup import find_baseline

_WARMUP_STEP_S = 30.0
_LONGEST_WARMUP_S = 300.0
# In a long rest, blocks and baseline updates start afresh on each minute of the clock. So the
# segmenter forgets where the data began or had a gap, and data that fills one changes no distant
# train.
_MINUTE_NS = 60 * NS_PER_S
_MINUTES_UNTIL_RESTED = 3
_LEAST_BATCH_BLOCKS, _MOST_BATCH_BLOCKS = 8, 1024


class Segmenter:
    """Finds the train passages in a stream of frames.

    Rows are cut into blocks. The first blocks are held until `find_baseline` knows the baseline.
    Each block then goes to the `Trigger` until that opens a passage, and to the `OpenPassage` until
    the train has gone and `finalize` builds the result.

    Frames must have the layout's channels, in its order.
    """

    def __init__(self, layout: GaugeLayout) -> None:
        self.layout = layout
        self.times_ns = np.empty(0, dtype=np.int64)
        self.rows_ue = np.empty((0, len(layout.channels)))
        self.last_row_ns: int | None = None
        self.last_block_ns: int | None = None
        self.warmup: list[Block] | None = []
        """Blocks held until the baseline is known; None after that."""
        self.trigger = Trigger(layout)
        self.open_passage: OpenPassage | None = None
        self.beat: Beat | None = None
        self.rested_minutes = 0
        """How many minutes of the clock in a row have begun with the bridge long at rest."""
        self._step_ns = round(NS_PER_S / layout.rate_hz)
        self._queue: deque[Block] = deque()
        self._events: list[Event] = []

    @property
    def settled(self) -> bool:
        """Whether the span is empty, so far as all the data fed can tell."""
        return self.warmup is None and self.open_passage is None

    @property
    def rested(self) -> bool:
        """Whether the rest has been so long that nothing before it affects what is to come."""
        rested = self._long_at_rest and self.rested_minutes == _MINUTES_UNTIL_RESTED
        return rested and self.beat is None

    @property
    def _long_at_rest(self) -> bool:
        return self.settled and len(self.trigger.recent) >= self.trigger.recent_capacity

    def feed(self, frame: Frame) -> list[Event]:
        """Process a frame, and return the events that it completes."""
        last_ns = frame.times_ns[0] if self.last_row_ns is None else self.last_row_ns
        before_ns = np.concatenate([[last_ns], frame.times_ns[:-1]])
        steps_ns, new_minute = (
            frame.times_ns - before_ns,
            frame.times_ns // _MINUTE_NS > before_ns // _MINUTE_NS,
        )
        slack_ns = GAP_SAMPLES * self._step_ns
        # Stamps that a logger takes from its clock as it sends jitter both ways.
        breaks = np.abs(steps_ns) > max(SHORT_GAP_NS, slack_ns)
        first, strain_ue = 0, np.asarray(frame.strain_ue, dtype=np.float64)
        for row in [*np.flatnonzero(breaks | new_minute).tolist(), len(frame)]:
            if row < first:
                continue
            self._add_rows(frame.times_ns[first:row], strain_ue[first:row])
            first = row
            if row < len(frame) and breaks[row]:
                self._flush_rows()
                if not 0 < steps_ns[row] <= LONG_GAP_NS:
                    self._end_stretch()
                    self.trigger.expire_faults(int(frame.times_ns[row]))
            elif row < len(frame):
                self._start_minute(int(frame.times_ns[row]))
                ahead = slice(row, row + _MOST_BATCH_BLOCKS * self.layout.block_rows)
                first += self._process_quiet_minutes(
                    frame.times_ns[ahead], strain_ue[ahead], new_minute[ahead], breaks[ahead]
                )
        self.last_row_ns = int(frame.times_ns[-1])
        return self._pop_events()

    def finish(self) -> list[Event]:
        """Close what is open, as at the end of the data, and return the last events."""
        self._flush_rows()
        self._end_stretch()
        return self._pop_events()

    def health(self) -> dict[str, Health]:
        """Return each gauge's health, as far as it shows without a train."""
        states = self.trigger.health()
        return dict(zip(self.layout.channels, states, strict=True)) if states else {}

    def _pop_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _start_minute(self, now_ns: int) -> None:
        """Restart the blocks and the baseline updates on a minute of the clock, in a long rest."""
        if not self._long_at_rest:
            self.rested_minutes = 0
            return
        self._flush_rows()
        self.rested_minutes = min(self.rested_minutes + 1, _MINUTES_UNTIL_RESTED)
        self.trigger.blocks_since_update = 0
        self.trigger.expire_faults(now_ns)

    def _process_quiet_minutes(
        self, times_ns: IntArray, rows_ue: FloatArray, new_minute: BoolArray, breaks: BoolArray
    ) -> int:
        """Process quiet rows from the start of a minute on, and return how many they were.

        The batch runs on through each minute whose start would change nothing: one that finds the
        bridge rested, and falls where the baseline updates start afresh anyway.
        """
        if not self.rested or self.trigger.single_gauge_event is not None:
            return 0
        size, marks = self.layout.block_rows, np.flatnonzero(new_minute | breaks)
        stops = marks[breaks[marks] | (marks % (size * self.trigger.blocks_per_update) > 0)]
        past = int(stops.min(initial=len(times_ns))) // size * size
        if past <= _LEAST_BATCH_BLOCKS * size:
            return 0
        taken = size * self._process_quiet(
            cut_blocks(times_ns[:past], rows_ue[:past], size, self.layout)
        )
        self.trigger.expire_faults(int(times_ns[marks[marks < taken].max(initial=0)]))
        return taken

    def _add_rows(self, times_ns: IntArray, rows_ue: FloatArray) -> None:
        """Cut rows into blocks and add those, and buffer the rows that are left over."""
        size = self.layout.block_rows
        first = -len(self.times_ns) % size
        self._buffer_rows(times_ns[:first], rows_ue[:first])
        if len(self.times_ns) == size:
            self._flush_rows()
        past = first + max(len(times_ns) - first, 0) // size * size
        for row in range(first, past, _MOST_BATCH_BLOCKS * size):
            rows = slice(row, min(past, row + _MOST_BATCH_BLOCKS * size))
            self._add_batch(cut_blocks(times_ns[rows], rows_ue[rows], size, self.layout))
        self._buffer_rows(times_ns[past:], rows_ue[past:])

    def _buffer_rows(self, times_ns: IntArray, rows_ue: FloatArray) -> None:
        if len(times_ns):
            self.times_ns = np.concatenate([self.times_ns, times_ns])
            self.rows_ue = np.concatenate([self.rows_ue, rows_ue])

    def _add_batch(self, batch: Batch) -> None:
        """Add the blocks, many at once where they are quiet and one by one elsewhere."""
        singly = _LEAST_BATCH_BLOCKS
        while len(batch) > singly:
            if self.settled and self.trigger.single_gauge_event is None and self.beat is None:
                taken = self._process_quiet(batch)
                batch = batch[taken:]
                # Data that is not quiet must not pay for trying again and again.
                singly = _LEAST_BATCH_BLOCKS if taken else 2 * singly
            for block in batch[:singly].blocks():
                self._add_block(block)
            batch = batch[singly:]
        for block in batch.blocks():
            self._add_block(block)

    def _process_quiet(self, batch: Batch) -> int:
        assert self.last_block_ns is not None
        taken = process_quiet_blocks(self.trigger, batch, self.last_block_ns)
        if taken:
            self.last_block_ns = int(batch.times_ns[taken - 1, -1])
            self._record_observed(int(batch.times_ns[0, 0]), self.last_block_ns)
        return taken

    def _flush_rows(self) -> None:
        """Add the buffered rows as a block, however few they are."""
        if len(self.times_ns):
            (block,) = cut_blocks(
                self.times_ns, self.rows_ue, len(self.times_ns), self.layout
            ).blocks()
            self.times_ns, self.rows_ue = self.times_ns[:0], self.rows_ue[:0]
            self._add_block(block)

    def _add_block(self, block: Block) -> None:
        """Process a block, or hold it while the baseline is not yet known."""
        watched = self.layout.watched
        if np.isnan(block.level_ue[watched]).all() and np.isnan(block.rows_ue[:, watched]).all():
            return  # Rows of nothing are a gap.
        last_ns = self.warmup[-1].end_ns if self.warmup else self.last_block_ns
        if last_ns is not None and block.start_ns - last_ns > LONG_GAP_NS:
            self._end_stretch()
        if self.warmup is None:
            self._process_blocks([block])
            return
        self.warmup.append(block)
        held = len(self.warmup)
        full = held >= self.layout.blocks(_LONGEST_WARMUP_S)
        full = full or held * self.layout.block_rows * block.level_ue.nbytes > HELD_BYTES
        if full or held % self.layout.blocks(_WARMUP_STEP_S) == 0:
            self._end_warmup(now=full)

    def _end_warmup(self, now: bool) -> None:
        """Process the held blocks if their baseline is sure, or regardless if `now`."""
        assert self.warmup
        baseline, sure = find_baseline(self.warmup, self.layout, self.trigger.baseline)
        if sure or now:
            blocks, self.warmup = self.warmup, None
            self.trigger.restart(baseline)
            self._process_blocks(blocks)

    def _end_stretch(self) -> None:
        """Close all that is open and warm up anew, as after a long gap."""
        if self.warmup:
            self._end_warmup(now=True)
        self._end_open_passage()
        self._events += self.trigger.end_single_gauge_event()
        self.warmup, self.last_block_ns, self.rested_minutes, self.beat = [], None, 0, None
        if self.trigger.baseline is not None:
            self.trigger.baseline = replace(self.trigger.baseline, beat=None)

    def _end_open_passage(self) -> None:
        while self.open_passage is not None:
            passage = self.open_passage
            if self._search_again_under_beat(passage, LONGER_THAN_MOST_TRAINS_S):
                pass
            elif passage.at_rest or not self._adopt_baseline(passage, ending=True):
                self._close(passage, len(passage.blocks), whole=passage.at_rest)
            self._process_blocks([])

    def _process_blocks(self, blocks: list[Block]) -> None:
        self._queue.extend(blocks)
        while self._queue:
            self._process_block(self._queue.popleft())

    def _process_block(self, block: Block) -> None:
        if self.last_block_ns is not None and block.start_ns - self.last_block_ns > SHORT_GAP_NS:
            self._resume_at(block, block.start_ns - self.last_block_ns)
        self.last_block_ns = block.end_ns
        if self.open_passage is None:
            self._follow_beat(block)
        usable = self.trigger.usable(block)
        if self.trigger.can_detect(block, usable):
            self._record_observed(block.start_ns, block.end_ns)
        if self.open_passage is None:
            self._events += self.trigger.end_single_gauge_event(block.start_ns)
            self.open_passage = self.trigger.update(block, usable)
            if self.open_passage is None:
                return
            self._events += self.trigger.end_single_gauge_event()
        self.open_passage.add(block)
        self._close_if_over(self.open_passage)

    def _follow_beat(self, block: Block) -> None:
        """Keep the baseline on the beat, or learn one from the rest if this block would trigger."""
        trigger, baseline = self.trigger, self.trigger.baseline
        assert baseline is not None
        if self.beat is not None and trigger.recent and not trigger.blocks_since_update:
            self.beat = self.beat.followed(trigger.recent)
            if self.beat is None:
                baseline = Baseline.of(trigger.recent[-trigger.window_blocks :], self.layout)
        if folds_mains(self.layout.rate_hz):
            usable = trigger.fault_free(trigger.faulty_until_ns - block.end_ns)
            if (baseline.under(self.beat).triggered(block) & usable).any():
                beat = new_beat(trigger.recent, LEAST_AT_REST_S, self.layout, self.beat)
                self.beat = beat or self.beat
        trigger.baseline = baseline.under(self.beat)

    def _search_again_under_beat(self, passage: OpenPassage, least_s: float) -> bool:
        """Requeue the passage's blocks if they show a new beat, and return whether they do."""
        beat = new_beat(passage.blocks, least_s, self.layout, self.beat)
        if beat is None and self.beat and passage.blocks[-1].end_ns > self.beat.seen_ns:
            beat = self.beat.grown(passage.blocks, passage.baseline.noise_ue, self.layout)
        if beat is None or passage.thinned:
            return False
        blocks = passage.blocks[passage.lead_blocks :]
        self._events.append(Dismissed(blocks[0].start_ns, blocks[0].end_ns, Reason.HUM))
        self._queue.extendleft(reversed(blocks))
        self.beat, self.open_passage, self.last_block_ns = beat, None, None
        return True

    def _resume_at(self, block: Block, gap_ns: int) -> None:
        """Resume after a gap, which may lie inside a train or between a logger's records."""
        passage = self.open_passage
        if passage is not None and passage.at_rest and passage.span_empty_in(block):
            # With the span empty on both sides, the gap lengthens the rest that was seen.
            gap_ns += passage.still_blocks * self.layout.block_rows * self._step_ns
        if not ends_record(gap_ns, self.layout):
            return
        if passage is not None and (passage.at_rest or passage.span_empty_in(block)):
            self._close(passage, len(passage.blocks), whole=passage.at_rest)
        if self.open_passage is None:
            self.trigger.resume_at(block)

    def _record_observed(self, start_ns: int, last_row_ns: int) -> None:
        end_ns = last_row_ns + self._step_ns
        last = self._events[-1] if self._events else None
        if isinstance(last, Observed) and last.start_ns <= start_ns <= last.end_ns + SHORT_GAP_NS:
            self._events[-1] = Observed(last.start_ns, max(end_ns, last.end_ns))
        else:
            self._events.append(Observed(start_ns, end_ns))

    def _close_if_over(self, passage: OpenPassage) -> None:
        if len(passage.blocks) % self.layout.blocks(BEAT_SOUGHT_EVERY_S) == 0:
            # One gauge that moves alone, and had not been at rest, is hardly under a train.
            alone = 2 * passage.blocks_without_quorum > len(passage.blocks)
            restless = alone and len(self.trigger.recent) < self.layout.blocks(LEAST_AT_REST_S)
            likely = restless or self.beat is not None
            least_s = LONGER_THAN_MOST_TRAINS_S if likely else LONGER_THAN_A_TRAIN_S
            if self._search_again_under_beat(passage, least_s):
                return
        resting = passage.resting_blocks()
        if resting and not self._may_be_at_a_crest(passage, resting):
            if not self._search_again_under_beat(passage, LONGER_THAN_MOST_TRAINS_S):
                self._close_at_rest(passage, len(passage.blocks) - resting, resting, whole=True)
        elif not self._adopt_baseline(passage, ending=False) and passage.too_long():
            # Nothing has been still for an hour, so the noise itself may have changed.
            self._close(passage, len(passage.blocks), whole=False)
            self.trigger.restart(
                find_baseline(passage.blocks[-240:], self.layout, passage.baseline)[0]
            )

    def _may_be_at_a_crest(self, passage: OpenPassage, resting: int) -> bool:
        """Return whether what looks like rest may be the crest of a beat that is not yet known."""
        still = max(resting, passage.still_blocks)
        moved = passage.blocks[:-resting]
        noise_ue = passage.baseline.noise_ue
        return still < blocks_at_a_crest(moved, noise_ue, self.layout, self.beat)

    def _adopt_baseline(self, passage: OpenPassage, ending: bool) -> bool:
        """Close the passage at a plateau that is the new baseline, and return whether one is."""
        plateau = passage.new_baseline(ending)
        # A small beat's crests add up to a plateau.
        if plateau and not self._search_again_under_beat(passage, LONGER_THAN_MOST_TRAINS_S):
            still = self.layout.blocks(self.layout.settings.hold_s)
            self._close_at_rest(passage, plateau.first_block, still, whole=plateau.small_residual)
        return plateau is not None

    def _close_at_rest(self, passage: OpenPassage, first: int, count: int, whole: bool) -> None:
        """Close the passage in `count` blocks of rest from `first`, and requeue what follows."""
        padding = min(self.layout.blocks(self.layout.settings.padding_s), max(count - 2, 1))
        self._close(passage, first + padding, whole)
        self.trigger.restart(passage.baseline.after(passage.blocks[first:][:count], passage.noisy))
        self._queue.extendleft(reversed(passage.blocks[first + padding :]))

    def _close(self, passage: OpenPassage, blocks: int, whole: bool) -> None:
        self._events.append(finalize(passage, passage.blocks[:blocks], whole))
        self.open_passage, self.trigger.recent = None, []
        self.last_block_ns = passage.blocks[blocks - 1].end_ns
