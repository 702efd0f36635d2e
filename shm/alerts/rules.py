"""Putting each new passage before the rules, once and in the data's own time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ingest.frame import NS_PER_S
from ingest.health import Health
from reliability.history import FULL_WINDOW_PASSAGES, Assessment, DamageTotals
from reliability.traffic import DAY_S, YEAR_S
from shm.alerts.beta_rules import BetaRules
from shm.alerts.state import AlertState, Rule
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.store import passages
from shm.store.database import Database
from shm.store.passages import PassageRecord, SensorResult
from shm.util.times import lasting, minute

_HEALTHY_PASSAGES = 10
_MOST_DOUBLINGS = 6
# A long weekend may have no train, and a branch line none for a week.
_LEAST_QUIET_S, _TRAINS_OVERDUE = 4 * DAY_S, 15
_REMEMBERED_NS = round(90 * DAY_S * NS_PER_S)
_GAUGE_CAUSES = {
    Health.OUT_OF_RANGE: "a broken lead or gauge; if all gauges show it, a wrong unit",
    Health.MISSING: "a channel that was renamed, or that the logger no longer sends",
    Health.FLAT: "a gauge that has come off, or lost its excitation",
    Health.CLIPPED: "a logger's range that is too narrow for the heavy trains",
    Health.SPIKY: "a loose contact, or interference",
    Health.NOISY: "moisture, or a damaged shield",
}
_INCONSISTENT = "a loose gauge or a crack, which look alike: inspect the place"


@dataclass(frozen=True)
class SensorUpdate:
    """One sensor at one passage."""

    sensor: Sensor
    result: SensorResult | None
    before: DamageTotals
    assessment: Assessment | None


class AlertRules:
    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup = db, setup
        self.book = AlertState(db, setup.config.bridge.id)
        self._indices = BetaRules(self.book, setup.config)
        self._judged, self._judged_ns = db.get("judged", (0, None))
        self._newest = self._judged
        self._last: tuple[int, Sequence[SensorUpdate]] = 0, ()
        self._last_is_judged = True

    def passage(self, number: int, entry: PassageRecord, findings: Sequence[SensorUpdate]) -> None:
        """History is gone through again after late data or a new config: that raises nothing."""
        self._last, self._last_is_judged = (entry.end_ns, findings), False
        if number <= self._judged:
            return
        self._newest = max(self._newest, number)
        newest = self._judged_ns is None or entry.end_ns >= self._judged_ns
        for finding in findings:
            if finding.result is not None:
                self._on_range(finding, finding.result, entry)
                if newest:
                    self._on_gauge(finding.sensor, finding.result, entry)
        if newest:
            self._judged_ns = entry.end_ns
            self._on_indices(repriced=False)

    def conclude(self, sensors: Sequence[Sensor], repriced: bool) -> None:
        """Judge where the history now ends."""
        for finding in self._last[1] if repriced else ():
            self._on_new_prices(finding, self._last[0])
        if repriced or not self._last_is_judged:
            self._on_indices(repriced)
        self._judged = self._newest
        self._db.put("judged", (self._judged, self._judged_ns))
        names = {None, *(sensor.id for sensor in sensors)}
        for rule, name in [key for key in self.book.open if key[1] not in names]:
            self.book.resolve(rule, name, self._judged_ns or 0, "The config no longer lists it.")
        for name in (sensor.id for sensor in sensors if sensor.virtual):
            self.book.resolve(Rule.FAULTY_GAUGE, name, self._judged_ns or 0, "It is now virtual.")

    def quiet(self, observed_s: float, rate_per_year: Callable[[], float], time_ns: int) -> None:
        """Data with no train in it lowers a measured rate, and so raises β."""
        if observed_s < _LEAST_QUIET_S:
            self.book.resolve(Rule.NO_TRAINS, None, time_ns, "Trains are seen again.")
        elif (due := rate_per_year() * observed_s / YEAR_S) > _TRAINS_OVERDUE or not due:
            text = (
                f"Data arrives, but has held no train for {lasting(observed_s)}. Unless the line "
                "is closed, β is too high. Likely cause: a wrong unit, or gauges that have lost "
                "their excitation."
            )
            self.book.fire(Rule.NO_TRAINS, None, time_ns, text, {"quiet_days": observed_s / DAY_S})

    def faulty(self, sensor: str, health: str, time_ns: int) -> None:
        cause = _GAUGE_CAUSES[Health(health)] if health in _GAUGE_CAUSES else _INCONSISTENT
        text = f"The gauge is faulty: {health.replace('_', ' ')}. Likely cause: {cause}."
        self.book.fire(Rule.FAULTY_GAUGE, sensor, time_ns, text, {"health": str(health)})

    def _on_indices(self, repriced: bool) -> None:
        (time_ns, findings), self._last_is_judged = self._last, True
        for finding in findings:
            if finding.assessment is not None:
                self._indices.judge(finding.sensor.id, finding.assessment, time_ns, repriced)

    def _on_gauge(self, sensor: Sensor, result: SensorResult, entry: PassageRecord) -> None:
        # A scrap of a train can make a sound gauge look faulty.
        if sensor.virtual or entry.incomplete:
            return
        if result.health != Health.OK:
            if self._lasts(sensor.id, result.health, entry):
                self.faulty(sensor.id, result.health, entry.end_ns)
        elif (alert := self.book.open.get((Rule.FAULTY_GAUGE, sensor.id))) is not None:
            # A fault that keeps coming back has to stay away for longer each time.
            relapses = min(self.book.times_raised(alert, _REMEMBERED_NS) - 1, _MOST_DOUBLINGS)
            if (calm := self.book.count_calm(alert)) >= _HEALTHY_PASSAGES * 2**relapses:
                text = f"The gauge has been healthy for {calm} passages."
                self.book.resolve(Rule.FAULTY_GAUGE, sensor.id, entry.end_ns, text)

    def _lasts(self, sensor: str, health: str, entry: PassageRecord) -> bool:
        times = among = 1
        if health == Health.INCONSISTENT:
            times, among = 5, 10  # Two odd trains in a row can make a sound gauge seem so.
        elif health == Health.MISSING and len(self._setup.config.topics) > 1:
            times = among = 2  # One of several loggers may only be late.
        return passages.times_found(self._db, sensor, health, entry.end_ns, among) >= times

    def _on_new_prices(self, finding: SensorUpdate, time_ns: int) -> None:
        valid_mpa = self._setup.resistance(finding.sensor).valid_to_mpa
        highest_mpa = max(finding.before.max_range_mpa, self._range_mpa(finding))
        if valid_mpa is None or highest_mpa <= valid_mpa:
            text = "With the new config, no range is beyond the resistance's validity."
            self.book.resolve(Rule.BEYOND_VALIDITY, finding.sensor.id, time_ns, text)

    def _range_mpa(self, finding: SensorUpdate) -> float:
        if finding.result is None or finding.result.spectrum is None:
            return 0.0
        return finding.result.spectrum.max_range_ue * self._setup.pricing(finding.sensor).mpa_per_ue

    def _on_range(self, finding: SensorUpdate, result: SensorResult, entry: PassageRecord) -> None:
        if result.spectrum is None or not result.trusted:
            return
        sensor, before, config = finding.sensor, finding.before, self._setup.config
        range_mpa = self._range_mpa(finding)
        rules = config.rules
        record_mpa = before.max_range_mpa if before.passages >= FULL_WINDOW_PASSAGES else None
        valid_mpa = self._setup.resistance(sensor).valid_to_mpa
        for rule, limit_mpa, calm_days in (
            (Rule.BEYOND_VALIDITY, valid_mpa, config.reliability.window_days),
            (Rule.HIGH_RANGE, record_mpa and record_mpa * rules.range_factor, rules.within_days),
        ):
            if limit_mpa and range_mpa > limit_mpa:
                against = (
                    f'beyond the {valid_mpa:g} MPa that "{sensor.resistance}" holds for, so β is '
                    "extrapolated"
                    if rule is Rule.BEYOND_VALIDITY
                    else f"far above the highest before it, {record_mpa:.1f} MPa"
                )
                text = (
                    f"A range of {range_mpa:.2f} MPa at {minute(entry.start_ns)} is {against}. "
                    "Likely cause: a very heavy train, a wheel flat, a blow, or a gauge's glitch."
                )
                figures = {"max_range_mpa": range_mpa, "limit_mpa": limit_mpa}
                self.book.fire(rule, sensor.id, entry.end_ns, text, figures)
            elif (alert := self.book.open.get((rule, sensor.id))) is not None and (
                entry.end_ns - alert.seen_ns > calm_days * DAY_S * NS_PER_S
            ):
                text = f"No such range has been seen for {calm_days:g} days."
                self.book.resolve(rule, sensor.id, entry.end_ns, text)
