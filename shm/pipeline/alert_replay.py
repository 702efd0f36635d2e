"""Bringing the open alerts in line with the passages that are left after a removal."""

from collections.abc import Collection

from shm.alerts.gauge_rules import GaugeRules
from shm.alerts.rules import AlertRules
from shm.alerts.state import Rule
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.monitor import Monitor
from shm.store import facts, passages
from shm.store.alerts import Alert
from shm.store.connection import Database
from shm.store.database import writing
from shm.util.times import DAY_NS

_REPLAYED = Rule.BELOW_TARGET, Rule.YEARS_LEFT, Rule.DROP, Rule.BEYOND_VALIDITY, Rule.HIGH_RANGE
_RESOLUTION = "The data that it rested on was forgotten."


def rewind_checks(db: Database, monitor: Monitor) -> None:
    """Have the rules take every passage after the last one that is left for the newest."""
    # The highest id stays: the ledger never gives an id twice.
    db.put(facts.LAST_CHECKED, (db.get(facts.LAST_CHECKED)[0], passages.last_end_ns(db)))
    monitor.alerts = AlertRules(db, monitor.setup)


def replay_alerts(db: Database, monitor: Monitor, removed_ends_ns: Collection[int]) -> None:
    """Open the alerts that the passages left would have open, and resolve the others."""
    state, due = monitor.alerts.state, _open_after_the_last_window(db, monitor)
    last_ns = passages.last_end_ns(db)
    for (rule, sensor), alert in list(state.open.items()):
        # A gauge's fault may also have shown with no train, which a replay does not see.
        rested = rule in _REPLAYED or (rule == Rule.FAULTY_GAUGE and alert.seen_ns in removed_ends_ns)
        if (rested and (rule, sensor) not in due) or (rule == Rule.NO_TRAINS and last_ns is None):
            state.resolve(rule, sensor, last_ns or 0, _RESOLUTION)
    for alert in due.values():
        state.adopt(alert)


def _open_after_the_last_window(db: Database, monitor: Monitor) -> dict[tuple[str, str | None], Alert]:
    """Check the last passages again, with no alert open. No rule remembers a cause for longer."""
    setup, sensors = monitor.setup, monitor.intake.sensors
    if (last_ns := passages.last_end_ns(db)) is None:
        return {}
    days = max(setup.config.reliability.window_days, setup.config.rules.within_days)
    with writing(None) as scratch:
        rules = AlertRules(scratch, setup)
        rules.gauges = GaugeRules(db, rules.state, len(setup.config.topics) > 1)
        names, from_ns = [sensor.id for sensor in sensors], last_ns - round(days * DAY_NS)
        for update in DamageAssessor(db, setup.basis).update(names, from_ns):
            rules.check(update, sensors)
        return rules.state.open
