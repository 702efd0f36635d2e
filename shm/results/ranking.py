"""Which sensor of a status is the worst, and which alert the gravest."""

from collections.abc import Iterable, Mapping
from typing import Any

from shm.alerts.state import Rule
from shm.store.alerts import Alert

SensorFigures = dict[str, Any]


def lower_beta(sensor: SensorFigures) -> float | None:
    return None if sensor["beta"] is None else min(sensor["beta"], sensor["beta_miner"])


def most_severe_first(alerts: Iterable[Alert]) -> list[dict[str, Any]]:
    return [each.document() for each in sorted(alerts, key=lambda each: severity(each.rule))]


def alerts_by_rule(status: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Heavier trains alert at every sensor. The worst one's alert then stands for the others."""
    places = {name: place for place, name in enumerate(worst_first(status["sensors"]))}
    found: dict[str, dict[str, Any]] = {}
    for alert in sorted(status["alerts"], key=lambda alert: places.get(alert["sensor"], -1)):
        if alert["rule"] not in found:
            found[alert["rule"]] = alert | {"also": []}
        elif alert["sensor"] is not None:
            found[alert["rule"]]["also"].append(alert["sensor"])
    return sorted(found.values(), key=lambda alert: severity(alert["rule"]))


def severity(rule: str) -> int:
    return list(Rule).index(Rule(rule))


def worst_first(sensors: dict[str, SensorFigures]) -> list[str]:
    """By β; then those without one, by how few trains they can carry; then those with nothing."""

    def rank(name: str) -> tuple[bool, float, float]:
        beta = lower_beta(sensors[name])
        return beta is None, beta or 0.0, sensors[name]["trains_to_target"] or float("inf")

    return sorted(sensors, key=rank)
