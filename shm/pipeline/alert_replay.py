"""Bringing the alerts on single passages in line with a record that was cut or corrected."""

from ingest.health import Health
from shm.alerts.gauge_rules import GaugeRules
from shm.alerts.rules import AlertRules
from shm.alerts.state import AlertState, Rule
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.pipeline.assessment import DamageAssessor
from shm.store.connection import Database
from shm.store.database import writing
from shm.util.times import DAY_NS


def replay_alerts(
    db: Database, setup: Setup, state: AlertState, assessor: DamageAssessor, with_drop: bool = False
) -> None:
    """Open and close the alerts on ranges and gauges by the last passages as they now count.

    `with_drop` adds `beta_drop`, for which every one of those passages has to be assessed.
    """
    config, last_ns = setup.config, assessor.last_end_ns or 0
    sensors, bridge = sensors_of(db, config), config.bridge.id
    # No rule remembers a cause for longer.
    from_ns = last_ns - round(
        max(config.reliability.window_days, config.rules.within_days) * DAY_NS
    )
    with writing(None) as scratch:
        rules = AlertRules(scratch, setup)
        rules.gauges = GaugeRules(db, rules.state, len(config.topics) > 1)
        for update in assessor.again_from(from_ns, [each.id for each in sensors], with_drop):
            rules.check(update, sensors)
    on_trains, due = (
        {Rule.BEYOND_VALIDITY, Rule.HIGH_RANGE, Rule.ZERO_JUMP, *[Rule.DROP] * with_drop},
        rules.state.open,
    )
    for key, was_open in list(state.open.items()):
        # A gauge's other faults are not changed by a correction, and also show at rest.
        by_trains = key[0] in on_trains or was_open.figures.get("health") == Health.INCONSISTENT
        if by_trains and key not in due:
            state.resolve(*key, last_ns, "The passages that now count show no cause for it.")
    for (rule, sensor), alert in due.items():
        was = state.open.get((rule, sensor))
        if rule in on_trains or (rule == Rule.FAULTY_GAUGE and was is None):
            text = alert.message.removeprefix(f"{bridge}, {sensor}: ")
            fire = state.fire_anew if was and was.seen_ns > alert.seen_ns else state.fire
            fire(Rule(rule), sensor, alert.seen_ns, text, alert.figures)
