"""The chain from a frame to β and its alerts. Files and the live stream both run through it."""

from collections.abc import Iterable, Sequence

from ingest.frame import Frame
from ingest.passage import Passage
from shm.alerts.rules import AlertRules
from shm.config.setup import Setup
from shm.intake.intake import Batch, Intake
from shm.pipeline.alert_replay import replay_alerts
from shm.pipeline.analyser import PassageAnalyser
from shm.pipeline.analysis import missed_by_all
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.change_tracker import ChangeTracker
from shm.pipeline.config_change import apply_config, mark_assessed
from shm.pipeline.faults import FaultGuard
from shm.pipeline.influx_updates import queue_points
from shm.pipeline.model_in_use import ModelInUse
from shm.pipeline.precomputed import Precomputed
from shm.pipeline.present import check_present
from shm.pipeline.reanalysis import Reanalysis
from shm.pipeline.recorder import PassageRecorder
from shm.pipeline.response_tracker import ResponseTracker
from shm.store import facts, waveforms
from shm.store.change_log import Change, Kind
from shm.store.connection import Database
from shm.util.progress import LongWork

_TEMPORARY_REPLAY_MB = 32.0
_ANALYSIS = "the analysis of a passage"


class Monitor:
    """Runs one bridge's stages in order. Each stage returns its result, and calls no other."""

    def __init__(
        self,
        db: Database,
        setup: Setup,
        model: ModelInUse | None = None,
        faults: FaultGuard | None = None,
        work: LongWork | None = None,
    ) -> None:
        """Resume from the last commit. The service passes what must outlast a rollback."""
        self._db, self.setup, self._faults = db, setup, faults or FaultGuard()
        self._work = work or LongWork()
        self._config_change = apply_config(db, setup)
        self.precomputed = Precomputed()
        replay_mb = setup.config.store.replay_mb if setup.state else _TEMPORARY_REPLAY_MB
        self.intake = Intake(db, setup.config, replay_mb, self.precomputed.steps)
        model = model or ModelInUse(setup.state)
        self.analyser = PassageAnalyser(db, setup, model, self.precomputed)
        self.recorder = PassageRecorder(db, setup)
        self._assessor = DamageAssessor(db, setup.basis, self._faults, self._work)
        self.alerts = AlertRules(db, setup)
        self._changes = ChangeTracker(db, setup, self.alerts.state)
        self._response = ResponseTracker(db, setup.basis, self.alerts.state)
        self._retry_due = not self._faults.retried

    @property
    def has_pending_change(self) -> bool:
        """Whether the next assessment takes up another config, or an upgrade."""
        return bool(self._config_change.logged)

    def feed(self, frame: Frame) -> list[Passage]:
        """Take in a frame, and store and return the passages that it completes."""
        return self._record(self.intake.feed(frame))  # map, de-duplicate, reorder, segment

    def _record(self, batches: list[Batch]) -> list[Passage]:
        stored = []
        for batch in batches:
            for change in self.recorder.reconcile_tentative(batch):
                if isinstance(change, Passage):
                    self._use_newest_model()
                    self._analyse_and_store(change, batch.tentative)
                    stored.append(change)
                else:
                    self.recorder.apply(change, batch.tentative)
        return stored

    def _analyse_and_store(self, passage: Passage, tentative: bool) -> None:
        with self._faults.around_counting(self._db, _ANALYSIS, passage.end_ns):
            analysed = self.analyser.analyse(passage, self.intake.sensors)  # class, strain, cycles
            self.recorder.add(analysed, passage, tentative)
            self._response.store(passage, analysed.results)
            return
        with self._faults.around_counting(self._db, "the storing of a passage", passage.end_ns):
            self.recorder.add(missed_by_all(passage), passage, tentative)
            return
        # A tentative one is emitted again when the data goes on.
        self._db.count(facts.UNSTORED_PASSAGES, not tentative)

    def assess(self) -> None:
        """Work out damage and β for what has been stored, and check the alert rules."""
        self._changes.take_up_acknowledgements()
        retried = self._retry_skipped()
        self.resegment()
        change = self._config_change
        self._use_newest_model(new_basis=change.basis)
        model, awaited = self.analyser.model.name, self._assessor.awaiting_reference
        with self._changes.around_assessing(change, model, awaited) as changes:  # the log
            self._assess_history(changes)
        self.alerts.report_faults(self._faults.take(), retried)
        self._config_change = mark_assessed(self._db, self.setup, change)

    def commit(self) -> None:
        """Assess, then make results, alerts, outbox and the intake's state durable together."""
        self.assess()
        self.intake.save()
        self._db.commit()
        self._changes.after_commit()
        self._faults.retried = True

    def begin_change(self, kind: Kind, what: str) -> None:
        """Say that an "import" or a "removal" follows. Call it before the record is touched.

        A changed config is assessed first, so that each has its own β before and after. Nothing
        is committed here. Every commit logs it, with the lowest β so far, until `end_change`.
        """
        self.assess()
        self._changes.begin(kind, what)

    def end_change(self, what: str | None = None) -> None:
        """Have the next commit apply `reassessed` to the change, and log it under its final words.

        A new Monitor may end the change of an earlier one, before it first assesses. Otherwise it
        logs that change as interrupted.
        """
        self._changes.end(what)

    def pause(self, for_good: bool = False) -> list[Passage]:
        """Store what is open, because the data has stopped: as tentative, unless `for_good`."""
        return self._record(self.intake.pause(for_good))

    def resegment(self) -> list[Passage]:
        """Store the passages of the samples that came late."""
        return self._record(self.intake.resegment())

    def drop_cache(self) -> None:
        """Free the memory that can be read again from the ledger. Call it after `commit`."""
        self._assessor.drop_cache()

    def _assess_history(self, changes: Sequence[Change]) -> None:
        sensors, config = self.intake.sensors, self._config_change
        names, seen = [sensor.id for sensor in sensors], self.alerts.checked_number
        changed_ns, removal = self.recorder.flush(), any(c.kind == "removal" for c in changes)
        with self._faults.around("the watch on the gauges' response", self._assessor.last_end_ns):
            changed_ns = self._response.update(names, changed_ns)
        if not config.basis:
            changed_ns = self._assessor.first_affected_ns(names, changed_ns)
        for update in self._assessor.update(names, changed_ns, config.basis, seen):  # damage, β
            with self._faults.around("the alert rules", update.record.end_ns):
                self.alerts.check(update, sensors)
        queue_points(self._db, self.setup, config, changed_ns)
        if config.affects_alerts or removal or changed_ns is not None:
            with self._faults.around("the alert rules", self._assessor.last_end_ns):
                if removal or config.affects_ranges(self.setup.basis):
                    replay_alerts(self._db, self.setup, self.alerts.state, self._assessor)
                check_present(self.alerts, self._assessor, sensors, config.affects_alerts, removal)
            self.alerts.save()

    def _use_newest_model(self, new_basis: bool = False) -> None:
        """Take up a new model, and apply it and the config's events to the kept passages."""
        if new_model := self.analyser.refresh_model():
            self._analyse_again(waveforms.unclassified(self._db))
        if new_model or new_basis:
            reanalysis = Reanalysis(self._db, self.setup)
            for number, record in self._work.each(reanalysis.candidates(), "estimating again"):
                with self._faults.around_counting(self._db, _ANALYSIS, record.end_ns):
                    if (analysed := reanalysis.revise(number, record)) is not None:
                        self.recorder.revise(number, analysed)

    def _retry_skipped(self) -> bool:
        """Once in a process, redo what a fault kept out of the figures, and tell if any was."""
        due, self._retry_due = self._retry_due, False
        if not due or (skipped_ns := self._db.get(facts.SKIPPED_FROM_NS)) is None:
            return False
        self._db.put(facts.SKIPPED_FROM_NS, None)
        self._analyse_again(waveforms.uncounted(self._db))
        self.recorder.mark_changed(skipped_ns)
        return True

    def _analyse_again(self, kept: Iterable[tuple[int, Passage]]) -> None:
        for number, passage in kept:
            with self._faults.around_counting(self._db, _ANALYSIS, passage.end_ns):
                self.recorder.amend(number, self.analyser.analyse(passage, self.intake.sensors))
