"""Each sensor's damage and β, kept in step with the ledger's passages.

The mathematics is in `reliability.history` and `reliability.beta`.
"""

from collections.abc import Iterator, Sequence
from copy import copy

from ingest.frame import NS_PER_S
from ingest.health import Health
from reliability.history import Assessment, Elapsed, History
from shm.alerts.updates import PassageUpdate, SensorUpdate, TimeWithoutTrains
from shm.config.basis import AssessmentBasis
from shm.pipeline.faults import FaultGuard
from shm.store import assessments, facts, passages
from shm.store.assessments import StoredAssessment
from shm.store.connection import Database
from shm.store.intervals import Intervals
from shm.store.passages import EARLIEST_NS, LATEST_NS, PassageRecord, SensorResult


class DamageAssessor:
    """Adds passages to each sensor's history. Only `update` writes, so a reader can use it too."""

    def __init__(
        self, db: Database, basis: AssessmentBasis, faults: FaultGuard | None = None
    ) -> None:
        self._db, self._basis, self._faults = db, basis, faults or FaultGuard()
        self._observed = Intervals(db, "observed")
        self._histories: dict[str, History] = {}
        self._skipped_ns = db.get(facts.SKIPPED_FROM_NS)
        self.last_end_ns = passages.last_end_ns(db)
        """The end of the last passage that the histories hold."""

    def update(
        self, sensors: Sequence[str], changed_ns: int | None, new_basis: bool = False
    ) -> Iterator[PassageUpdate]:
        """Assess and store each passage from `changed_ns` on, or all for a new basis."""
        if new_basis:
            assessments.clear(self._db)
            changed_ns = EARLIEST_NS
        if changed_ns is None:
            return
        self._skipped_ns = self._db.get(facts.SKIPPED_FROM_NS)
        if self.last_end_ns is not None and changed_ns <= self.last_end_ns:
            for sensor in sensors:
                assessments.delete_from(self._db, sensor, changed_ns)
            self._histories.clear()
        for number, record, elapsed in self._passages_from(changed_ns):
            results = passages.results_of(self._db, number)
            updates = [
                self._assess_and_store(sensor, number, record, results.get(sensor), elapsed)
                for sensor in sensors
                if self._is_fitted(sensor, results.get(sensor))
            ]
            yield PassageUpdate(number, record, updates)

    def replay_in_memory(self, sensors: Sequence[str]) -> None:
        """Rebuild the histories from all passages, when the stored ones have another basis."""
        traffic = self._basis.traffic
        self._histories = {s: History(self._basis.detail(s).resistance, traffic) for s in sensors}
        for number, record, elapsed in self._passages_from(EARLIEST_NS):
            results = passages.results_of(self._db, number)
            for sensor in sensors:
                if self._is_fitted(sensor, result := results.get(sensor)):
                    self._add(sensor, record, result, elapsed)

    def history(self, sensor: str) -> History:
        """Return a sensor's history up to the last passage."""
        if sensor not in self._histories:
            resistance, traffic = self._basis.detail(sensor).resistance, self._basis.traffic
            self._histories[sensor] = assessments.last_history(
                self._db, sensor, resistance, traffic
            )
        return self._histories[sensor]

    def drop_cache(self) -> None:
        """Free the histories, which the next passage reads again. Call it after `update`."""
        self._histories.clear()

    def latest(self, sensors: Sequence[str]) -> PassageUpdate | None:
        """Assess every sensor once more as of the last passage, storing nothing."""
        for number, record in passages.latest(self._db, confirmed_only=False):
            age_years = self._basis.age_years(record.end_ns)
            histories = {sensor: self.history(sensor) for sensor in sensors}
            updates = [
                SensorUpdate(sensor, None, history.totals, history.assess(Elapsed(), age_years))
                for sensor, history in histories.items()
            ]
            return PassageUpdate(number, record, updates)
        return None

    def time_without_trains(self) -> TimeWithoutTrains | None:
        """Return how long data has come since the last passage; None before the first."""
        if self.last_end_ns is None or (until_ns := self._observed.last_ns()) is None:
            return None
        return TimeWithoutTrains(self.since_last_passage(until_ns).observed_s, until_ns)

    def since_last_passage(self, until_ns: int) -> Elapsed:
        """Split the time since the last passage into what was observed and what was an outage."""
        from_ns = self.last_end_ns or self._observed.first_ns()
        if from_ns is None or from_ns >= until_ns:
            return Elapsed()
        outage_ns, breaks, at_ns = 0, 0, from_ns
        for start_ns, end_ns in [*self._observed.touching(from_ns, until_ns), (until_ns, 0)]:
            if start_ns - at_ns > self._basis.longest_silence_ns:
                outage_ns += start_ns - at_ns
                breaks += 1
            at_ns = end_ns
        observed_ns = until_ns - from_ns - outage_ns
        return Elapsed(observed_ns / NS_PER_S, outage_ns / NS_PER_S, breaks)

    def figures(self, sensor: str, assessment: Assessment | None) -> StoredAssessment:
        """Work out β and the other figures of an assessment."""
        if assessment is None:
            return StoredAssessment()
        lacks_a_passage = (self._skipped_ns or LATEST_NS) <= (self.last_end_ns or 0)
        forecast, trusted = assessment.forecast, assessment.trusted and not lacks_a_passage
        if forecast is None:
            return StoredAssessment(provisional=assessment.provisional, trusted=trusted)
        return StoredAssessment(
            beta=forecast.beta(),
            beta_miner=forecast.beta_miner(),
            years_to_target=forecast.years_to_target(self._basis.target),
            damage=assessment.code_damage if self._basis.detail(sensor).properties.curve else None,
            provisional=assessment.provisional,
            trusted=trusted,
            beta_drop=assessment.rate_change.beta_drop if assessment.rate_change else 0.0,
        )

    def _passages_from(self, from_ns: int) -> Iterator[tuple[int, PassageRecord, Elapsed]]:
        """Yield each passage from a time on, with the time since the one before it."""
        self.last_end_ns = passages.last_end_ns(self._db, before_ns=from_ns)
        for number, record in passages.ending_from(self._db, from_ns):
            elapsed, self.last_end_ns = self.since_last_passage(record.end_ns), record.end_ns
            yield number, record, elapsed

    def _is_fitted(self, sensor: str, result: SensorResult | None) -> bool:
        """Tell whether a sensor exists by this passage: before its first it misses none."""
        totals = self.history(sensor).totals
        return result is not None or totals.passages + totals.missed > 0

    def _assess_and_store(
        self,
        sensor: str,
        number: int,
        record: PassageRecord,
        result: SensorResult | None,
        elapsed: Elapsed,
    ) -> SensorUpdate:
        history = self.history(sensor)
        before = copy(history)
        with self._faults.around_counting(self._db, "the assessment of a passage", record.end_ns):
            self._add(sensor, record, result, elapsed)
            assessment = history.assess(Elapsed(), self._basis.age_years(record.end_ns))
            figures = self.figures(sensor, assessment)
            assessments.insert(self._db, sensor, record.end_ns, number, history, figures)
            return SensorUpdate(sensor, result, before.totals, assessment)
        # The ledger keeps what was measured, and the next start tries it again.
        self._skipped_ns = self._db.get(facts.SKIPPED_FROM_NS)
        history = self._histories[sensor] = copy(before)
        history.add_missed(elapsed)
        assessments.insert(self._db, sensor, record.end_ns, number, history, StoredAssessment())
        return SensorUpdate(sensor, result, before.totals, None)

    def _add(
        self, sensor: str, record: PassageRecord, result: SensorResult | None, elapsed: Elapsed
    ) -> None:
        """Add one passage's damage to a sensor's history, or count the passage as missed."""
        history = self.history(sensor)
        if result is None or result.spectrum is None:
            history.add_missed(
                elapsed, too_heavy=result is not None and result.health == Health.CLIPPED
            )
        else:
            damage = result.spectrum.to_damage(self._basis.detail(sensor).properties)
            age_years = self._basis.age_years(record.end_ns)
            history.add(elapsed, age_years, damage, result.load_error, result.trusted)
