"""Frames in, from any logger, in any order and however often sent; passages out, once each."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from ingest.frame import GAP_SAMPLES, Frame
from ingest.health import Health
from ingest.passage import Passage
from ingest.segment import Event, snapshot
from shm.config.schema import Config, Sensor
from shm.intake.backfill import Backfill, Change
from shm.intake.channel_map import ChannelMap
from shm.intake.join_buffer import JoinBuffer
from shm.intake.logger_groups import LoggerGroups, NewSamples
from shm.intake.segmentation import Checkpoint, JournaledSegmenter
from shm.pipeline.precomputed import Foresight
from shm.store import replay_journal
from shm.store.database import Database, writing
from shm.store.intervals import Intervals


class Intake:
    def __init__(self, db: Database, config: Config, replay_mb: float) -> None:
        self._db, self._config, self._replay_mb = db, config, replay_mb
        self.foresight = Foresight()
        self._roster = ChannelMap(db, config)
        self._loggers = LoggerGroups(db, self._roster, several_topics=len(config.topics) > 1)
        self._room = JoinBuffer(db, self._loggers)
        self._late = Backfill(db, self._loggers, self._cutter_at)
        self._received = Intervals(db, "received")
        state = db.one("SELECT data FROM snapshots WHERE name = 'segmenter'")
        self._head = self._cutter_at(
            Checkpoint(state, *db.get("head", ())), replay_journal.still_open(db)
        )
        self._unsaved = False
        self.heard: list[str] = []
        """The sensors that the last frame had new samples of."""

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self._roster.sensors

    @property
    def settled(self) -> bool:
        return self._head.segmenter is None or self._head.segmenter.settled

    @property
    def state(self) -> bytes | None:
        return self._head.place.state

    @property
    def late_bytes(self) -> int:
        """How much is waiting for `catch_up`."""
        return self._late.waiting_bytes

    def feed(self, frame: Frame) -> list[Event]:
        events: list[Event] = []
        self.heard = []
        for part in self._loggers.fresh(self._roster.align(frame)):
            sent = ~np.isnan(part.frame.strain_ue[[0, len(part.frame) // 2, -1]]).all(axis=0)
            self.heard += compress(part.frame.channels, np.asarray(sent).tolist())
            events += self._route(part)
        self._unsaved = True
        if frame.from_stress:
            self._db.put("stress_modulus_gpa", self._config.signal.modulus_gpa)
        return events + self.stop_waiting(everything=not self._loggers.joining)

    def stop_waiting(self, everything: bool = True) -> list[Event]:
        """Cut what was held for a logger that is behind."""
        if not self._room:
            return []
        self._unsaved = True
        frames = self._room.release(self._head.newest_ns, everything)
        return [event for frame in frames for event in self._head.feed(frame, True)]

    def catch_up(self) -> list[Change]:
        changes, self._head = self._late.catch_up(self._head)
        return changes

    def if_ended(self) -> tuple[list[Event], dict[str, Health]]:
        """What would follow if the data ended here. It may still go on."""
        if self._head.segmenter is None:
            return [], {}
        copy = snapshot.load(snapshot.dump(self._head.segmenter))
        return copy.finish(), copy.health()

    def health(self) -> dict[str, Health]:
        return self._head.segmenter.health() if self._head.segmenter else {}

    def save(self) -> None:
        """After `catch_up`."""
        if self._unsaved:
            place = self._head.place
            if place.state is not None:
                self._db.execute("REPLACE INTO snapshots VALUES ('segmenter', ?)", (place.state,))
            self._db.put("head", (place.newest_ns, place.gap_ns))
            self._head.save_chapter()
            self._loggers.save()
            self._room.save()
            replay_journal.trim(self._db, self._replay_mb)
            self._unsaved = False

    def _route(self, part: NewSamples) -> list[Event]:
        frame, head, events, lost = part.frame, self._head, [], 0
        behind = frame.times_ns <= head.newest_ns
        if self._loggers.joining:
            if behind.any():
                # Loggers whose clocks disagree cannot be joined.
                late = frame.rows(behind)
                lost = len(late) if part.clashes else self._late.file(late, part.beside_others)
            if not behind.all():
                self._room.add(frame.rows(~behind))
        elif behind[0] and not (part.clashes or head.follows(frame)):
            lost = self._late.file(frame, beside_others=False)
        else:
            events = head.feed(frame)
        self._db.count("unjoined_samples", lost)
        if not part.beside_others:
            self._db.count("samples", len(frame) - lost)
            self._db.count("clashing_samples", (len(frame) - lost) * part.clashes)
        join_ns = int(GAP_SAMPLES * frame.step_ns)
        self._received.add(int(frame.times_ns.min()), int(frame.times_ns.max()), join_ns)
        return events

    def _cutter_at(
        self, place: Checkpoint, chapter: replay_journal.JournalSpan | None = None
    ) -> JournaledSegmenter:
        signal = self._config.signal
        return JournaledSegmenter(
            self._db, signal, lambda: self.sensors, place, chapter, self.foresight
        )


def passages_of(frames: Iterable[Frame], config: Config) -> Iterator[Passage]:
    """With nothing stored, and so nothing taken back: the frames are cut in the order given."""
    with writing(None) as db:
        roster = ChannelMap(db, config)
        loggers = LoggerGroups(db, roster, several_topics=False)
        cutter = JournaledSegmenter(None, config.signal, lambda: roster.sensors, Checkpoint())
        for frame in frames:
            for part in loggers.fresh(roster.align(frame)):
                yield from _passages(cutter.feed(part.frame))
        yield from _passages(cutter.segmenter.finish() if cutter.segmenter else [])


def _passages(events: list[Event]) -> list[Passage]:
    return [event for event in events if isinstance(event, Passage)]
