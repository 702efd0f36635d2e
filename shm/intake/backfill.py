"""Samples that come late: stored in the journal, and segmented again with what lay around them."""

import heapq
from collections import Counter
from dataclasses import replace

import numpy as np

from ingest.frame import Frame
from ingest.passage import LONG_GAP_NS
from ingest.segment import Event, Observed
from shm.intake.logger_groups import LoggerGroups
from shm.intake.segmentation import JournaledSegmenter, emitted_event
from shm.store import passages, replay_journal
from shm.store.checkpoints import Checkpoint
from shm.store.connection import Database
from shm.store.intervals import Intervals
from shm.store.replay_journal import FIRST_NS, LAST_NS, Arrival, EmittedEvent, JournalSpan, SpanEnd
from shm.store.short_gaps import ROOM_STEPS

Change = Event | EmittedEvent
"""A new event to store, or an `EmittedEvent` to retract."""

_MOST_MERGED = 100


class Backfill:
    """Gives late samples the passages that they would have had if they had come in order."""

    def __init__(self, db: Database, loggers: LoggerGroups) -> None:
        self._db, self._loggers = db, loggers
        self._received = Intervals(db, "received")
        self.waiting_bytes = 0
        """How much is waiting for `resegment`."""

    def add(self, frame: Frame, beside_others: bool) -> int:
        """Store a late frame in the journal, and return how many of its rows have no place.

        Call it before the frame counts as received.
        """
        unplaced = 0
        while len(frame):
            first_ns = int(frame.times_ns[0])
            span = replay_journal.covering(self._db, first_ns)
            if not (span or beside_others or self._would_count_twice(first_ns)):
                span = self._span_for_the_gap(first_ns)
            if span is None:
                ahead = replay_journal.first_after(self._db, first_ns)
                within = frame.times_ns <= (LAST_NS if ahead is None else ahead.from_ns)
                unplaced += int(within.sum())
            else:
                within = frame.times_ns <= span.until_ns
                how = Arrival.BESIDE if beside_others else Arrival.LATE
                self.waiting_bytes += replay_journal.add(self._db, span, frame.rows(within), how)
            frame = frame.rows(~within)
        return unplaced

    def resegment(self, live: JournaledSegmenter) -> tuple[list[Change], JournaledSegmenter]:
        """Segment again every span that has late frames.

        Returns what changes, and the segmenter that goes on with the stream in place of `live`.
        """
        live.save_span()
        retracted: Counter[EmittedEvent] = Counter()
        events: list[Event] = []
        while (span := replay_journal.first_with_late_frames(self._db)) is not None:
            segmenter = live.restored(self._start_of(span))
            if self._replay(segmenter, span, retracted, events) is SpanEnd.OPEN:
                live = segmenter
        self.waiting_bytes = 0
        new_events = []
        for event in events:
            if isinstance(event, Observed) or not retracted[emitted := emitted_event(event)]:
                new_events.append(event)
            else:
                retracted[emitted] -= 1
        return [*retracted.elements(), *new_events], live

    def _replay(
        self,
        segmenter: JournaledSegmenter,
        span: JournalSpan,
        retracted: Counter[EmittedEvent],
        events: list[Event],
    ) -> SpanEnd:
        """Feed this span and those chained to it, until the segmenter is in its earlier state.

        Adds the spans' old events to `retracted` and their new ones to `events`. Returns how
        the last span ends.
        """
        affected_ns = span.from_ns
        while True:
            following = replay_journal.following(self._db, span)
            frames, late_until_ns = self._in_order(span, segmenter.channels)
            replay_journal.delete(self._db, span)
            retracted.update(span.emitted)
            affected_ns = max(affected_ns, late_until_ns, *(old.end_ns for old in span.emitted))
            for frame in frames:
                events += segmenter.feed(frame, self._loggers.joining)
            if following is None or self._start_of(following) == segmenter.checkpoint:
                break
            span = following
        if span.ending is SpanEnd.OPEN:
            segmenter.save_span()
            return span.ending
        if span.ending is not SpanEnd.CHAINED and segmenter.segmenter is not None:
            if span.ending is SpanEnd.CUT:
                segmenter.begin_span()
            # A train that only now begins is counted already, from the data that went on.
            last = [e for e in segmenter.segmenter.finish() if _belongs_to(e, span, affected_ns)]
            segmenter.record_emitted(last)
            events += last
        segmenter.end_span(span.ending, span.until_ns)
        return span.ending

    def _start_of(self, span: JournalSpan) -> Checkpoint:
        return Checkpoint(replay_journal.snapshot_of(self._db, span), span.from_ns, span.gap_ns)

    def _in_order(self, span: JournalSpan, channels: tuple[str, ...]) -> tuple[list[Frame], int]:
        """Return a span's frames with the late ones in their places, and the last late time."""
        journaled = replay_journal.frames_of(self._db, span)
        stored = [(how, self._loggers.renamed(frame)) for how, frame in journaled]
        late = sorted((frame for how, frame in stored if how), key=_start_ns)
        in_order = [frame for how, frame in stored if not how]
        frames = list(heapq.merge(in_order, late, key=_start_ns))
        if any(how is Arrival.BESIDE for how, _ in stored):
            frames = self._loggers.join(frames, span.from_ns + 1, span.until_ns + 1)
        elif not self._loggers.joining:
            frames = _merged(frames, set(late), in_order[0].channels if in_order else channels)
        return frames, max((int(frame.times_ns[-1]) for frame in late), default=span.from_ns)

    def _would_count_twice(self, time_ns: int) -> bool:
        """Tell whether a sample, segmented by itself, would count part of a stored train again."""
        if self._received.touching(time_ns, time_ns):
            return True
        before_ns, after_ns = self._received.around(time_ns)
        if before_ns is None or after_ns is None or after_ns - before_ns > LONG_GAP_NS:
            return False
        return passages.any_between(self._db, before_ns, after_ns)

    def _span_for_the_gap(self, time_ns: int) -> JournalSpan:
        """Begin a span for a gap whose neighbouring samples are no longer kept."""
        before_ns, after_ns = self._received.around(time_ns)
        span = replay_journal.begin(self._db, before_ns or FIRST_NS, None, None)
        span.ending, span.until_ns = SpanEnd.CUT, (after_ns or time_ns + 1) - 1
        replay_journal.save(self._db, span)
        return span


def _merged(frames: list[Frame], late: set[Frame], channels: tuple[str, ...]) -> list[Frame]:
    """Merge frames that follow each other, which makes them many times quicker to segment."""
    runs: list[list[Frame]] = []
    for frame in frames:
        # A late frame has empty columns for the sensors that were first seen after its time.
        if frame in late and channels and np.isnan(frame.strain_ue[:, len(channels) :]).all():
            frame = replace(frame, channels=channels, strain_ue=frame.strain_ue[:, : len(channels)])
        channels = frame.channels
        if runs and len(runs[-1]) < _MOST_MERGED and _adjoin(runs[-1][-1], frame):
            runs[-1].append(frame)
        else:
            runs.append([frame])
    return [
        replace(
            run[0],
            times_ns=np.concatenate([frame.times_ns for frame in run]),
            strain_ue=np.concatenate([frame.strain_ue for frame in run]),
        )
        for run in runs
    ]


def _adjoin(earlier: Frame, later: Frame) -> bool:
    alike = (earlier.channels, earlier.rate_hz) == (later.channels, later.rate_hz)
    return alike and bool(0 < later.times_ns[0] - earlier.times_ns[-1] < ROOM_STEPS * later.step_ns)


def _start_ns(frame: Frame) -> int:
    return int(frame.times_ns[0])


def _belongs_to(event: Event, span: JournalSpan, until_ns: int) -> bool:
    return span.ending is SpanEnd.CUT or isinstance(event, Observed) or event.start_ns <= until_ns
