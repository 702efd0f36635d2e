"""Data that comes late: filed in the journal, and cut again together with what lay around it."""

import heapq
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ingest.frame import Frame
from ingest.passage import LONG_GAP_NS
from ingest.segment import Event, Observed
from shm.intake.logger_groups import LoggerGroups
from shm.intake.segmentation import Checkpoint, JournaledSegmenter, emitted_event
from shm.store import passages, replay_journal
from shm.store.database import Database
from shm.store.intervals import Intervals
from shm.store.replay_journal import Arrival, EmittedEvent, JournalSpan, SpanEnd
from shm.store.short_gaps import ROOM_STEPS

Change = Event | EmittedEvent
"""A verdict is one to take back."""

_MOST_TOGETHER = 100


class Backfill:
    def __init__(
        self,
        db: Database,
        loggers: LoggerGroups,
        cutter_at: Callable[[Checkpoint], JournaledSegmenter],
    ) -> None:
        self._db, self._loggers, self._cutter_at = db, loggers, cutter_at
        self._received = Intervals(db, "received")
        self.waiting_bytes = 0

    def file(self, frame: Frame, beside_others: bool) -> int:
        """Call it before the frame counts as received. Returns the rows that have no place."""
        homeless = 0
        while len(frame):
            first_ns = int(frame.times_ns[0])
            chapter = replay_journal.covering(self._db, first_ns)
            if not (chapter or beside_others or self._is_spoken_for(first_ns)):
                chapter = self._chapter_for_the_gap(first_ns)
            if chapter is None:
                ahead = replay_journal.first_after(self._db, first_ns)
                within = frame.times_ns <= (
                    replay_journal.LAST_NS if ahead is None else ahead.from_ns
                )
                homeless += int(within.sum())
            else:
                within = frame.times_ns <= chapter.until_ns
                arrival = Arrival.BESIDE if beside_others else Arrival.LATE
                self.waiting_bytes += replay_journal.add(
                    self._db, chapter, frame.rows(within), arrival
                )
            frame = frame.rows(~within)
        return homeless

    def catch_up(self, head: JournaledSegmenter) -> tuple[list[Change], JournaledSegmenter]:
        """What changes, and the cutter that goes on with the stream."""
        head.save_chapter()
        withdrawn: Counter[EmittedEvent] = Counter()
        events: list[Event] = []
        while (chapter := replay_journal.first_with_late_frames(self._db)) is not None:
            head = self._cut_again(chapter, withdrawn, events) or head
        self.waiting_bytes = 0
        news = []
        for event in events:
            if isinstance(event, Observed) or not withdrawn[verdict := emitted_event(event)]:
                news.append(event)
            else:
                withdrawn[verdict] -= 1
        return [*withdrawn.elements(), *news], head

    def _cut_again(
        self, chapter: JournalSpan, withdrawn: Counter[EmittedEvent], events: list[Event]
    ) -> JournaledSegmenter | None:
        """From this chapter on, until the segmenter stands where it stood before."""
        cutter, concerned_ns = self._cutter_at(self._start_of(chapter)), chapter.from_ns
        while True:
            following = replay_journal.following(self._db, chapter)
            frames, late_until_ns = self._in_order(chapter, cutter.channels)
            replay_journal.delete(self._db, chapter)
            withdrawn.update(chapter.verdicts)
            concerned_ns = max(concerned_ns, late_until_ns, *(v.end_ns for v in chapter.verdicts))
            for frame in frames:
                events += cutter.feed(frame, self._loggers.joining)
            if following is None or self._start_of(following) == cutter.place:
                break
            chapter = following
        if chapter.ending is SpanEnd.OPEN:
            cutter.save_chapter()
            return cutter
        if chapter.ending is not SpanEnd.CHAINED and cutter.segmenter is not None:
            if chapter.ending is SpanEnd.CUT:
                cutter.begin_chapter()
            # A train that only now begins is counted already, from the data that went on.
            last = [e for e in cutter.segmenter.finish() if _concerns(e, chapter, concerned_ns)]
            cutter.note(last)
            events += last
        cutter.end_chapter(chapter.ending, chapter.until_ns)
        return None

    def _start_of(self, chapter: JournalSpan) -> Checkpoint:
        return Checkpoint(
            replay_journal.state_of(self._db, chapter), chapter.from_ns, chapter.gap_ns
        )

    def _in_order(self, chapter: JournalSpan, before: tuple[str, ...]) -> tuple[list[Frame], int]:
        """The chapter's frames with the late ones in their places, and the last late time."""
        filed = list(replay_journal.frames_of(self._db, chapter))
        late = sorted((frame for how, frame in filed if how), key=_start_ns)
        in_turn = [frame for how, frame in filed if not how]
        frames = list(heapq.merge(in_turn, late, key=_start_ns))
        if any(how is Arrival.BESIDE for how, _ in filed):
            frames = self._loggers.join(frames, chapter.from_ns + 1, chapter.until_ns + 1)
        elif not self._loggers.joining:
            frames = _together(frames, set(late), in_turn[0].channels if in_turn else before)
        return frames, max((int(frame.times_ns[-1]) for frame in late), default=chapter.from_ns)

    def _is_spoken_for(self, time_ns: int) -> bool:
        """Cut by itself, it would count a part of some train a second time."""
        if self._received.touching(time_ns, time_ns):
            return True
        before_ns, after_ns = self._received.around(time_ns)
        if before_ns is None or after_ns is None or after_ns - before_ns > LONG_GAP_NS:
            return False
        return passages.touches(self._db, before_ns, after_ns)

    def _chapter_for_the_gap(self, time_ns: int) -> JournalSpan:
        """The samples beside this gap are no longer kept, so what fills it is cut by itself."""
        before_ns, after_ns = self._received.around(time_ns)
        chapter = replay_journal.begin(self._db, before_ns or replay_journal.FIRST_NS, None, None)
        chapter.ending, chapter.until_ns = SpanEnd.CUT, (after_ns or time_ns + 1) - 1
        replay_journal.save(self._db, chapter)
        return chapter


def _together(frames: list[Frame], late: set[Frame], channels: tuple[str, ...]) -> list[Frame]:
    """Frames that follow each other as one, which is many times quicker to cut."""
    runs: list[list[Frame]] = []
    for frame in frames:
        # A late frame has empty columns for the sensors that were first seen after its time.
        if frame in late and channels and np.isnan(frame.strain_ue[:, len(channels) :]).all():
            frame = replace(frame, channels=channels, strain_ue=frame.strain_ue[:, : len(channels)])
        channels = frame.channels
        if runs and len(runs[-1]) < _MOST_TOGETHER and _adjoin(runs[-1][-1], frame):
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


def _concerns(event: Event, chapter: JournalSpan, until_ns: int) -> bool:
    return (
        chapter.ending is SpanEnd.CUT or isinstance(event, Observed) or event.start_ns <= until_ns
    )
