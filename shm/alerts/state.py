"""Raising and resolving alerts, so that each fires once."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum

from shm.alerts.worsening import is_clearly_worse
from shm.store import alerts
from shm.store.alerts import Acknowledgement, Alert, Figures, Notified
from shm.store.change_log import Change
from shm.store.connection import Database
from shm.util.times import DAY_NS


class Rule(StrEnum):
    """The alert rules, the most severe first."""

    BELOW_TARGET = "beta_below_target"
    CONFLICTING_IMPORTS = "conflicting_imports"
    REASSESSED = "reassessed"
    RESPONSE_CHANGED = "response_changed"
    DROP = "beta_drop"
    YEARS_LEFT = "years_left"
    TRAFFIC_CHANGED = "traffic_changed"
    BEYOND_VALIDITY = "range_beyond_validity"
    HIGH_RANGE = "high_range"
    ZERO_JUMP = "zero_jump"
    FAULTY_GAUGE = "faulty_gauge"
    NO_TRAINS = "no_trains"
    PROGRAM_FAULT = "program_fault"
    SILENT = "silent_stream"
    OUTBOX = "outbox_stuck"
    DISK = "disk_full"


# An import's newer trains end the other alerts as those of the live stream would.
_MOVED_BY_IMPORTS = (Rule.BELOW_TARGET, Rule.YEARS_LEFT, Rule.TRAFFIC_CHANGED)
_CAUSES = {
    "config": "a change of config",
    "import": "an import",
    "removal": "a removal of data",
    "calibration": "a new calibration",
    "upgrade": "an upgrade",
}


class AlertState:
    """A bridge's open alerts, by rule and sensor, kept in step with the ledger."""

    def __init__(self, db: Database, bridge: str) -> None:
        self._db, self._bridge = db, bridge
        self.open = {(each.rule, each.sensor): each for each in alerts.still_open(db)}
        self.changed = False
        """Set when an alert fires or resolves; the reader clears it."""
        self._causes: Sequence[Change] = ()

    def fire(
        self, rule: Rule, sensor: str | None, time_ns: int, text: str, figures: Figures
    ) -> None:
        """Open an alert. One that is open already takes the new figures, and is not sent again.

        One that was acknowledged fires anew if it is clearly worse.
        """
        if self.would_fire(rule, sensor, figures):
            self.fire_anew(rule, sensor, time_ns, text, figures)
        else:
            alert, message = self.open[rule, sensor], self._with_subject(sensor, text)
            seen_ns = max(time_ns, alert.seen_ns)
            # Figures that were corrected since must not hide a later worsening.
            if (seen := alert.acknowledged) is not None:
                lowered = replace(seen, figures=figures)
                if is_clearly_worse(rule, lowered, seen.figures):
                    self.acknowledge(alert, lowered)
                    alert = self.open[rule, sensor]
            self._save(
                replace(alert, message=message, figures=figures, seen_ns=seen_ns, clear_passages=0)
            )

    def would_fire(self, rule: Rule, sensor: str | None, figures: Figures) -> bool:
        """Tell whether these figures make a new alert: none is open, or it has got worse."""
        if (alert := self.open.get((rule, sensor))) is None:
            return True
        return alert.acknowledged is not None and is_clearly_worse(
            rule, alert.acknowledged, figures
        )

    def fire_anew(
        self, rule: Rule, sensor: str | None, time_ns: int, text: str, figures: Figures
    ) -> None:
        """Open an alert, in place of any that is open. That one's end is sent to no channel."""
        if (earlier := self.open.pop((rule, sensor), None)) is not None:
            self._close(earlier, time_ns, "Not over: it has fired anew.", tell=False)
        message = self._with_subject(sensor, text)
        self.open[rule, sensor] = self._insert(rule, sensor, time_ns, message, figures)
        self.changed = True

    def acknowledge(self, alert: Alert, seen: Acknowledgement) -> None:
        alerts.acknowledge(self._db, alert, seen)
        self.open[alert.rule, alert.sensor] = replace(alert, acknowledged=seen)

    @contextmanager
    def closing_by(self, changes: Sequence[Change]) -> Iterator[None]:
        """Have each resolution within say that these changes, and not the bridge, caused it."""
        self._causes = changes
        try:
            yield
        finally:
            self._causes = ()

    def resolve(self, rule: str, sensor: str | None, time_ns: int, text: str) -> None:
        """Close an alert, if it is open."""
        if (alert := self.open.pop((rule, sensor), None)) is not None:
            kinds = [
                c.kind for c in self._causes if c.kind != "import" or rule in _MOVED_BY_IMPORTS
            ]
            if kinds:
                cause = " and ".join(_CAUSES[kind] for kind in kinds)
                text = f"Closed by {cause}, which need not mean that the bridge is better. {text}"
            self._close(alert, time_ns, text, tell=True)
            self.changed = True

    def figures(self, rule: Rule, sensor: str | None) -> Figures:
        """Return an open alert's figures; if none is open, no figures."""
        alert = self.open.get((rule, sensor))
        return {} if alert is None else alert.figures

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

    def _insert(
        self, rule: Rule, sensor: str | None, time_ns: int, message: str, figures: Figures
    ) -> Alert:
        return alerts.insert(self._db, rule, sensor, time_ns, message, figures)

    def _close(self, alert: Alert, time_ns: int, text: str, tell: bool) -> None:
        resolution = self._with_subject(alert.sensor, text)
        resolved_ns = max(time_ns, alert.since_ns)
        alerts.save(self._db, replace(alert, resolved_ns=resolved_ns, resolution=resolution))
        if not tell:
            alerts.set_notified(self._db, [alert], Notified.ALL)

    def _save(self, alert: Alert) -> None:
        self.open[alert.rule, alert.sensor] = alert
        alerts.save(self._db, alert)

    def _with_subject(self, sensor: str | None, text: str) -> str:
        return f"{self._bridge}: {text}" if sensor is None else f"{self._bridge}, {sensor}: {text}"


class UnsavedAlertState(AlertState):
    """The open alerts for a reader, which applies rules to them in memory only."""

    def __init__(self, db: Database, bridge: str, renames: Mapping[str, str]) -> None:
        super().__init__(db, bridge)
        renamed = (
            replace(a, sensor=renames.get(a.sensor or "", a.sensor)) for a in self.open.values()
        )
        self.open = {(each.rule, each.sensor): each for each in renamed}

    @property
    def unsaved(self) -> tuple[Alert, ...]:
        """The open alerts that have fired here."""
        return tuple(each for each in self.open.values() if not each.id)

    def acknowledge(self, alert: Alert, seen: Acknowledgement) -> None:
        self.open[alert.rule, alert.sensor] = replace(alert, acknowledged=seen)

    def _insert(
        self, rule: Rule, sensor: str | None, time_ns: int, message: str, figures: Figures
    ) -> Alert:
        return Alert(0, rule.value, sensor, time_ns, message, figures, seen_ns=time_ns)

    def _close(self, alert: Alert, time_ns: int, text: str, tell: bool) -> None:
        pass

    def _save(self, alert: Alert) -> None:
        self.open[alert.rule, alert.sensor] = alert
