"""Which sensor of a status is the worst, and which alert the most severe."""

from collections.abc import Iterable, Mapping

from shm.alerts.state import Rule
from shm.results.documents import BridgeStatus, SensorOverview, SensorStatus
from shm.store.alerts import AlertDocument


class GroupedAlert(AlertDocument):
    """The worst sensor's alert of a rule, with the other sensors that it is open at."""

    also: list[str]


def lower_beta(sensor: SensorOverview) -> float | None:
    """Return the lower of a sensor's two indices, which the target applies to."""
    beta, beta_miner = sensor["beta"], sensor["beta_miner"]
    return None if beta is None or beta_miner is None else min(beta, beta_miner)


def most_severe_first(alerts: Iterable[AlertDocument]) -> list[AlertDocument]:
    return sorted(alerts, key=_place)


def alerts_by_rule(status: BridgeStatus) -> list[GroupedAlert]:
    """Group the open alerts by rule, since heavier trains alert at every sensor.

    One that is acknowledged or pending never stands for one that is not.
    """
    places = {name: place for place, name in enumerate(worst_first(status["sensors"]))}
    found: dict[tuple[str, str, bool], GroupedAlert] = {}
    for alert in sorted(status["alerts"], key=lambda alert: places.get(alert["sensor"] or "", -1)):
        seen = alert["acknowledged"]
        if (key := (alert["rule"], seen["time"] if seen else "", "pending" in alert)) not in found:
            found[key] = {**alert, "also": []}
        elif alert["sensor"] is not None:
            found[key]["also"].append(alert["sensor"])
    return sorted(found.values(), key=_place)


def _place(alert: AlertDocument) -> tuple[bool, int]:
    return alert["acknowledged"] is not None, severity(alert["rule"])


def severity(rule: str) -> int:
    """Return a sort key by which the most severe rule comes first."""
    return list(Rule).index(Rule(rule))


def worst_first(sensors: Mapping[str, SensorStatus]) -> list[str]:
    """Sort sensors by β; then those without one, by how few trains they can carry."""

    def rank(name: str) -> tuple[bool, float, float]:
        beta = lower_beta(sensors[name])
        return beta is None, beta or 0.0, sensors[name]["trains_to_target"] or float("inf")

    return sorted(sensors, key=rank)
