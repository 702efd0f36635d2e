"""Raising and resolving alerts, so that each fires once."""

import json
from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum

from shm.store import alerts
from shm.store.alerts import Alert
from shm.store.database import Database

Figures = Mapping[str, float | str | bool | None]


class Rule(StrEnum):
    """The gravest first."""

    BELOW_TARGET = "beta_below_target"
    DROP = "beta_drop"
    YEARS_LEFT = "years_left"
    BEYOND_VALIDITY = "range_beyond_validity"
    HIGH_RANGE = "high_range"
    FAULTY_GAUGE = "faulty_gauge"
    NO_TRAINS = "no_trains"
    SILENT = "silent_stream"
    OUTBOX = "outbox_stuck"
    DISK = "disk_full"


class AlertState:
    def __init__(self, db: Database, bridge: str) -> None:
        self._db, self._bridge = db, bridge
        self.open = {(each.rule, each.sensor): each for each in alerts.still_open(db)}
        self.changed = False
        """Set when an alert fires or resolves; the reader clears it."""

    def fire(
        self, rule: Rule, sensor: str | None, time_ns: int, text: str, figures: Figures
    ) -> None:
        """One that is open already takes the new figures, and nobody is told again."""
        message, numbers = self._headed(sensor, text), json.dumps(figures)
        if (alert := self.open.get((rule, sensor))) is None:
            alert = alerts.insert(self._db, rule, sensor, time_ns, message, numbers)
            self.open[rule, sensor], self.changed = alert, True
        else:
            seen_ns = max(time_ns, alert.seen_ns)
            self._save(
                replace(alert, message=message, figures=numbers, seen_ns=seen_ns, calm_passages=0)
            )

    def count_calm(self, alert: Alert) -> int:
        self._save(replace(alert, calm_passages=alert.calm_passages + 1))
        return alert.calm_passages + 1

    def times_raised(self, alert: Alert, within_ns: int) -> int:
        return alerts.times_raised(self._db, alert.rule, alert.sensor, alert.since_ns - within_ns)

    def resolve(self, rule: str, sensor: str | None, time_ns: int, text: str) -> None:
        if (alert := self.open.pop((rule, sensor), None)) is not None:
            resolution, resolved_ns = self._headed(sensor, text), max(time_ns, alert.since_ns)
            alerts.save(self._db, replace(alert, resolved_ns=resolved_ns, resolution=resolution))
            self.changed = True

    def _save(self, alert: Alert) -> None:
        self.open[alert.rule, alert.sensor] = alert
        alerts.save(self._db, alert)

    def _headed(self, sensor: str | None, text: str) -> str:
        return f"{self._bridge}: {text}" if sensor is None else f"{self._bridge}, {sensor}: {text}"
