"""The one path of the data, for files and for the live stream alike."""

import logging
from collections import Counter

from estimators.model import Model
from ingest.frame import Frame
from ingest.passage import Passage
from ingest.segment import Dismissed, Event, Observed
from ingest.segment.layout import SHORT_GAP_NS
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.pipeline.examine import examine, sense
from shm.pipeline.intake import Intake
from shm.pipeline.ownership import claim
from shm.pipeline.tally import Tally
from shm.store import models, outbox, passages, raw
from shm.store.database import Database
from shm.store.intervals import Intervals
from shm.store.passages import Entry, Result

log = logging.getLogger(__name__)


class Monitor:
    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup = db, setup
        claim(db, setup)
        self._intake = Intake(db, setup.config)
        self._observed = Intervals(db, "observed")
        self._tally = Tally(db, setup)
        self._model: Model | None = None
        self._model_name: str | None = None
        self._unreadable_model: str | None = None
        self._withdrawn: dict[int, set[str]] = {}
        self._paused: bool = db.get("paused", False)
        self._take_up(models.newest_name(setup.state))

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self._intake.sensors

    def feed(self, frame: Frame) -> list[Passage]:
        """Frames → passages, with each gauge's health → class → virtual strain → cycles."""
        events = self._intake.feed(frame)
        if self._paused and events and (self._intake.settled or _any_passage(events)):
            self._paused = False
            events = self._settle_tentative(events, tentative=False)
        return self._record(events, tentative=False)

    def pause(self) -> list[Passage]:
        """The data has stopped: count what is open, to be replaced if the data goes on."""
        events, health = self._intake.if_ended()
        events = self._settle_tentative(events, tentative=True)
        self._paused = True
        self._db.put("health_at_rest", health or self._db.get("health_at_rest", {}))
        return self._record(events, tentative=True)

    def commit(self) -> None:
        """Cycles → β; then the results, the outbox and the segmenter's place, all or nothing."""
        self._delete_withdrawn_points()
        self._tally.update(self.sensors)
        self._intake.save()
        self._db.put("paused", self._paused)
        if not self._paused and (health := self._intake.health()):
            self._db.put("health_at_rest", health)
        self._db.commit()

    def _record(self, events: list[Event], tentative: bool) -> list[Passage]:
        for event in events:
            if isinstance(event, Observed):
                new_ns = self._observed.add(event.start_ns, event.end_ns, SHORT_GAP_NS)
                if new_ns is not None:
                    self._tally.changed_from(new_ns)
            elif isinstance(event, Passage):
                self._store(event, tentative)
        dismissed = Counter(event.reason for event in events if isinstance(event, Dismissed))
        if dismissed:
            name = "tentatively_dismissed" if tentative else "dismissed"
            self._db.put(name, Counter(self._db.get(name, {})) + dismissed)
        return [event for event in events if isinstance(event, Passage)]

    def _store(self, passage: Passage, tentative: bool) -> None:
        self._notice_new_model()
        entry, results = self._examine(passage)
        number = passages.insert(self._db, entry, results, tentative)
        if self._setup.state is not None:
            raw.keep(self._db, number, passage, self._setup.config.store.raw_mb)
        self._tally.changed_from(entry.end_ns)

    def _examine(self, passage: Passage) -> tuple[Entry, dict[str, Result]]:
        suspects = passages.inconsistent_before(self._db, passage.end_ns, self._model_name)
        sensing = sense(passage, self.sensors, self._model, suspects)
        return examine(passage, self._setup, self.sensors, sensing, self._model_name)

    def _settle_tentative(self, events: list[Event], tentative: bool) -> list[Event]:
        """Keep the tentative passages that `events` repeat, withdraw the rest, return the news."""
        found = {(e.start_ns, e.end_ns, e.incomplete): e for e in events if isinstance(e, Passage)}
        for number, entry in passages.tentative(self._db):
            if (same := found.get((entry.start_ns, entry.end_ns, entry.incomplete))) is not None:
                events = [event for event in events if event is not same]
                passages.set_tentative(self._db, number, tentative)
                continue
            self._withdrawn[entry.start_ns] = self._counted_at(entry.start_ns)
            raw.forget(self._db, number)
            passages.delete(self._db, number, entry)
            self._tally.changed_from(entry.end_ns)
        self._db.put("tentatively_dismissed", {})
        return events

    def _delete_withdrawn_points(self) -> None:
        """Points that nothing will be written over."""
        for start_ns, counted in self._withdrawn.items():
            if self._setup.config.influx is not None and counted - self._counted_at(start_ns):
                outbox.add(self._db, "delete", start_ns)
        self._withdrawn.clear()

    def _counted_at(self, start_ns: int) -> set[str]:
        return {
            sensor
            for number, _ in passages.starting_at(self._db, start_ns)
            for sensor, result in passages.results_of(self._db, number).items()
            if result.source
        }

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
        """Put a model in force, and give the passages from before any model their estimates."""
        if name is None or self._setup.state is None:
            return
        self._model, self._model_name = models.load(self._setup.state, name), name
        for number, passage in raw.stored(self._db, unclassified_only=True):
            entry, results = self._examine(passage)
            passages.amend(self._db, number, entry, results)
            self._tally.changed_from(entry.end_ns)


def _any_passage(events: list[Event]) -> bool:
    return any(isinstance(event, Passage) for event in events)
