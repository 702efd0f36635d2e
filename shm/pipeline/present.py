"""Applying the alert rules to where the history now ends."""

from collections.abc import Sequence

from shm.alerts.rules import AlertRules
from shm.config.schema import Sensor
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.traffic_change import traffic_change


def check_present(
    rules: AlertRules,
    assessor: DamageAssessor,
    sensors: Sequence[Sensor],
    new_config: bool,
    removal: bool = False,
) -> None:
    """Check the newest figures. After a new config or a removal, every open alert is checked."""
    names, anew = [sensor.id for sensor in sensors], new_config or removal
    if anew or not rules.has_checked(assessor.last_end_ns):
        latest = assessor.latest(names)
        rules.recheck(latest, anew)
        if removal:
            rules.close_removed(latest, sensors)
    rules.finish(sensors, assessor.time_without_trains(names))
    if anew or rules.traffic.is_due(assessor.last_end_ns, assessor.went_back):
        step = traffic_change(assessor, names, rules.traffic.is_open)
        rules.traffic.check(step, assessor.last_end_ns)
