"""Entering passages in the ledger, and taking them out again when later data corrects them."""

from collections import Counter
from collections.abc import Callable

from ingest.passage import Passage
from ingest.segment import Dismissed, Event
from shm.config.setup import Setup
from shm.pipeline.assessment import DamageAssessor
from shm.store import influx_outbox, passages, waveforms
from shm.store.database import Database
from shm.store.passages import PassageRecord, SensorResult
from shm.store.replay_journal import EmittedEvent

Examine = Callable[[Passage], tuple[PassageRecord, dict[str, SensorResult]]]


class PassageRecorder:
    """What was closed only because the data stopped is `tentative`, until the data goes on."""

    def __init__(self, db: Database, setup: Setup, tally: DamageAssessor, examine: Examine) -> None:
        self._db, self._setup, self._tally, self._examine = db, setup, tally, examine
        self._withdrawn: dict[int, set[str]] = {}

    def enter(self, passage: Passage, tentative: bool) -> None:
        number = passages.insert(self._db, *self._examine(passage), tentative)
        if self._setup.state is not None:
            waveforms.insert(self._db, number, passage, self._setup.config.store.raw_mb)
        self._tally.changed_from(passage.end_ns)

    def take_back(self, verdict: EmittedEvent) -> None:
        if verdict.reason is not None:
            dismissed = Counter(self._db.get("dismissed", {}))
            self._db.put("dismissed", dismissed - Counter([verdict.reason]))
        for number, entry in passages.starting_at(self._db, verdict.start_ns):
            if (entry.end_ns, entry.confirmed) == (verdict.end_ns, verdict.reason is None):
                self._withdraw(number, entry)
                return

    def dismiss(self, event: Dismissed, tentative: bool) -> None:
        name = "tentatively_dismissed" if tentative else "dismissed"
        self._db.put(name, Counter(self._db.get(name, {})) + Counter([event.reason]))
        if event.may_be_train:
            virtual = {sensor.id for sensor in self._setup.config.sensors if sensor.virtual}
            # Every sensor missed it. Left out, it would pass for a time without trains.
            results = {
                name: SensorResult(state)
                for name, state in event.health.items()
                if name not in virtual
            }
            entry = PassageRecord(event.start_ns, event.end_ns, confirmed=False)
            passages.insert(self._db, entry, results, tentative)
            self._tally.changed_from(entry.end_ns)

    def settle(self, events: list[Event], tentative: bool) -> list[Event]:
        """Keep the tentative passages that `events` repeat, withdraw the rest, return the news."""
        found = {(e.start_ns, e.end_ns, e.incomplete): e for e in events if isinstance(e, Passage)}
        for number, entry in passages.tentative(self._db):
            same = found.get((entry.start_ns, entry.end_ns, entry.incomplete))
            if same is not None and entry.confirmed:
                events = [event for event in events if event is not same]
                passages.set_tentative(self._db, number, tentative)
            else:
                self._withdraw(number, entry)
        self._db.put("tentatively_dismissed", {})
        return events

    def fill_in(self) -> None:
        """Give the passages from before any model their classes and estimates."""
        for number, passage in waveforms.stored(self._db, unclassified_only=True):
            passages.amend(self._db, number, *self._examine(passage))
            self._tally.changed_from(passage.end_ns)

    def delete_stale_points(self) -> None:
        """Those of withdrawn passages that nothing will be written over."""
        for start_ns, had in self._withdrawn.items():
            if self._setup.config.influx is not None and had - self._points_at(start_ns):
                influx_outbox.add(self._db, "delete", start_ns)
        self._withdrawn.clear()

    def _withdraw(self, number: int, entry: PassageRecord) -> None:
        self._withdrawn.setdefault(entry.start_ns, self._points_at(entry.start_ns))
        waveforms.delete(self._db, number)
        passages.delete(self._db, number, entry)
        self._tally.changed_from(entry.end_ns)

    def _points_at(self, start_ns: int) -> set[str]:
        """The sensors counted then; and "" for β, which is written even if none was."""
        found = [
            passages.results_of(self._db, n) for n, _ in passages.starting_at(self._db, start_ns)
        ]
        counted = {name for results in found for name, each in results.items() if each.source}
        return counted | {""} if found else set()
