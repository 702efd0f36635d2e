"""The one path of the data, for files and for the live stream alike."""

import logging
from collections.abc import Callable, Sequence

from estimators.model import Model
from ingest.frame import Frame
from ingest.passage import Passage
from ingest.segment import Event, Observed
from ingest.segment.settings import SHORT_GAP_NS
from shm.alerts.rules import AlertRules
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.intake.backfill import Change
from shm.intake.intake import Intake
from shm.pipeline.analysis import classify_and_estimate, count_passage
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.config_change import apply_config
from shm.pipeline.precomputed import Briefing, grounds_of
from shm.pipeline.recorder import PassageRecorder
from shm.store import models, passages
from shm.store.database import Database
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord, SensorResult
from shm.store.replay_journal import LAST_NS, EmittedEvent

log = logging.getLogger(__name__)

_MOST_LATE_BYTES = 16 * 2**20
_TEMPORARY_REPLAY_MB = 32.0


class Monitor:
    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup = db, setup
        apply_config(db, setup)
        self._intake = Intake(
            db, setup.config, setup.config.store.replay_mb if setup.state else _TEMPORARY_REPLAY_MB
        )
        self.foresight = self._intake.foresight
        self._observed = Intervals(db, "observed")
        self._tally = DamageAssessor(db, setup)
        self.judge = AlertRules(db, setup)
        self._register = PassageRecorder(db, setup, self._tally, self._examine)
        self._model: Model | None = None
        self._model_name: str | None = None
        self._unreadable_model: str | None = None
        self._paused: bool = db.get("paused", False)
        self._take_up(models.newest_name(setup.state))

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self._intake.sensors

    @property
    def heard(self) -> list[str]:
        return self._intake.heard

    def feed(self, frame: Frame) -> list[Passage]:
        """Frames → passages, each with its gauges' health."""
        found = self._go_on(self._intake.feed(frame))
        return found + (self.catch_up() if self._intake.late_bytes > _MOST_LATE_BYTES else [])

    def _examine(self, passage: Passage) -> tuple[PassageRecord, dict[str, SensorResult]]:
        """Passage → class → virtual strain → cycles."""
        suspicion = passages.suspicion_before(self._db, passage.end_ns, self._model_name)
        grounds = grounds_of(self._model_name, suspicion, len(self.sensors))
        if (within_calibration := self.foresight.recall(passage, grounds)) is not None:
            return within_calibration
        sensing = classify_and_estimate(passage, self.sensors, self._model, suspicion)
        return count_passage(passage, self._setup, self.sensors, sensing, self._model_name)

    def commit(self, announce: Callable[[], None] | None = None) -> None:
        """Cycles → β → alerts; then results, outbox and the segmenter's place, all or nothing."""
        self.catch_up()
        self._register.delete_stale_points()
        self._tally.update(self.sensors, self.judge)
        if announce is not None:
            announce()
        self._intake.save()
        self._db.put("paused", self._paused)
        if not self._paused and (health := self._intake.health()):
            self._db.put("health_at_rest", health)
        self._db.commit()

    def catch_up(self) -> list[Passage]:
        """Cut the data that came late, with what lay around it."""
        if not self._intake.late_bytes:
            return []
        if self._paused:
            self._register.settle([], tentative=False)
        found = self._record(self._intake.catch_up(), tentative=False)
        return found + (self._count_what_is_open() if self._paused else [])

    def pause(self) -> list[Passage]:
        """The data has stopped: count what is open, to be replaced if the data goes on."""
        found = self._go_on(self._intake.stop_waiting()) + self.catch_up()
        self._paused = True
        return found + self._count_what_is_open()

    def shed(self) -> None:
        """After `commit`: give up the memory that can be read again."""
        self._tally.shed()

    def briefing(self) -> Briefing:
        """For a worker that is to look ahead."""
        names, name = [sensor.id for sensor in self.sensors], self._model_name
        suspicion = passages.suspicion_before(self._db, LAST_NS, name)
        return Briefing(self._setup, names, self._intake.state, self._model, name, suspicion)

    def _go_on(self, events: list[Event]) -> list[Passage]:
        closed = not all(isinstance(event, Observed) for event in events)
        if self._paused and (closed or (events and self._intake.settled)):
            self._paused = False
            events = self._register.settle(events, tentative=False)
        return self._record(events, tentative=False)

    def _count_what_is_open(self) -> list[Passage]:
        events, health = self._intake.if_ended()
        self._db.put("health_at_rest", health or self._db.get("health_at_rest", {}))
        return self._record(self._register.settle(events, tentative=True), tentative=True)

    def _record(self, changes: Sequence[Change], tentative: bool) -> list[Passage]:
        for change in changes:
            if isinstance(change, Observed):
                new_ns = self._observed.add(change.start_ns, change.end_ns, SHORT_GAP_NS)
                if new_ns is not None:
                    self._tally.changed_from(new_ns)
            elif isinstance(change, Passage):
                self._notice_new_model()
                self._register.enter(change, tentative)
            elif isinstance(change, EmittedEvent):
                self._register.take_back(change)
            else:
                self._register.dismiss(change, tentative)
        return [change for change in changes if isinstance(change, Passage)]

    def _notice_new_model(self) -> None:
        name = models.newest_name(self._setup.state)
        if name not in (self._model_name, self._unreadable_model):
            try:
                self._take_up(name)
                log.info("using model %s", name)
            except ShmError as error:
                self._unreadable_model = name
                log.error("going on with the model in use: %s", error)

    def _take_up(self, name: str | None) -> None:
        if name is not None and self._setup.state is not None:
            self._model, self._model_name = models.load(self._setup.state, name), name
            self._register.fill_in()
