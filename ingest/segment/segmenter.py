"""The segmenter: frames in, passages out, the same however the frames were cut."""

from collections import deque

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray, Frame, IntArray
from ingest.health import Health
from ingest.passage import LONG_GAP_NS
from ingest.segment.blocks import Batch, Block, cut_blocks
from ingest.segment.events import Event, Observed
from ingest.segment.finalize import close
from ingest.segment.open_passage import HELD_BYTES, OpenPassage
from ingest.segment.quiet_batch import process_quiet_blocks
from ingest.segment.settings import SHORT_GAP_NS, GaugeLayout
from ingest.segment.trigger import Trigger
from ingest.segment.warmup import find_rest

_WARMUP_STEP_S = 30.0
_LONGEST_WARMUP_S = 300.0
# In a long rest, blocks and relearning start afresh on each minute of the clock. So the segmenter
# forgets where the data began or had a gap, and data that fills one changes no distant train.
_BEAT_NS = 60 * NS_PER_S
_BEATS_TO_FORGET = 3
_LEAST_SKIMMED, _MOST_SKIMMED = 8, 1024


class Segmenter:
    """Frames must have the layout's channels, in its order."""

    def __init__(self, layout: GaugeLayout) -> None:
        self.layout = layout
        self.times_ns = np.empty(0, dtype=np.int64)
        self.rows_ue = np.empty((0, len(layout.channels)))
        self.last_row_ns: int | None = None
        self.last_block_ns: int | None = None
        self.warmup: list[Block] | None = []
        """Blocks held until the rest is known; None after that."""
        self.watch = Trigger(layout)
        self.crossing: OpenPassage | None = None
        self.beats = 0
        """How many in a row have found the bridge long at rest."""
        self._step_ns = round(NS_PER_S / layout.rate_hz)
        self._queue: deque[Block] = deque()
        self._events: list[Event] = []

    @property
    def settled(self) -> bool:
        """No train is on the span, so far as all the data fed can tell."""
        return self.warmup is None and self.crossing is None

    @property
    def rested(self) -> bool:
        """Nothing from before this rest has any bearing on what is to come."""
        return self._long_at_rest and self.beats == _BEATS_TO_FORGET

    @property
    def _long_at_rest(self) -> bool:
        return self.settled and len(self.watch.recent) >= self.watch.remembered

    def feed(self, frame: Frame) -> list[Event]:
        last_ns = frame.times_ns[0] if self.last_row_ns is None else self.last_row_ns
        before_ns = np.concatenate([[last_ns], frame.times_ns[:-1]])
        steps_ns, beats = (
            frame.times_ns - before_ns,
            frame.times_ns // _BEAT_NS > before_ns // _BEAT_NS,
        )
        slack_ns = GAP_SAMPLES * self._step_ns
        # Stamps that a logger takes from its clock as it sends jitter both ways.
        breaks = np.abs(steps_ns) > max(SHORT_GAP_NS, slack_ns)
        first, strain_ue = 0, np.asarray(frame.strain_ue, dtype=np.float64)
        for row in [*np.flatnonzero(breaks | beats).tolist(), len(frame)]:
            if row < first:
                continue
            self._take(frame.times_ns[first:row], strain_ue[first:row])
            first = row
            if row < len(frame) and breaks[row]:
                self._flush_rows()
                if not 0 < steps_ns[row] <= LONG_GAP_NS:
                    self._end_stretch()
                    self.watch.forgive(int(frame.times_ns[row]))
            elif row < len(frame):
                self._beat(int(frame.times_ns[row]))
                ahead = slice(row, row + _MOST_SKIMMED * self.layout.block_rows)
                first += self._skim_beats(
                    frame.times_ns[ahead], strain_ue[ahead], beats[ahead], breaks[ahead]
                )
        self.last_row_ns = int(frame.times_ns[-1])
        return self._handed_over()

    def finish(self) -> list[Event]:
        """Close what is open, as the end of the data does."""
        self._flush_rows()
        self._end_stretch()
        return self._handed_over()

    def health(self) -> dict[str, Health]:
        """Faults that show without a train."""
        states = self.watch.health()
        return dict(zip(self.layout.channels, states, strict=True)) if states else {}

    def _handed_over(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _beat(self, now_ns: int) -> None:
        if not self._long_at_rest:
            self.beats = 0
            return
        self._flush_rows()
        self.beats = min(self.beats + 1, _BEATS_TO_FORGET)
        self.watch.since_relearning = 0
        self.watch.forgive(now_ns)

    def _skim_beats(
        self, times_ns: IntArray, rows_ue: FloatArray, beats: BoolArray, breaks: BoolArray
    ) -> int:
        """From one beat on through those that would change nothing. It says how many rows it took.

        Such a beat finds the bridge rested, and falls where relearning starts afresh anyway.
        """
        if not self.rested or self.watch.lone_stir is not None:
            return 0
        size, marks = self.layout.block_rows, np.flatnonzero(beats | breaks)
        stops = marks[breaks[marks] | (marks % (size * self.watch.relearn_every) > 0)]
        past = int(stops.min(initial=len(times_ns))) // size * size
        if past <= _LEAST_SKIMMED * size:
            return 0
        taken = size * self._skim(cut_blocks(times_ns[:past], rows_ue[:past], size))
        self.watch.forgive(int(times_ns[marks[marks < taken].max(initial=0)]))
        return taken

    def _take(self, times_ns: IntArray, rows_ue: FloatArray) -> None:
        size = self.layout.block_rows
        first = -len(self.times_ns) % size
        self._hold(times_ns[:first], rows_ue[:first])
        if len(self.times_ns) == size:
            self._flush_rows()
        past = first + max(len(times_ns) - first, 0) // size * size
        for row in range(first, past, _MOST_SKIMMED * size):
            rows = slice(row, min(past, row + _MOST_SKIMMED * size))
            self._accept_all(cut_blocks(times_ns[rows], rows_ue[rows], size))
        self._hold(times_ns[past:], rows_ue[past:])

    def _hold(self, times_ns: IntArray, rows_ue: FloatArray) -> None:
        if len(times_ns):
            self.times_ns = np.concatenate([self.times_ns, times_ns])
            self.rows_ue = np.concatenate([self.rows_ue, rows_ue])

    def _accept_all(self, batch: Batch) -> None:
        singly = _LEAST_SKIMMED
        while len(batch) > singly:
            if self.settled and self.watch.lone_stir is None:
                skimmed = self._skim(batch)
                batch = batch[skimmed:]
                # Data that cannot be skimmed must not pay for trying again and again.
                singly = _LEAST_SKIMMED if skimmed else 2 * singly
            for block in batch[:singly].blocks():
                self._accept(block)
            batch = batch[singly:]
        for block in batch.blocks():
            self._accept(block)

    def _skim(self, batch: Batch) -> int:
        assert self.last_block_ns is not None
        skimmed = process_quiet_blocks(self.watch, batch, self.last_block_ns)
        if skimmed:
            self.last_block_ns = int(batch.times_ns[skimmed - 1, -1])
            self._observe(int(batch.times_ns[0, 0]), self.last_block_ns)
        return skimmed

    def _flush_rows(self) -> None:
        if len(self.times_ns):
            (block,) = cut_blocks(self.times_ns, self.rows_ue, len(self.times_ns)).blocks()
            self.times_ns, self.rows_ue = self.times_ns[:0], self.rows_ue[:0]
            self._accept(block)

    def _accept(self, block: Block) -> None:
        watched = self.layout.watched
        if np.isnan(block.level_ue[watched]).all() and np.isnan(block.rows_ue[:, watched]).all():
            return  # Rows of nothing are a gap.
        last_ns = self.warmup[-1].end_ns if self.warmup else self.last_block_ns
        if last_ns is not None and block.start_ns - last_ns > LONG_GAP_NS:
            self._end_stretch()
        if self.warmup is None:
            self._run([block])
            return
        self.warmup.append(block)
        held = len(self.warmup)
        full = held >= self.layout.blocks(_LONGEST_WARMUP_S)
        full = full or held * self.layout.block_rows * block.level_ue.nbytes > HELD_BYTES
        if full or held % self.layout.blocks(_WARMUP_STEP_S) == 0:
            self._end_warmup(now=full)

    def _end_warmup(self, now: bool) -> None:
        assert self.warmup
        rest, sure = find_rest(self.warmup, self.layout, self.watch.rest)
        if sure or now:
            blocks, self.warmup = self.warmup, None
            self.watch.restart(rest)
            self._run(blocks)

    def _end_stretch(self) -> None:
        if self.warmup:
            self._end_warmup(now=True)
        self._end_crossing()
        self._events += self.watch.stir_over()
        self.warmup, self.last_block_ns, self.beats = [], None, 0

    def _end_crossing(self) -> None:
        while self.crossing is not None:
            crossing = self.crossing
            if crossing.at_rest or not self._adopt_baseline(crossing, ending=True):
                self._close(crossing, len(crossing.blocks), whole=crossing.at_rest)
            self._run([])

    def _run(self, blocks: list[Block]) -> None:
        self._queue.extend(blocks)
        while self._queue:
            self._step(self._queue.popleft())

    def _step(self, block: Block) -> None:
        if self.last_block_ns is not None and block.start_ns - self.last_block_ns > SHORT_GAP_NS:
            self._resume_at(block)
        self.last_block_ns = block.end_ns
        usable = self.watch.usable(block)
        if self.watch.can_see(block, usable):
            self._observe(block.start_ns, block.end_ns)
        if self.crossing is None:
            self._events += self.watch.stir_over(block.start_ns)
            self.crossing = self.watch.look(block, usable)
            if self.crossing is None:
                return
            self._events += self.watch.stir_over()
        self.crossing.add(block)
        self._close_if_over(self.crossing)

    def _resume_at(self, block: Block) -> None:
        """After a short gap, which may lie inside a train or between a logger's records."""
        crossing = self.crossing
        if crossing is not None and (crossing.at_rest or crossing.gone_by(block)):
            self._close(crossing, len(crossing.blocks), whole=crossing.at_rest)
        if self.crossing is None:
            self.watch.resume_at(block)

    def _observe(self, start_ns: int, last_row_ns: int) -> None:
        end_ns = last_row_ns + self._step_ns
        last = self._events[-1] if self._events else None
        if isinstance(last, Observed) and last.start_ns <= start_ns <= last.end_ns + SHORT_GAP_NS:
            self._events[-1] = Observed(last.start_ns, max(end_ns, last.end_ns))
        else:
            self._events.append(Observed(start_ns, end_ns))

    def _close_if_over(self, crossing: OpenPassage) -> None:
        resting = crossing.resting_blocks()
        if resting:
            self._rest_from(crossing, len(crossing.blocks) - resting, resting, whole=True)
        elif not self._adopt_baseline(crossing, ending=False) and crossing.too_long():
            # Nothing has been still for an hour, so the noise itself may have changed.
            self._close(crossing, len(crossing.blocks), whole=False)
            self.watch.restart(find_rest(crossing.blocks[-240:], self.layout, crossing.rest)[0])

    def _adopt_baseline(self, crossing: OpenPassage, ending: bool) -> bool:
        plateau = crossing.new_baseline(ending)
        if plateau is not None:
            still = self.layout.blocks(self.layout.settings.hold_s)
            self._rest_from(crossing, plateau.first_block, still, whole=plateau.slight)
        return plateau is not None

    def _rest_from(self, crossing: OpenPassage, first: int, count: int, whole: bool) -> None:
        """End the passage in these blocks of rest, and look again at all that follows."""
        padding = min(self.layout.blocks(self.layout.settings.padding_s), max(count - 2, 1))
        self._close(crossing, first + padding, whole)
        self.watch.restart(crossing.rest.after(crossing.blocks[first:][:count], crossing.noisy))
        self._queue.extendleft(reversed(crossing.blocks[first + padding :]))

    def _close(self, crossing: OpenPassage, blocks: int, whole: bool) -> None:
        self._events.append(close(crossing, crossing.blocks[:blocks], whole))
        self.crossing, self.watch.recent = None, []
        self.last_block_ns = crossing.blocks[blocks - 1].end_ns
