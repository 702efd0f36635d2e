"""Bringing the alerts that remember single passages in line with those left after a removal."""

from collections.abc import Collection

from shm.alerts.gauge_rules import GaugeRules
from shm.alerts.rules import AlertRules
from shm.alerts.state import Rule
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.monitor import Monitor
from shm.store import passages
from shm.store.alerts import Alert
from shm.store.change_log import Change
from shm.store.connection import Database
from shm.store.database import writing
from shm.util.times import DAY_NS

_ON_TRAINS = Rule.DROP, Rule.BEYOND_VALIDITY, Rule.HIGH_RANGE


def replay_alerts(db: Database, monitor: Monitor, removed_ends_ns: Collection[int]) -> None:
    """Open the alerts that the removed data had hidden or closed, and close those it caused."""
    state, bridge = monitor.alerts.state, monitor.setup.config.bridge.id
    last_ns = passages.last_end_ns(db) or 0
    due = {(each.rule, each.sensor): each for each in _open_after_the_last_window(db, monitor)}
    with state.closing_by([Change("removal", "")]):
        for rule, sensor in [key for key in state.open if key[0] in _ON_TRAINS and key not in due]:
            state.resolve(rule, sensor, last_ns, "The passages that are left show no cause for it.")
    for key, alert in due.items():
        if key not in state.open or state.open[key].seen_ns in removed_ends_ns:
            text = alert.message.removeprefix(f"{bridge}, {alert.sensor}: ")
            state.fire_anew(Rule(alert.rule), alert.sensor, alert.seen_ns, text, alert.figures)


def _open_after_the_last_window(db: Database, monitor: Monitor) -> list[Alert]:
    """Check the last passages again, with no alert open. No rule remembers a cause for longer."""
    setup, sensors = monitor.setup, monitor.intake.sensors
    if (last_ns := passages.last_end_ns(db)) is None:
        return []
    days = max(setup.config.reliability.window_days, setup.config.rules.within_days)
    names, from_ns = [sensor.id for sensor in sensors], last_ns - round(days * DAY_NS)
    with writing(None) as scratch:
        rules = AlertRules(scratch, setup)
        rules.gauges = GaugeRules(db, rules.state, len(setup.config.topics) > 1)
        for update in DamageAssessor(db, setup.basis).update(names, from_ns):
            rules.check(update, sensors)
    return [a for a in rules.state.open.values() if a.rule in (*_ON_TRAINS, Rule.FAULTY_GAUGE)]
