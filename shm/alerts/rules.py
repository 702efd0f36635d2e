"""Checking each new passage against the rules, once and in the data's own time."""

import math
from collections.abc import Sequence

from reliability.traffic import DAY_S
from shm.alerts.beta_rules import BetaLimits, BetaRules
from shm.alerts.gauge_rules import GaugeRules
from shm.alerts.range_rules import RangeRules
from shm.alerts.state import AlertState, Rule
from shm.alerts.traffic_rule import TrafficRule
from shm.alerts.updates import PassageUpdate, ProgramFault, TimeWithoutTrains
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.store import facts
from shm.store.connection import Database
from shm.util.times import format_duration, format_minute

# A long weekend may have no train, and a branch line none for a week.
_LEAST_QUIET_S, _TRAINS_OVERDUE = 4 * DAY_S, 15
_ON_PASSAGES = (
    *(Rule.BELOW_TARGET, Rule.YEARS_LEFT, Rule.DROP),
    *(Rule.BEYOND_VALIDITY, Rule.HIGH_RANGE, Rule.ZERO_JUMP),
)


class AlertRules:
    """Applies the rules on β, ranges, gauges and traffic to one bridge."""

    def __init__(self, db: Database, setup: Setup, state: AlertState | None = None) -> None:
        self._db, self._window_days = db, setup.config.reliability.window_days
        self.state = state or AlertState(db, setup.config.bridge.id)
        self.gauges = GaugeRules(db, self.state, several_loggers=len(setup.config.topics) > 1)
        self._ranges = RangeRules(self.state, setup)
        self._beta = BetaRules(self.state, BetaLimits.of(setup.config))
        self.traffic = TrafficRule(self.state, setup)
        self.checked_number, self._checked_ns = db.get(facts.LAST_CHECKED)
        self._highest_number = self.checked_number
        self._beta_checked_ns: int | None = None

    def check(self, update: PassageUpdate, sensors: Sequence[Sensor]) -> None:
        """Apply the rules to a new passage.

        A passage that came late is checked for its ranges and jumps alone: the rest of it is past.
        """
        record = update.record
        self._highest_number = max(self._highest_number, update.number)
        newest = self._checked_ns is None or record.end_ns >= self._checked_ns
        by_id = {sensor.id: sensor for sensor in sensors}
        for each in update.sensors:
            if each.result is not None:
                self._ranges.check(by_id[each.sensor], each.result, each.totals_before, record)
                if newest:
                    self.gauges.check(by_id[each.sensor], each.result, record)
        if newest:
            self._checked_ns = self._beta_checked_ns = record.end_ns
            self._check_beta(update, new_config=False)

    def has_checked(self, end_ns: int | None) -> bool:
        """Tell whether β has just been checked at the passage that ends at this time."""
        return self._beta_checked_ns == end_ns

    def recheck(self, latest: PassageUpdate | None, new_config: bool) -> None:
        """Check the present figures, which late data or a new config has changed."""
        if latest is not None:
            self._check_beta(latest, new_config)

    def close_removed(self, latest: PassageUpdate | None, sensors: Sequence[Sensor]) -> None:
        """Close the alerts whose cause was in data that has been removed."""
        self._checked_ns = None if latest is None else latest.record.end_ns
        time_ns = self._checked_ns or 0
        totals = {each.sensor: each.totals_before for each in latest.sensors} if latest else {}
        for sensor in sensors:
            self.gauges.recheck(sensor, time_ns)
            if (left := totals.get(sensor.id)) is None or not left.passages:
                for rule in _ON_PASSAGES:
                    self.state.resolve(rule, sensor.id, time_ns, "No passage of it is left.")
        if latest is None:
            self.state.resolve(Rule.NO_TRAINS, None, time_ns, "No passage is left.")

    def finish(self, sensors: Sequence[Sensor], quiet: TimeWithoutTrains | None) -> None:
        """Check where the history now ends, and close the alerts of sensors that are gone."""
        time_ns = self._checked_ns or 0
        names = {None, *(sensor.id for sensor in sensors)}
        for rule, name in [key for key in self.state.open if key[1] not in names]:
            self.state.resolve(rule, name, time_ns, "The config no longer lists it.")
        for name in (sensor.id for sensor in sensors if sensor.virtual):
            self.state.resolve(Rule.FAULTY_GAUGE, name, time_ns, "It is now virtual.")
        if quiet is not None:
            self._check_quiet(quiet)

    def save(self) -> None:
        """Record how far the passages have been checked."""
        self.checked_number, self._beta_checked_ns = self._highest_number, None
        self._db.put(facts.LAST_CHECKED, (self.checked_number, self._checked_ns))

    def report_faults(self, faults: Sequence[ProgramFault], retried: bool) -> None:
        """Raise the alert that a step was skipped. It stays while the figures lack a passage.

        `retried` says that the passages skipped by an earlier process have just been tried again.
        """
        now_ns = self._checked_ns or 0
        if not faults and (Rule.PROGRAM_FAULT, None) not in self.state.open:
            return
        lacking = self._db.get(facts.SKIPPED_FROM_NS) is not None
        for fault in faults:
            effect = (
                "β lacks a passage, and is not trusted" if lacking else "an alert may be missing"
            )
            text = (
                f"At {format_minute(fault.time_ns)} {fault.step} failed by a fault in bridge-shm "
                f"({fault.error}), and was skipped. So {effect}. Please report it, with the "
                "traceback from the service's log. A passage is tried again at each start."
            )
            so_far = self.state.figures(Rule.PROGRAM_FAULT, None).get("steps", ())
            figures = {"step": fault.step, "steps": sorted({*so_far, fault.step})}
            self.state.fire(Rule.PROGRAM_FAULT, None, max(fault.time_ns, now_ns), text, figures)
        if faults or lacking:
            return
        if retried:
            text = "The skipped passages are now counted, as far as their strain was still kept."
            self.state.resolve(Rule.PROGRAM_FAULT, None, now_ns, text)
        elif self.state.unseen_for(self._window_days, Rule.PROGRAM_FAULT, None, now_ns):
            text = f"No step has failed for {self._window_days:g} days."
            self.state.resolve(Rule.PROGRAM_FAULT, None, now_ns, text)

    def _check_beta(self, update: PassageUpdate, new_config: bool) -> None:
        for each in update.sensors:
            if each.assessment is not None:
                self._beta.check(each.sensor, each.assessment, update.record.end_ns, new_config)

    def _check_quiet(self, quiet: TimeWithoutTrains) -> None:
        """Alert on data with no train in it, which lowers a measured rate and so raises β."""
        if quiet.trains_per_day == 0:
            text = "The config states that no trains run."
            self.state.resolve(Rule.NO_TRAINS, None, quiet.until_ns, text)
        elif quiet.observed_s < _LEAST_QUIET_S:
            text = "Trains are seen again, or the time without them is excluded."
            self.state.resolve(Rule.NO_TRAINS, None, quiet.until_ns, text)
        elif (quiet.trains_per_day or math.inf) * quiet.observed_s / DAY_S > _TRAINS_OVERDUE:
            text = (
                f"Data arrives, but has held no train for {format_duration(quiet.observed_s)}. "
                "Unless the line is closed, β is too high. Likely cause: a wrong unit, or gauges "
                "that have lost their excitation. If it is closed, add a [[traffic]] period with "
                "trains_per_day = 0."
            )
            figures = {"quiet_days": quiet.observed_s / DAY_S}
            self.state.fire(Rule.NO_TRAINS, None, quiet.until_ns, text, figures)
