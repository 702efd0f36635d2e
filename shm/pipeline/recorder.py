"""Storing passages in the ledger, and retracting them when later data corrects them."""

from collections import Counter
from collections.abc import Mapping

from ingest.passage import Passage
from ingest.segment import Dismissed, Observed
from ingest.segment.settings import SHORT_GAP_NS
from shm.config.setup import Setup
from shm.intake.backfill import Change
from shm.intake.intake import Batch
from shm.intake.provenance import runs_behind, sources_behind
from shm.pipeline.analysis import AnalysedPassage
from shm.store import contributions, corrections, facts, imports, influx_outbox, passages, waveforms
from shm.store.connection import Database
from shm.store.contributions import DISMISSED, OBSERVED, Contribution
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord, SensorResult
from shm.store.replay_journal import EmittedEvent


class PassageRecorder:
    """Writes the intake's changes to the ledger, and remembers the earliest time they touch."""

    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup = db, setup
        self._observed = Intervals(db, "observed")
        self._changed_ns: int | None = None
        self._without: int | None = None
        self._deleted_points: dict[int, set[str]] = {}

    def reconcile_tentative(self, batch: Batch) -> list[Change]:
        """Return the changes of a batch that are not stored yet.

        If it replaces the tentative passages, those that it repeats are kept, and the rest deleted.
        """
        changes, self._without = list(batch.changes), batch.without
        if not batch.replaces_tentative:
            return changes
        found = {(each.start_ns, each.end_ns, each.incomplete): each for each in batch.passages}
        for number, record in passages.tentative(self._db):
            same = found.get((record.start_ns, record.end_ns, record.incomplete))
            if same is not None and record.confirmed:
                changes = [change for change in changes if change is not same]
                passages.set_tentative(self._db, number, batch.tentative)
            else:
                self._delete(number, record)
        self._db.put(facts.TENTATIVELY_DISMISSED, Counter())
        return changes

    def add(self, analysed: AnalysedPassage, strain: Passage | None, tentative: bool) -> None:
        """Store a passage with its results, and its strain if there is a state to keep it in."""
        number = self._insert(analysed.record, analysed.results, tentative)
        corrections.put(self._db, number, analysed.corrections)
        if self._setup.state is not None and strain is not None:
            waveforms.insert(self._db, number, strain, self._setup.config.store.raw_mb)

    def amend(self, number: int, analysed: AnalysedPassage) -> None:
        """Give a stored passage its class, and the results that it lacks."""
        stored = list(passages.outcomes_of(self._db, number))
        ids = dict(zip(self._setup.basis.present_ids(stored), stored, strict=True))
        results = {ids.get(sensor, sensor): each for sensor, each in analysed.results.items()}
        passages.amend(self._db, number, analysed.record, results)
        corrections.put(self._db, number, analysed.corrections)
        self.mark_changed(analysed.record.end_ns)

    def revise(self, number: int, analysed: AnalysedPassage) -> None:
        """Replace a stored passage's class and results."""
        start_ns = analysed.record.start_ns
        self._deleted_points.setdefault(start_ns, self._points_at(start_ns))
        passages.revise(self._db, number, analysed.record, analysed.results)
        corrections.put(self._db, number, analysed.corrections)
        self.mark_changed(analysed.record.end_ns)

    def apply(self, change: Observed | Dismissed | EmittedEvent, tentative: bool) -> None:
        """Store observed time or a dismissed event, or retract an earlier event."""
        if isinstance(change, Observed):
            self._observe(change)
        elif isinstance(change, Dismissed):
            self._dismiss(change, tentative)
        else:
            self._retract(change)

    def mark_changed(self, time_ns: int) -> None:
        """Have the history assessed again from this time on."""
        self._changed_ns = time_ns if self._changed_ns is None else min(time_ns, self._changed_ns)

    def flush(self) -> int | None:
        """Return the earliest time that has changed since the last call, if any has.

        It also queues for deletion the InfluxDB points that nothing will be written over.
        """
        for start_ns, had in self._deleted_points.items():
            if self._setup.config.influx is not None and had - self._points_at(start_ns):
                influx_outbox.add(self._db, "delete", start_ns)
        self._deleted_points.clear()
        changed_ns, self._changed_ns = self._changed_ns, None
        return changed_ns

    def _insert(
        self, record: PassageRecord, results: Mapping[str, SensorResult], tentative: bool
    ) -> int:
        number = passages.insert(self._db, record, results, tentative)
        sources = sources_behind(self._db, record.start_ns, record.end_ns, self._without)
        imports.set_sources(self._db, number, sources)
        self.mark_changed(record.end_ns)
        return number

    def _observe(self, span: Observed) -> None:
        if (new_ns := self._observed.add(span.start_ns, span.end_ns, SHORT_GAP_NS)) is not None:
            self.mark_changed(new_ns)
        for run in runs_behind(self._db, span.start_ns, span.end_ns - 1, self._without):
            start_ns = max(span.start_ns, run.start_ns)
            end_ns = max(start_ns, min(span.end_ns - run.step_ns, run.end_ns))
            # The end of the data is previewed at each pause, and a span may be segmented again.
            for had in contributions.touching(self._db, OBSERVED, start_ns, start_ns):
                if had.source == run.source:
                    start_ns = max(start_ns, had.end_ns + 1)
            if start_ns <= end_ns:
                new = Contribution(run.source, OBSERVED, start_ns, end_ns, run.step_ns)
                contributions.add(self._db, new)

    def _count_dismissed(self, reason: str, event: Dismissed | EmittedEvent, by: int) -> None:
        self._db.put(facts.DISMISSED, self._db.get(facts.DISMISSED) + Counter({reason: by}))
        source = max(sources_behind(self._db, event.start_ns, event.end_ns, self._without))
        new = Contribution(source, DISMISSED + reason, event.end_ns, event.end_ns, count=by)
        contributions.add(self._db, new)

    def _dismiss(self, event: Dismissed, tentative: bool) -> None:
        if tentative:
            counts = self._db.get(facts.TENTATIVELY_DISMISSED)
            self._db.put(facts.TENTATIVELY_DISMISSED, counts + Counter([str(event.reason)]))
        else:
            self._count_dismissed(str(event.reason), event, 1)
        if event.may_be_train:
            virtual = {sensor.id for sensor in self._setup.config.sensors if sensor.virtual}
            # Every sensor missed it. Left out, it would pass for a time without trains.
            results = {
                n: SensorResult(state) for n, state in event.health.items() if n not in virtual
            }
            record = PassageRecord(event.start_ns, event.end_ns, confirmed=False)
            self._insert(record, results, tentative)

    def _retract(self, event: EmittedEvent) -> None:
        if event.reason is not None:
            self._count_dismissed(event.reason, event, -1)
        # Of two imports' versions of one train, the journal holds the later.
        for number, record in reversed(passages.starting_at(self._db, event.start_ns)):
            if (record.end_ns, record.confirmed) == (event.end_ns, event.reason is None):
                self._delete(number, record)
                return

    def _delete(self, number: int, record: PassageRecord) -> None:
        self._deleted_points.setdefault(record.start_ns, self._points_at(record.start_ns))
        waveforms.delete(self._db, number)
        passages.delete(self._db, number, record)
        self.mark_changed(record.end_ns)

    def _points_at(self, start_ns: int) -> set[str]:
        """Return the sensors counted at a time, and "" for β, which is written even if none was."""
        found = [
            passages.results_of(self._db, n) for n, _ in passages.starting_at(self._db, start_ns)
        ]
        counted = {name for results in found for name, each in results.items() if each.source}
        return counted | {""} if found else set()
