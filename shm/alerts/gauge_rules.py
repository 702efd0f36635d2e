"""The rule on faulty gauges."""

from ingest.disturbance import DisturbanceKind
from ingest.health import Health
from shm.alerts.state import AlertState, Rule
from shm.config.schema import Sensor
from shm.store import facts, findings, passages
from shm.store.connection import Database
from shm.store.findings import Findings
from shm.store.passages import PassageRecord, SensorResult
from shm.util.times import DAY_NS

_HEALTHY_PASSAGES = 10
_GLITCHING_PASSAGES = 3  # of the last _HEALTHY_PASSAGES
_MOST_DOUBLINGS = 6
_REMEMBERED_NS = 90 * DAY_NS
_CAUSES = {
    Health.OUT_OF_RANGE: "a broken lead or gauge; if all gauges show it, a wrong unit",
    Health.MISSING: "a channel that was renamed, or that the logger no longer sends",
    Health.FLAT: "a gauge that has come off, lost its excitation, or lacks its `track`",
    Health.CLIPPED: "a logger's range that is too narrow for the heavy trains",
    Health.SPIKY: "a loose contact, or interference",
    Health.NOISY: "moisture, or a damaged shield",
}
_INCONSISTENT = "a loose gauge or a crack, which look alike: inspect the place"


class GaugeRules:
    """Fires `faulty_gauge` for a fault that lasts, and resolves it once the gauge stays healthy."""

    def __init__(self, db: Database, state: AlertState, several_loggers: bool) -> None:
        self._db, self._state, self._several_loggers = db, state, several_loggers

    def check(self, sensor: Sensor, result: SensorResult, record: PassageRecord) -> None:
        # A small part of a train can make a sound gauge look faulty.
        if sensor.virtual or record.incomplete or result.excluded:
            return
        if result.health != Health.OK:
            if self._lasts(sensor, result.health, record):
                self.fire(sensor.id, result.health, record.end_ns)
        elif _has_glitch(result.findings):
            if self._keeps_glitching(sensor, record.end_ns):
                self.fire(sensor.id, Health.SPIKY, record.end_ns)
        elif (alert := self._state.open.get((Rule.FAULTY_GAUGE, sensor.id))) is not None:
            # A fault that keeps coming back has to stay away for longer each time.
            relapses = min(self._state.times_raised(alert, _REMEMBERED_NS) - 1, _MOST_DOUBLINGS)
            if (clear := self._state.count_clear_passage(alert)) >= _HEALTHY_PASSAGES * 2**relapses:
                text = f"The gauge has been healthy for {clear} passages."
                self._state.resolve(Rule.FAULTY_GAUGE, sensor.id, record.end_ns, text)

    def recheck(self, sensor: Sensor, last_end_ns: int) -> None:
        """Resolve an alert whose fault the data that is left does not show."""
        if (alert := self._state.open.get((Rule.FAULTY_GAUGE, sensor.id))) is None:
            return
        health = alert.figures["health"]
        if health == Health.SPIKY and self._keeps_glitching(sensor, last_end_ns):
            return
        if self._db.get(facts.HEALTH_AT_REST).get(sensor.id) != health and not (
            passages.count_with_health(
                self._db, sensor.names, health, last_end_ns, _HEALTHY_PASSAGES
            )
        ):
            text = "The readings that showed the fault are no longer on record."
            self._state.resolve(Rule.FAULTY_GAUGE, sensor.id, last_end_ns, text)

    def fire(self, sensor: str, health: str, time_ns: int) -> None:
        cause = _CAUSES[Health(health)] if health in _CAUSES else _INCONSISTENT
        text = f"The gauge is faulty: {health.replace('_', ' ')}. Likely cause: {cause}."
        so_far = self._state.figures(Rule.FAULTY_GAUGE, sensor).get("faults", ())
        figures = {"health": str(health), "faults": sorted({*so_far, str(health)})}
        self._state.fire(Rule.FAULTY_GAUGE, sensor, time_ns, text, figures)

    def _keeps_glitching(self, sensor: Sensor, end_ns: int) -> bool:
        last = passages.last_before(self._db, end_ns + 1, _HEALTHY_PASSAGES)
        found = findings.of_passages(self._db, [number for number, _ in last])
        times = sum(name in sensor.names and _has_glitch(each) for _, name, each in found)
        return times >= _GLITCHING_PASSAGES

    def _lasts(self, sensor: Sensor, health: str, record: PassageRecord) -> bool:
        times = among = 1
        if health == Health.INCONSISTENT:
            times, among = 5, 10  # Two odd trains in a row can make a sound gauge seem so.
        elif health == Health.MISSING and self._several_loggers:
            times = among = 2  # One of several loggers may only be late.
        seen = passages.count_with_health(self._db, sensor.names, health, record.end_ns, among)
        return seen >= times


def _has_glitch(found: Findings | None) -> bool:
    return found is not None and any(mark.kind is DisturbanceKind.GLITCH for mark in found.marks)
