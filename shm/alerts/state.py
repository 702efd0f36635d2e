"""Raising and resolving alerts, so that each fires once."""

from dataclasses import replace
from enum import StrEnum

from shm.store import alerts
from shm.store.alerts import Alert, Figures
from shm.store.connection import Database
from shm.util.times import DAY_NS


class Rule(StrEnum):
    """The alert rules, the most severe first."""

    BELOW_TARGET = "beta_below_target"
    CONFLICTING_IMPORTS = "conflicting_imports"
    DROP = "beta_drop"
    YEARS_LEFT = "years_left"
    TRAFFIC_CHANGED = "traffic_changed"
    BEYOND_VALIDITY = "range_beyond_validity"
    HIGH_RANGE = "high_range"
    FAULTY_GAUGE = "faulty_gauge"
    NO_TRAINS = "no_trains"
    PROGRAM_FAULT = "program_fault"
    SILENT = "silent_stream"
    OUTBOX = "outbox_stuck"
    DISK = "disk_full"


class AlertState:
    """A bridge's open alerts, by rule and sensor, kept in step with the ledger."""

    def __init__(self, db: Database, bridge: str) -> None:
        self._db, self._bridge = db, bridge
        self.open = {(each.rule, each.sensor): each for each in alerts.still_open(db)}
        self.changed = False
        """Set when an alert fires or resolves; the reader clears it."""

    def fire(
        self, rule: Rule, sensor: str | None, time_ns: int, text: str, figures: Figures
    ) -> None:
        """Open an alert. One that is open already takes the new figures, and is not sent again."""
        message = self._with_subject(sensor, text)
        if (alert := self.open.get((rule, sensor))) is None:
            alert = alerts.insert(self._db, rule, sensor, time_ns, message, figures)
            self.open[rule, sensor], self.changed = alert, True
        else:
            seen_ns = max(time_ns, alert.seen_ns)
            self._save(
                replace(alert, message=message, figures=figures, seen_ns=seen_ns, clear_passages=0)
            )

    def resolve(self, rule: str, sensor: str | None, time_ns: int, text: str) -> None:
        """Close an alert, if it is open."""
        if (alert := self.open.pop((rule, sensor), None)) is not None:
            resolution, resolved_ns = self._with_subject(sensor, text), max(time_ns, alert.since_ns)
            alerts.save(self._db, replace(alert, resolved_ns=resolved_ns, resolution=resolution))
            self.changed = True

    def unseen_for(self, days: float, rule: Rule, sensor: str | None, time_ns: int) -> bool:
        """Tell whether an alert is open, and its cause has not been seen for this long."""
        alert = self.open.get((rule, sensor))
        return alert is not None and time_ns - alert.seen_ns > days * DAY_NS

    def count_clear_passage(self, alert: Alert) -> int:
        """Count one more passage that showed no cause for an alert, and return the count."""
        self._save(replace(alert, clear_passages=alert.clear_passages + 1))
        return alert.clear_passages + 1

    def times_raised(self, alert: Alert, within_ns: int) -> int:
        """Count this alert, and those like it that fired in the time before it."""
        return alerts.times_raised(self._db, alert.rule, alert.sensor, alert.since_ns - within_ns)

    def _save(self, alert: Alert) -> None:
        self.open[alert.rule, alert.sensor] = alert
        alerts.save(self._db, alert)

    def _with_subject(self, sensor: str | None, text: str) -> str:
        return f"{self._bridge}: {text}" if sensor is None else f"{self._bridge}, {sensor}: {text}"
