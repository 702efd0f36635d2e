"""Frames in, from any logger, in any order and however often sent; passages out, once each."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, Frame
from ingest.passage import Passage
from ingest.segment import Event, Observed, snapshot
from ingest.segment.settings import SHORT_GAP_NS
from shm.config.schema import Config, Sensor
from shm.intake.backfill import Backfill, Change
from shm.intake.channel_map import ChannelMap
from shm.intake.join_buffer import JoinBuffer
from shm.intake.logger_groups import LoggerGroups, NewSamples
from shm.intake.provenance import Provenance, sources_behind
from shm.intake.segmentation import JournaledSegmenter, SegmenterStep, StepKey
from shm.store import checkpoints, facts, passages, replay_journal
from shm.store.checkpoints import Checkpoint
from shm.store.connection import Database
from shm.store.contributions import BESIDE, RECEIVED, STRESS, Cut
from shm.store.database import writing
from shm.store.intervals import Intervals

_MOST_LATE_BYTES = 16 * 2**20
_LONGEST_WARMUP_NS = 300 * NS_PER_S


@dataclass(frozen=True)
class Batch:
    """Changes for the ledger, in order."""

    changes: Sequence[Change]
    tentative: bool = False
    """They were closed only because the data stopped, and stand only until it goes on."""
    replaces_tentative: bool = False
    """They take the place of whatever is stored as tentative."""
    without: int | None = None
    """A source that has no part in them, though it has samples at their times."""

    @property
    def passages(self) -> list[Passage]:
        return [change for change in self.changes if isinstance(change, Passage)]


class Intake:
    """Maps channels to sensors, drops duplicates, puts samples in order, and segments them."""

    def __init__(
        self,
        db: Database,
        config: Config,
        replay_mb: float | None,
        known_steps: Mapping[StepKey, SegmenterStep] | None = None,
    ) -> None:
        """Resume from the last commit.

        With no `replay_mb` there is no journal: frames are segmented in the order given, and
        nothing is ever retracted.
        """
        self._db, self._config, self._replay_mb = db, config, replay_mb
        self._known_steps = known_steps
        self.provenance = Provenance(db)
        self.sensors_with_data: list[str] = []
        """The sensors that the last frame had new samples of."""
        self.reload()

    def reload(self) -> None:
        """Take up the state that the ledger has, and drop what has not been saved."""
        db, config = self._db, self._config
        self._channels = ChannelMap(db, config)
        self._loggers = LoggerGroups(db, self._channels, self.provenance, len(config.topics) > 1)
        self._join_buffer = JoinBuffer(db, self._loggers)
        self._backfill = Backfill(db, self._loggers)
        self._segmenter = JournaledSegmenter(
            None if self._replay_mb is None else db,
            config.signal,
            self._channels,
            self._known_steps,
        ).restored(checkpoints.load(db), replay_journal.still_open(db))
        self._received = Intervals(db, "received")
        self._paused = db.get(facts.PAUSED)
        self._unsaved = False

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self._channels.sensors

    @property
    def snapshot(self) -> bytes | None:
        """The segmenter's present state."""
        return self._segmenter.checkpoint.snapshot

    def feed(self, frame: Frame) -> list[Batch]:
        """Take in a frame, and return what it completes."""
        events: list[Event] = []
        batches: list[Batch] = []
        self.sensors_with_data, self._unsaved = [], True
        for new in self._loggers.new_samples(self._channels.align(frame)):
            self.sensors_with_data += _channels_with_values(new.frame)
            if new.conflicts and self._goes_back_over_another_source(new.frame):
                batches += [self._batch_of(events), *self.resegment()]
                batches.append(self._finish(without=self._source_not_fed()))
                events = []
            events += self._route(new)
            if frame.from_stress:
                self._db.put(facts.STRESS_MODULUS_GPA, self._config.signal.modulus_gpa)
                self.provenance.add(STRESS, new.frame)
        events += self._flush_join_buffer(everything=not self._loggers.joining)
        batches.append(self._batch_of(events))
        if self._backfill.waiting_bytes > _MOST_LATE_BYTES:
            batches += self.resegment()
        return batches

    def resegment(self) -> list[Batch]:
        """Segment the samples that came late, together with what lay around them."""
        if not self._backfill.waiting_bytes:
            return []
        changes, self._segmenter = self._backfill.resegment(self._segmenter)
        if not self._paused:
            return [Batch(changes)]
        return [Batch([], replaces_tentative=True), Batch(changes), self._preview_end()]

    def pause(self, for_good: bool = False) -> list[Batch]:
        """Return what is still open as tentative, because the data has stopped.

        `for_good` makes it final: whatever comes next is segmented by itself.
        """
        batches = [self._batch_of(self._flush_join_buffer(everything=True)), *self.resegment()]
        if for_good:
            return [*batches, self._finish()]
        self._paused = True
        return [*batches, self._preview_end()]

    def segmenter_holds(self, cut: Cut) -> bool:
        """Tell whether the segmenter's next events may rest on samples of a cut."""
        if (last_ns := self._segmenter.last_row_ns) is None:
            return False
        open_ns = (record.start_ns for _, record in passages.tentative(self._db))
        first_ns = min([last_ns - _LONGEST_WARMUP_NS, *open_ns])
        return cut.overlaps(first_ns, last_ns) and (
            cut.source is None or cut.source in sources_behind(self._db, first_ns, last_ns)
        )

    def save(self) -> None:
        """Write the intake's state to the ledger. Call `resegment` first."""
        if self._unsaved:
            checkpoints.save(self._db, self._segmenter.checkpoint)
            self._segmenter.save_span()
            self._loggers.save()
            self._join_buffer.save()
            replay_journal.trim(self._db, self._replay_mb or 0)
            self._unsaved = False
        self._db.put(facts.PAUSED, self._paused)
        if not self._paused and (segmenter := self._segmenter.segmenter) is not None:
            self._save_health(segmenter.health())

    def _route(self, new: NewSamples) -> list[Event]:
        """Send new samples to the segmenter, the join buffer or the backfill, and count them."""
        frame, segmenter, events, lost = new.frame, self._segmenter, [], 0
        behind = frame.times_ns <= segmenter.newest_ns
        if self._replay_mb is None:
            events = segmenter.feed(frame)
        elif self._loggers.joining:
            if behind.any():
                # Loggers whose clocks disagree cannot be joined.
                late = frame.rows(behind)
                lost = len(late) if new.conflicts else self._backfill.add(late, new.beside_others)
            if not behind.all():
                self._join_buffer.add(frame.rows(~behind))
        elif behind[0] and not (new.conflicts or segmenter.continues_with(frame)):
            lost = self._backfill.add(frame, beside_others=False)
        else:
            events = segmenter.feed(frame)
        self._count(new, lost)
        return events

    def _count(self, new: NewSamples, lost: int) -> None:
        """Count new samples as received from the present source."""
        frame, provenance, kept = new.frame, self.provenance, len(new.frame) - lost
        provenance.count_against_stored(facts.UNJOINED_SAMPLES, frame, lost)
        if new.beside_others:
            for other in provenance.others_at(frame):
                provenance.add(BESIDE, frame, other=other)
        else:
            provenance.count(facts.SAMPLES, frame, kept)
            provenance.count_against_stored(facts.CONFLICTING_SAMPLES, frame, kept * new.conflicts)
        provenance.add(RECEIVED, frame)
        join_ns = int(GAP_SAMPLES * frame.step_ns)
        self._received.add(int(frame.times_ns.min()), int(frame.times_ns.max()), join_ns)

    def _goes_back_over_another_source(self, frame: Frame) -> bool:
        """Tell whether a frame begins a second version of what the segmenter was last fed.

        Its baseline and its gauges' faults must then not be taken from the first.
        """
        last_ns = self._segmenter.last_row_ns
        if last_ns is None or self._loggers.joining or last_ns - frame.times_ns[0] <= SHORT_GAP_NS:
            return False
        return self._source_not_fed() is not None and bool(self.provenance.others_at(frame))

    def _source_not_fed(self) -> int | None:
        """Return the present source, unless the segmenter's last row is of it."""
        last_ns, source = self._segmenter.last_row_ns or 0, self.provenance.source
        return None if source in sources_behind(self._db, last_ns, last_ns) else source

    def _finish(self, without: int | None = None) -> Batch:
        """Close what is open for good, and go on with a new segmenter."""
        old, events = self._segmenter, []
        if old.segmenter is not None:
            events = old.segmenter.finish()
            self._save_health(old.segmenter.health())
        self._segmenter = old.restored(Checkpoint(newest_ns=old.newest_ns))
        checkpoints.delete_snapshot(self._db)
        replay_journal.clear(self._db)
        self._paused, self._unsaved = False, True
        return Batch(events, replaces_tentative=True, without=without)

    def _flush_join_buffer(self, everything: bool) -> list[Event]:
        """Segment the frames that were held for a logger that is behind."""
        if not self._join_buffer:
            return []
        self._unsaved = True
        frames = self._join_buffer.release(self._segmenter.newest_ns, everything)
        return [e for frame in frames for e in self._segmenter.feed(frame, others_may_come=True)]

    def _batch_of(self, events: list[Event]) -> Batch:
        """Wrap events, ending a pause once the data shows how the open passage really ends."""
        closed = not all(isinstance(event, Observed) for event in events)
        resumed = self._paused and (closed or (bool(events) and self._segmenter.settled))
        self._paused &= not resumed
        return Batch(events, replaces_tentative=resumed)

    def _preview_end(self) -> Batch:
        """Return what would follow if the data ended here, leaving the segmenter as it is."""
        events: list[Event] = []
        if (saved := self.snapshot) is not None:
            copy = snapshot.load(saved)
            events = copy.finish()
            self._save_health(copy.health())
        return Batch(events, tentative=True, replaces_tentative=True)

    def _save_health(self, health: Mapping[str, str]) -> None:
        if health:
            self._db.put(facts.HEALTH_AT_REST, dict(health))


def passages_of(frames: Iterable[Frame], config: Config) -> Iterator[Passage]:
    """Run frames through an intake that stores nothing, as calibration and validation do."""
    with writing(None) as db:
        intake = Intake(db, config, replay_mb=None)
        for frame in frames:
            yield from (passage for batch in intake.feed(frame) for passage in batch.passages)
        yield from (passage for batch in intake.pause() for passage in batch.passages)


def _channels_with_values(frame: Frame) -> Iterable[str]:
    sent = ~np.isnan(frame.strain_ue[[0, len(frame) // 2, -1]]).all(axis=0)
    return compress(frame.channels, np.asarray(sent).tolist())
