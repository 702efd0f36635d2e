"""Keeping the stored watch on the gauges' response, and its alerts, in step with the ledger."""

from collections.abc import Mapping, Sequence

from ingest.passage import Passage
from shm.alerts.response_rule import check_responses
from shm.alerts.state import AlertState, Rule
from shm.config.basis import AssessmentBasis
from shm.pipeline.corrections import with_present_ids
from shm.pipeline.response_readings import LEAST_DAY_NS, day_ends, own_readings
from shm.pipeline.response_record import ResponseRecord, basis_key
from shm.store import facts, passages, responses
from shm.store.connection import Database
from shm.store.passages import EARLIEST_NS, LATEST_NS, SensorResult


class ResponseTracker:
    """Stores each passage's readings, and looks at them once for each day of data."""

    def __init__(self, db: Database, basis: AssessmentBasis, state: AlertState) -> None:
        self._db, self._basis, self._state = db, basis, state
        self._key = basis_key(basis)

    def store(self, passage: Passage, results: Mapping[str, SensorResult]) -> None:
        """Keep the gauges' own readings beside a passage that has just been stored."""
        passage = with_present_ids(passage, self._basis)
        number, _ = passages.starting_at(self._db, passage.start_ns)[-1]
        responses.put(self._db, number, passage.channels, own_readings(passage, results))

    def update(self, sensors: Sequence[str], changed_ns: int | None) -> int | None:
        """Take up what has changed from a time on. Return the time to assess again from."""
        if not self._is_due(sensors, changed_ns):
            return changed_ns
        from_ns = LATEST_NS if changed_ns is None else changed_ns
        record = ResponseRecord(self._db, self._basis, sensors, from_ns)
        moved_ns = record.save()
        check_responses(self._state, record.unexplained, passages.last_end_ns(self._db) or 0)
        return changed_ns if moved_ns is None else min(moved_ns, from_ns)

    def _is_due(self, sensors: Sequence[str], changed_ns: int | None) -> bool:
        alerts = (each for each in self._state.open.values() if each.rule == Rule.RESPONSE_CHANGED)
        if any(each.acknowledged for each in alerts):
            return True
        if self._db.get(facts.RESPONSE_BASIS) != [self._key, *sorted(sensors)]:
            return True
        if changed_ns is None or len(sensors) < 2:
            return False
        last_ns = responses.last_day_ns(self._db)
        if last_ns is not None and changed_ns <= last_ns:
            return True
        if (passages.last_end_ns(self._db) or 0) < (last_ns or 0) + LEAST_DAY_NS:
            return False
        ends_ns = responses.train_times(self._db, last_ns or EARLIEST_NS, LATEST_NS)[2]
        return bool(day_ends(ends_ns, last_ns))
