"""Every sensor's history, kept in step with the ledger's passages."""

import json
from collections.abc import Iterator, Sequence

from ingest.frame import NS_PER_S
from ingest.health import Health
from reliability.history import Assessment, DamageTotals, Elapsed, History
from shm.alerts.rules import AlertRules, SensorUpdate
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.store import assessments, influx_outbox, passages
from shm.store.assessments import StoredAssessment
from shm.store.database import Database
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord, SensorResult

BEGINNING_NS = -(2**63)
# Raise this when a correction changes stored tallies: they are then worked out again.
_METHOD = 1


class DamageAssessor:
    """`update` is for the writer. A reader calls `load`, which stores nothing."""

    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup = db, setup
        self._observed = Intervals(db, "observed")
        self._histories: dict[str, History] = {}
        self._last_end_ns: int | None = db.one("SELECT max(end_ns) FROM passages")
        self.repriced = db.get("pricing") != self._pricing()
        self._stale_from_ns: int | None = BEGINNING_NS if self.repriced else None

    def changed_from(self, time_ns: int) -> None:
        self._stale_from_ns = min(time_ns, self._stale_from_ns or time_ns)

    def update(self, sensors: Sequence[Sensor], judge: AlertRules) -> None:
        from_ns, self._stale_from_ns = self._stale_from_ns, None
        if from_ns is None:
            return
        if repriced := self.repriced:
            self._db.execute("DELETE FROM tallies")
            self._db.put("pricing", self._pricing())
            self.repriced = False
        if self._last_end_ns is not None and from_ns <= self._last_end_ns:
            for sensor in sensors:
                assessments.delete_from(self._db, sensor.id, from_ns)
            self._histories.clear()
        for number, entry, counted in self._replay(sensors, from_ns):
            findings = []
            for sensor, result, before in counted:
                history = self._history(sensor)
                assessment = history.assess(Elapsed(), self._setup.age_years(entry.end_ns))
                standing = self.standing(sensor, assessment)
                assessments.insert(self._db, sensor.id, entry.end_ns, number, history, standing)
                findings.append(SensorUpdate(sensor, result, before, assessment))
            judge.passage(number, entry, findings)
            if self._setup.config.influx is not None:
                influx_outbox.add(self._db, "write", entry.start_ns)
        judge.conclude(sensors, repriced)
        if self._last_end_ns is not None and (until_ns := self._observed.last_ns()) is not None:
            judge.quiet(
                self.since_last_passage(until_ns).observed_s,
                lambda: max((self._history(s).totals.rate_per_year for s in sensors), default=0),
                until_ns,
            )

    def shed(self) -> None:
        """After `update`: free the windows, which the next passage reads again."""
        self._histories.clear()

    def load(self, sensors: Sequence[Sensor]) -> dict[str, History]:
        if self.repriced:
            setup = self._setup
            self._histories = {s.id: History(setup.resistance(s), setup.traffic) for s in sensors}
            for _ in self._replay(sensors, BEGINNING_NS):
                pass
        return {sensor.id: self._history(sensor) for sensor in sensors}

    def since_last_passage(self, until_ns: int) -> Elapsed:
        from_ns = self._last_end_ns or self._observed.first_ns()
        if from_ns is None or from_ns >= until_ns:
            return Elapsed()
        signal = self._setup.config.signal
        # A triggered logger is silent between trains, and that is no outage.
        quiet_ns = signal.outage_hours * 3600 * NS_PER_S if signal.recording == "triggered" else 0
        outage_ns, breaks, at_ns = 0, 0, from_ns
        for start_ns, end_ns in [*self._observed.touching(from_ns, until_ns), (until_ns, 0)]:
            if start_ns - at_ns > quiet_ns:
                outage_ns += start_ns - at_ns
                breaks += 1
            at_ns = end_ns
        observed_ns = until_ns - from_ns - outage_ns
        return Elapsed(observed_ns / NS_PER_S, outage_ns / NS_PER_S, breaks)

    def standing(self, sensor: Sensor, assessment: Assessment | None) -> StoredAssessment:
        if assessment is None:
            return StoredAssessment()
        forecast = assessment.forecast
        if forecast is None:
            return StoredAssessment(provisional=assessment.provisional, trusted=assessment.trusted)
        return StoredAssessment(
            forecast.beta(),
            forecast.beta_miner(),
            forecast.years_to_target(self._setup.config.reliability.target),
            assessment.code_damage if sensor.category else None,
            assessment.provisional,
            assessment.trusted,
            assessment.rate_change.beta_drop if assessment.rate_change else 0.0,
        )

    def _replay(
        self, sensors: Sequence[Sensor], from_ns: int
    ) -> Iterator[
        tuple[int, PassageRecord, list[tuple[Sensor, SensorResult | None, DamageTotals]]]
    ]:
        """Take in each passage from then on, and give it with the sensors that it concerned."""
        query = "SELECT max(end_ns) FROM passages WHERE end_ns < ?"
        self._last_end_ns = self._db.one(query, from_ns)
        for number, entry in passages.ending_from(self._db, from_ns):
            elapsed, results = (
                self.since_last_passage(entry.end_ns),
                passages.results_of(self._db, number),
            )
            age_years = self._setup.age_years(entry.end_ns)
            before = [(s, results.get(s.id), self._history(s).totals) for s in sensors]
            concerned = [each for each in before if self._take(*each[:2], elapsed, age_years)]
            self._last_end_ns = entry.end_ns
            yield number, entry, concerned

    def _take(
        self, sensor: Sensor, result: SensorResult | None, elapsed: Elapsed, age_years: float | None
    ) -> bool:
        history = self._history(sensor)
        if result is None and history.totals.passages + history.totals.missed == 0:
            return False  # It had not been fitted yet.
        if result is None or result.spectrum is None:
            history.miss(elapsed, too_heavy=result is not None and result.health == Health.CLIPPED)
        else:
            load = result.spectrum.to_damage(self._setup.pricing(sensor))
            history.add(elapsed, age_years, load, result.load_error, result.trusted)
        return True

    def _history(self, sensor: Sensor) -> History:
        if sensor.id not in self._histories:
            self._histories[sensor.id] = assessments.last_history(
                self._db, sensor.id, self._setup.resistance(sensor), self._setup.traffic
            )
        return self._histories[sensor.id]

    def _pricing(self) -> str:
        """Everything that the tallies rest on, beside the passages themselves."""
        record = self._setup.record()
        config = record["config"]
        return json.dumps(
            [
                _METHOD,
                record["fitted"],
                [
                    getattr(self._setup.config.rules, k)
                    for k in ("within_days", "drop", "years_left")
                ],
                [config["bridge"][key] for key in ("opened", "traffic_growth", "trains_per_day")],
                [config["signal"][key] for key in ("modulus_gpa", "recording", "outage_hours")],
                [config["reliability"][key] for key in ("target", "window_days", "gate_mpa")],
                [
                    [sensor[key] for key in ("id", "stress_factor", "resistance", "category")]
                    for sensor in config["sensors"]
                ],
            ]
        )
