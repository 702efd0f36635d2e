"""The segmenter: frames in, passages out, the same however the frames were cut."""

from collections import deque

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, Frame
from ingest.health import Health
from ingest.passage import LONG_GAP_NS
from ingest.segment.blocks import Block, cut_blocks
from ingest.segment.closing import close
from ingest.segment.crossing import HELD_BYTES, Crossing
from ingest.segment.events import Event, Observed
from ingest.segment.layout import SHORT_GAP_NS, Layout
from ingest.segment.warmup import find_rest
from ingest.segment.watch import Watch

_WARMUP_STEP_S = 30.0
_LONGEST_WARMUP_S = 300.0


class Segmenter:
    """Frames must have the layout's channels, in its order."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.times_ns = np.empty(0, dtype=np.int64)
        self.rows_ue = np.empty((0, len(layout.channels)))
        self.last_row_ns: int | None = None
        self.last_block_ns: int | None = None
        self.warmup: list[Block] | None = []
        """Blocks held until the rest is known; None after that."""
        self.watch = Watch(layout)
        self.crossing: Crossing | None = None
        self._step_ns = round(NS_PER_S / layout.rate_hz)
        self._queue: deque[Block] = deque()
        self._events: list[Event] = []

    @property
    def settled(self) -> bool:
        """No train is on the span, so far as all the data fed can tell."""
        return self.warmup is None and self.crossing is None

    def feed(self, frame: Frame) -> list[Event]:
        last_ns = frame.times_ns[0] if self.last_row_ns is None else self.last_row_ns
        steps_ns = np.diff(frame.times_ns, prepend=last_ns)
        slack_ns = GAP_SAMPLES * self._step_ns
        breaks = (steps_ns > max(SHORT_GAP_NS, slack_ns)) | (steps_ns < -slack_ns)
        first = 0
        for row in [*np.flatnonzero(breaks).tolist(), len(frame)]:
            self._take(frame, slice(first, row))
            if row < len(frame):
                self._flush_rows()
                if not 0 < steps_ns[row] <= LONG_GAP_NS:
                    self._end_stretch()
            first = row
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

    def _take(self, frame: Frame, rows: slice) -> None:
        times_ns = np.concatenate([self.times_ns, frame.times_ns[rows]])
        rows_ue = np.concatenate([self.rows_ue, frame.strain_ue[rows]])
        whole = len(times_ns) - len(times_ns) % self.layout.block_rows
        self.times_ns, self.rows_ue = times_ns[whole:], rows_ue[whole:]
        if whole:
            for block in cut_blocks(times_ns[:whole], rows_ue[:whole], self.layout.block_rows):
                self._accept(block)

    def _flush_rows(self) -> None:
        if len(self.times_ns):
            (block,) = cut_blocks(self.times_ns, self.rows_ue, len(self.times_ns))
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
        self.warmup, self.last_block_ns = [], None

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
            self._observe(block)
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

    def _observe(self, block: Block) -> None:
        start_ns, end_ns = block.start_ns, block.end_ns + self._step_ns
        last = self._events[-1] if self._events else None
        if isinstance(last, Observed) and last.start_ns <= start_ns <= last.end_ns + SHORT_GAP_NS:
            self._events[-1] = Observed(last.start_ns, max(end_ns, last.end_ns))
        else:
            self._events.append(Observed(start_ns, end_ns))

    def _close_if_over(self, crossing: Crossing) -> None:
        resting = crossing.resting_blocks()
        if resting:
            self._rest_from(crossing, len(crossing.blocks) - resting, resting, whole=True)
        elif not self._adopt_baseline(crossing, ending=False) and crossing.too_long():
            # Nothing has been still for an hour, so the noise itself may have changed.
            self._close(crossing, len(crossing.blocks), whole=False)
            self.watch.restart(find_rest(crossing.blocks[-240:], self.layout, crossing.rest)[0])

    def _adopt_baseline(self, crossing: Crossing, ending: bool) -> bool:
        plateau = crossing.new_baseline(ending)
        if plateau is not None:
            still = self.layout.blocks(self.layout.settings.hold_s)
            self._rest_from(crossing, plateau.first_block, still, whole=plateau.slight)
        return plateau is not None

    def _rest_from(self, crossing: Crossing, first: int, count: int, whole: bool) -> None:
        """End the passage in these blocks of rest, and look again at all that follows."""
        padding = min(self.layout.blocks(self.layout.settings.padding_s), max(count - 2, 1))
        self._close(crossing, first + padding, whole)
        self.watch.restart(crossing.rest.after(crossing.blocks[first:][:count], crossing.noisy))
        self._queue.extendleft(reversed(crossing.blocks[first + padding :]))

    def _close(self, crossing: Crossing, blocks: int, whole: bool) -> None:
        self._events.append(close(crossing, crossing.blocks[:blocks], whole))
        self.crossing, self.watch.recent = None, []
        self.last_block_ns = crossing.blocks[blocks - 1].end_ns
