"""Is the bridge all right? One answer, for the terminal, the pages and the report."""

from collections.abc import Iterator, Mapping, Sequence

from reliability.reservations import Reservation
from shm.alerts.state import Rule
from shm.results.documents import BridgeSummary, SensorOverview, ServiceHealth, Verdict
from shm.results.formatting import duration
from shm.results.ranking import lower_beta
from shm.results.reservation_notes import TITLES
from shm.store.alerts import AlertDocument
from shm.util.text import counted, listed

HEADLINES = {
    "below": "Below the target",
    "unreadable": "Cannot be read",
    "alert": "Needs attention",
    "unknown": "Not known",
    "unconfirmed": "Cannot be confirmed",
    "stale": "Out of date",
    "caution": "Above the target, with reservations",
    "ok": "Above the target",
}
"""Worst first."""
_MOST_NAMES = 6
_CLOCK_SLACK_S = 86_400.0
_Reason = tuple[str, str]


def verdict_on(
    bridge: BridgeSummary,
    sensors: Mapping[str, SensorOverview],
    data_age_s: float | None = None,
    stale_after_s: float = 0.0,
    service: ServiceHealth | None = None,
    dated: bool = True,
) -> Verdict:
    """Collect every reason for concern. The worst decides, and only a bridge with none is "ok".

    The age of the data and the service's health are known only to a live page.
    """
    found = [*_on_sensors(sensors, bridge["target"]), *_on_age(data_age_s, stale_after_s)]
    if bridge["as_of"] is None and dated:
        found = [("unknown", "No data has arrived yet.")]
    if bridge["traffic_understated"]:
        found.append(("unconfirmed", "More trains run than the config states, so β is too high."))
    found += _on_alerts(bridge["alerts"])
    found += _on_service(service) if service else []
    return _verdict(sorted(found, key=lambda reason: rank(reason[0])), sensors)


def verdict_without_state(cause: str, never_stored: bool) -> Verdict:
    return _verdict([("unknown" if never_stored else "unreadable", cause)], {})


def rank(level: str) -> int:
    """Return a sort key by which the worst level comes first."""
    return list(HEADLINES).index(level)


def _verdict(found: list[_Reason], sensors: Mapping[str, SensorOverview]) -> Verdict:
    level, known = found[0][0] if found else "ok", _known_betas(sensors)
    lowest = next(iter(known), None)
    soonest = min(known, key=lambda name: sensors[name]["years_to_target"] or 0, default=None)
    return {
        "level": level,
        "headline": HEADLINES[level],
        "reasons": [text for _, text in found],
        "sensor": lowest,
        "beta": None if lowest is None else known[lowest],
        "years_sensor": soonest,
        "years_to_target": None if soonest is None else sensors[soonest]["years_to_target"],
    }


def _known_betas(sensors: Mapping[str, SensorOverview]) -> dict[str, float]:
    """Return each sensor's lower index, the lowest first."""
    pairs = ((name, beta) for name in sensors if (beta := lower_beta(sensors[name])) is not None)
    return dict(sorted(pairs, key=lambda pair: pair[1]))


def _on_sensors(sensors: Mapping[str, SensorOverview], target: float) -> Iterator[_Reason]:
    known = _known_betas(sensors)
    if not known:
        yield "unknown", "No sensor has a β yet."
    unknown = [name for name in sensors if name not in known] if known else []
    faulty = [name for name in sensors if sensors[name]["health"] != "ok"]
    for level, words, names in (
        ("below", f"β is below {target:g} at", [n for n in known if known[n] < target]),
        ("unconfirmed", "No β at", unknown),
        ("unconfirmed", "β is not trusted at", [n for n in known if not sensors[n]["trusted"]]),
        *(
            (
                "unconfirmed" if each.may_raise_beta else "caution",
                f"{TITLES[each]} at",
                [name for name in sensors if each in sensors[name]["reservations"]],
            )
            for each in Reservation
        ),
        ("caution", "The reading is faulty or missing at", faulty),
        ("caution", "No cycle was counted at", [n for n in known if not sensors[n]["cycles"]]),
        ("caution", "β is provisional at", [n for n in known if sensors[n]["provisional"]]),
    ):
        if names:
            everywhere = len(names) == len(sensors) > 3
            where = f"all {len(names)} sensors" if everywhere else listed(names, _MOST_NAMES)
            yield level, f"{words} {where}."


def _on_alerts(alerts: Sequence[AlertDocument]) -> Iterator[_Reason]:
    if unseen := [each for each in alerts if not each["acknowledged"] and "pending" not in each]:
        yield "alert", f"{counted(len(unseen), 'alert')} open."
    if coming := list(dict.fromkeys(each["rule"] for each in alerts if "pending" in each)):
        yield "alert", f"A change is pending, and would raise {listed(coming)}."
    # An acknowledged change is settled. The cause of any other alert is still there.
    if seen := [a for a in alerts if a["acknowledged"] and a["rule"] != Rule.REASSESSED]:
        yield "caution", f"{counted(len(seen), 'alert')} acknowledged, and not resolved."


def _on_age(age_s: float | None, stale_after_s: float) -> Iterator[_Reason]:
    if age_s is not None and age_s > stale_after_s:
        yield "stale", f"The newest data is {duration(age_s)} old."
    elif age_s is not None and age_s < -_CLOCK_SLACK_S:
        yield "caution", f"The data is dated {duration(-age_s)} ahead. Check the clocks."


def _on_service(service: ServiceHealth) -> Iterator[_Reason]:
    if not service["running"]:
        yield "alert", "Monitoring has stopped."
    elif not service["connected"]:
        yield "alert", "The service is not connected to its broker."
    for trouble in service["troubles"]:
        yield "caution", trouble
