"""Each sensor's damage and β, kept in step with the ledger's passages.

The mathematics is in `reliability.history` and `reliability.beta`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from ingest.frame import NS_PER_S
from reliability.history import Assessment, History
from reliability.reference import ENOUGH_PASSAGES, ReferenceKind
from reliability.reservations import Reservation, in_order
from reliability.totals import columns_of
from reliability.traffic import YEAR_DAYS
from shm.alerts.updates import PassageUpdate, SensorUpdate, TimeWithoutTrains
from shm.config.basis import AssessmentBasis
from shm.pipeline.batch import Batch
from shm.pipeline.batch_reader import BatchReader, first_passages
from shm.pipeline.comparison import GROUP, Compared
from shm.pipeline.estimate_check import EstimateCheck
from shm.pipeline.faults import FaultGuard
from shm.pipeline.observed_time import ObservedTime
from shm.pipeline.readings import corrected_results
from shm.pipeline.stored_history import StoredHistory
from shm.store import assessments, facts, histories, passages
from shm.store.assessments import HistoryPoint, StoredAssessment
from shm.store.connection import Database
from shm.store.histories import Block
from shm.store.intervals import Intervals
from shm.store.passages import EARLIEST_NS, LATEST_NS, Numbered, SensorResult
from shm.util.progress import LongWork

_RESULTS_AT_ONCE = 20_480
_ASSESSMENT = "the assessment of a passage"


class _Added(NamedTuple):
    """Passages that have been added, and every fitted sensor's history before and through them."""

    numbered: Sequence[Numbered]
    histories: dict[str, tuple[History, History]]


class DamageAssessor:
    """Adds passages to each sensor's history. Only `update` writes, so a reader can use it too."""

    def __init__(
        self,
        db: Database,
        basis: AssessmentBasis,
        faults: FaultGuard | None = None,
        work: LongWork | None = None,
    ) -> None:
        self._db = self._store = db
        self.basis = basis
        self.estimates = EstimateCheck(db, basis)
        self._faults, self._work = faults or FaultGuard(), work or LongWork()
        self._histories: dict[str, History] = {}
        self._reader: BatchReader | None = None
        self._awaiting: set[str] | None = None
        self._skipped_ns = db.get(facts.SKIPPED_FROM_NS)
        self.last_end_ns = passages.last_end_ns(db)
        """The end of the last passage that the histories hold."""
        self.went_back = False
        """Whether the last update changed passages that had been assessed before."""

    def first_affected_ns(self, sensors: Sequence[str], changed_ns: int | None) -> int | None:
        """Return from when the history has to be assessed again for a change at this time.

        The first passages are compared with each other, so a new one can bear on those before it.
        """
        last_ns = max(self.last_end_ns or 0, passages.last_end_ns(self._db) or 0)
        if changed_ns is None or changed_ns > last_ns:
            return changed_ns
        if not 0 < passages.count_before(self._db, changed_ns) < GROUP:
            return changed_ns
        first = first_passages(self._db)
        times_ns = [changed_ns, *filter(None, map(self._first_compared_ns, sensors))]
        reader = BatchReader(self._db, self.basis, sensors, self.estimates, EARLIEST_NS)
        with self._faults.around_counting(self._db, _ASSESSMENT, first[0][1].end_ns):
            if (place := reader.compare(reader.read(first)).first_place) is not None:
                times_ns.append(first[place][1].end_ns)
        return min(times_ns)

    def _first_compared_ns(self, sensor: str) -> int | None:
        """Return the end of the first passage whose stored damage rests on other passages."""
        totals = self.history(sensor).totals
        if not (totals.small_vehicles or totals.made_good or totals.missed_trains):
            return None
        if (block_id := histories.holding(self._db, sensor, EARLIEST_NS)) is None:
            return None
        keys, table = histories.get(self._db, block_id)
        each = columns_of(table)
        return int(
            keys[0, (each.small_vehicles + each.made_good + each.missed_trains > 0).argmax()]
        )

    def update(
        self, sensors: Sequence[str], changed_ns: int | None, new_basis: bool = False, seen: int = 0
    ) -> Iterator[PassageUpdate]:
        """Assess and store each passage from `changed_ns` on, or all for a new basis.

        It yields those whose id is above `seen`.
        """
        if new_basis:
            histories.clear(self._db)
            changed_ns = EARLIEST_NS
        if changed_ns is None:
            return
        self._awaiting = None
        self.went_back = self.last_end_ns is not None and changed_ns <= self.last_end_ns
        if self.went_back:
            for sensor in sensors:
                histories.delete_from(self._db, sensor, changed_ns)
            self.drop_cache()
        for added in self._add_from(changed_ns, sensors):
            for place, (number, _) in enumerate(added.numbered):
                if number > seen:
                    yield self._update_at(added, place)
        self._skipped_ns = self._db.get(facts.SKIPPED_FROM_NS)
        assessments.save(self._db, {sensor: self._newest_figures(sensor) for sensor in sensors})

    def replay_in_memory(
        self, sensors: Sequence[str], estimates: EstimateCheck | None = None
    ) -> None:
        """Work the histories out again outside the ledger, when its own have another basis."""
        self._store, self._histories = histories.temporary(self._db), {}
        self.estimates = estimates or self.estimates
        for _ in self._add_from(EARLIEST_NS, sensors):
            pass

    def close(self) -> None:
        if self._store is not self._db:
            self._store.close()

    def history(self, sensor: str) -> History:
        """Return a sensor's history up to the last passage."""
        if sensor not in self._histories:
            self._histories[sensor] = self.past(sensor).newest
        return self._histories[sensor]

    def history_at(self, sensor: str, time_ns: int) -> History:
        """Return a sensor's history up to a time after the last passage."""
        history = self.history(sensor)
        if not history.totals.passages or time_ns <= (self.last_end_ns or 0):
            return history
        elapsed = self._time_until(time_ns).of_a_sensor(history.detail.timeline)
        return history.later(time_ns / NS_PER_S, elapsed)

    def last_point(self, sensor: str) -> HistoryPoint:
        """Return a sensor's totals and figures as of the last passage."""
        history = self.history(sensor)
        figures = self.figures(sensor, history.assess())
        return HistoryPoint(self.last_end_ns or 0, history.totals, figures)

    def awaiting_reference(self) -> set[str]:
        """Return the sensors whose stated reference has still too few trains to be used."""
        if self._awaiting is None:
            stated = (
                s for s in self._db.get(facts.SENSORS) if self.basis.detail(s).timeline.reference
            )
            self._awaiting = {
                sensor
                for sensor in stated
                if (history := self.history(sensor)).totals.passages >= ENOUGH_PASSAGES
                and history.reference.kind is not ReferenceKind.STATED
            }
        return self._awaiting

    def past(self, sensor: str) -> StoredHistory:
        return StoredHistory(self._store, sensor, self.basis.detail(sensor))

    def drop_cache(self) -> None:
        """Free the histories, which the next passage reads again. Call it after `update`."""
        self._histories.clear()
        self._reader = None

    def latest(self, sensors: Sequence[str]) -> PassageUpdate | None:
        """Assess every sensor once more as of the last passage, storing nothing."""
        for number, record in passages.latest(self._db, confirmed_only=False):
            found = {sensor: self.history(sensor) for sensor in sensors}
            updates = [
                SensorUpdate(s, None, each.totals, each.assess()) for s, each in found.items()
            ]
            return PassageUpdate(number, record, updates)
        return None

    def again_from(
        self, from_ns: int, sensors: Sequence[str], with_beta: bool
    ) -> Iterator[PassageUpdate]:
        """Yield the passages from a time on as they now count, storing nothing."""
        pasts = {sensor: self.past(sensor).each_from(from_ns) for sensor in sensors}
        waiting = {sensor: next(past, None) for sensor, past in pasts.items()}
        for number, record in passages.ending_from(self._db, from_ns):
            results = corrected_results(self._db, self.basis, number, record, self.estimates)
            updates = []
            for sensor, entry in waiting.items():
                if entry is not None and entry[0] == number:
                    (_, before, history, place), waiting[sensor] = entry, next(pasts[sensor], None)
                    assessment = history.at(place).assess() if with_beta else None
                    updates.append(
                        SensorUpdate(sensor, _counting(results, sensor), before, assessment)
                    )
            yield PassageUpdate(number, record, updates)

    def time_without_trains(self, sensors: Sequence[str]) -> TimeWithoutTrains | None:
        """Return how long data has come since the last passage; None before the first."""
        if self.last_end_ns is None or not (until_ns := Intervals(self._db, "observed").last_ns()):
            return None
        timeline = self.basis.default_detail.timeline
        observed_s = float(self._time_until(until_ns).of_a_sensor(timeline).observed_s[0])
        per_day = timeline.trains_per_day_in(timeline.segment_at(until_ns / NS_PER_S))
        if per_day is None:
            per_year = (self.history(sensor).totals.measured_per_year for sensor in sensors)
            per_day = max(per_year, default=0) / YEAR_DAYS or None
        return TimeWithoutTrains(observed_s, until_ns, per_day)

    def figures(
        self, sensor: str, assessment: Assessment | None, end_ns: int | None = None
    ) -> StoredAssessment:
        """Work out β and the other figures of an assessment, by default as of the last passage."""
        if assessment is None:
            return StoredAssessment()
        lacks_a_passage = (self._skipped_ns or LATEST_NS) <= (end_ns or self.last_end_ns or 0)
        forecast, trusted = assessment.forecast, assessment.trusted and not lacks_a_passage
        reservations = assessment.reservations
        if lacks_a_passage:
            reservations = in_order({*reservations, Reservation.PROGRAM_FAULT})
        if forecast is None or assessment.life is None:
            return StoredAssessment(
                provisional=assessment.provisional, trusted=trusted, reservations=reservations
            )
        has_curve = self.basis.detail(sensor).properties.curve is not None
        return StoredAssessment(
            beta=forecast.beta(),
            beta_miner=forecast.beta_miner(),
            years_to_target=forecast.years_to_target(self.basis.target),
            damage=assessment.life.code_damage if has_curve else None,
            provisional=assessment.provisional,
            trusted=trusted,
            beta_drop=assessment.rate_change.beta_drop if assessment.rate_change else 0.0,
            reservations=reservations,
        )

    def _time_until(self, until_ns: int) -> ObservedTime:
        return ObservedTime(self._db, self.basis.longest_silence_ns, self.last_end_ns, [until_ns])

    def _add_from(self, from_ns: int, sensors: Sequence[str]) -> Iterator[_Added]:
        """Add the passages from a time on to the histories, many at once."""
        self.last_end_ns = passages.last_end_ns(self._db, before_ns=from_ns)
        done, total = 0, passages.count_from(self._db, from_ns)
        waiting = passages.ending_from(self._db, from_ns)
        size = min(_RESULTS_AT_ONCE // (len(sensors) or 1), 4096)
        if self._reader is None or self._reader.sensors != list(sensors):
            self._reader = BatchReader(self._db, self.basis, sensors, self.estimates, from_ns)
        while numbered := list(islice(waiting, size)):
            batch, compared = self._reader.read(numbered), Compared.with_nothing(len(numbered))
            with self._faults.around_counting(self._db, _ASSESSMENT, numbered[0][1].end_ns):
                compared = self._reader.compare(batch)
            yield from self._add(batch, compared, range(len(numbered)), sensors)
            done += len(numbered)
            self._work.report("working out the history", done / total)

    def _add(
        self, batch: Batch, compared: Compared, places: range, sensors: Sequence[str]
    ) -> Iterator[_Added]:
        """Add some of a batch. After a fault they are halved, until one passage is skipped."""
        try:
            extended = {
                s: both for s in sensors if (both := self._extended(s, batch, compared, places))
            }
        except Exception:
            if not self._faults.skipping or len(places) == 1:
                raise
            yield from self._add(batch, compared, places[: len(places) // 2], sensors)
            yield from self._add(batch, compared, places[len(places) // 2 :], sensors)
            return
        for sensor, (_, history) in extended.items():
            keys = batch.keys[:, places.stop - history.table.shape[1] : places.stop]
            histories.append(self._store, sensor, Block(keys, history.table))
            self._histories[sensor] = history.trimmed()
        self.last_end_ns = batch.numbered[places[-1]][1].end_ns
        yield _Added(batch.numbered[places.start : places.stop], extended)

    def _extended(
        self, sensor: str, batch: Batch, compared: Compared, places: range
    ) -> tuple[History, History] | None:
        """Return a sensor's history before and through them. Before its first it misses none."""
        before = self.history(sensor)
        first = 0 if before.totals.time_s else batch.first_with(sensor)
        if first is None or first >= places.stop:
            return None
        own = slice(max(first, places.start), places.stop)
        if len(places) > 1:
            return before, before.extended(batch.of(sensor, before.totals, compared, own))
        end_ns = batch.numbered[places[0]][1].end_ns
        with self._faults.around_counting(self._db, _ASSESSMENT, end_ns):
            return before, before.extended(batch.of(sensor, before.totals, compared, own))
        # The ledger keeps what was measured, and the next start tries it again.
        return before, before.extended(batch.all_missed(sensor, own))

    def _update_at(self, added: _Added, place: int) -> PassageUpdate:
        number, record = added.numbered[place]
        results = corrected_results(self._db, self.basis, number, record, self.estimates)
        updates = []
        for sensor, (before, history) in added.histories.items():
            if (own := place - len(added.numbered) + history.table.shape[1]) >= 0:
                assessment = None
                with self._faults.around_counting(self._db, _ASSESSMENT, record.end_ns):
                    assessment = history.at(own).assess()
                totals = history.totals_after(own - 1) if own else before.totals
                updates.append(SensorUpdate(sensor, _counting(results, sensor), totals, assessment))
        return PassageUpdate(number, record, updates)

    def _newest_figures(self, sensor: str) -> StoredAssessment:
        with self._faults.around_counting(self._db, _ASSESSMENT, self.last_end_ns or 0):
            return self.last_point(sensor).figures
        return StoredAssessment()


def _counting(results: Mapping[str, SensorResult], sensor: str) -> SensorResult | None:
    result = results.get(sensor)
    return None if result is None or result.excluded else result
