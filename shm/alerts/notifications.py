"""Turning alerts into notifications: one for each rule and moment, for however many sensors."""

import json
import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

from shm.alerts.state import Rule
from shm.config.schema import Config
from shm.store import alerts, facts, notification_outbox
from shm.store.alerts import Alert, AlertDocument, Figures, Notified
from shm.store.connection import Database
from shm.util.text import listed
from shm.util.times import DAY_NS, iso

log = logging.getLogger(__name__)

State = Literal["firing", "resolved", "test"]

# The sensors show the same heavier traffic over some weeks, each when its own trains have come.
_ONE_DROP_IN_RECENT_SPANS = 4


class Notification(AlertDocument):
    """What a channel is sent."""

    id: str
    bridge: str
    state: State
    sensors: list[str]
    resolved: str | None
    figures: Figures


def resume(db: Database, bridge: str, channels: Sequence[str]) -> None:
    """Queue the open alerts for channels that have not been told of them.

    An alert that came and went in analysed files is never sent.
    """
    past = [a for a in alerts.not_notified(db) if a.resolved_ns is not None and not a.notified]
    alerts.set_notified(db, past, Notified.ALL)
    notification_outbox.keep_only(db, channels)
    sent = [each for each in alerts.still_open(db) if each.notified]
    for channel in set(channels) - set(db.get(facts.NOTIFICATION_CHANNELS)):
        for rule in dict.fromkeys(each.rule for each in sent):
            notification = _notification(bridge, "firing", [a for a in sent if a.rule == rule])
            notification_outbox.add(db, channel, json.dumps(notification))
    db.put(facts.NOTIFICATION_CHANNELS, list(channels))


def enqueue(db: Database, config: Config, channels: Sequence[str]) -> None:
    """Log what has fired or resolved, and put it in each channel's outbox."""
    by_rule: dict[str, list[Alert]] = defaultdict(list)
    for alert in alerts.not_notified(db):
        by_rule[alert.rule].append(alert)
    for rule, unsent in by_rule.items():
        sent = [each for each in alerts.still_open(db) if each.rule == rule and each.notified]
        fired = [each for each in unsent if not each.notified]
        resolved = [each for each in unsent if each.resolved_ns is not None]
        still_open = [each for each in fired if each.resolved_ns is None]
        changes: list[tuple[State, list[Alert]]] = [("firing", fired), ("resolved", resolved)]
        if rule == Rule.DROP:
            span_ns = _ONE_DROP_IN_RECENT_SPANS * config.rules.within_days * DAY_NS
            unseen = [each for each in sent if each.acknowledged is None]
            known = fired and any(fired[0].since_ns - each.since_ns < span_ns for each in unseen)
            changes = [("firing", [] if known else fired), ("resolved", [] if sent else resolved)]
        # The last notification on a sensor must give its present state.
        if {each.sensor for each in still_open} & {each.sensor for each in resolved}:
            changes.reverse()
        for state, concerned in changes:
            if concerned:
                _log_and_queue(db, _notification(config.bridge.id, state, concerned), channels)
        alerts.set_notified(db, still_open, Notified.FIRING)
        alerts.set_notified(db, resolved, Notified.ALL)


def _log_and_queue(db: Database, notification: Notification, channels: Sequence[str]) -> None:
    if notification["state"] == "firing":
        log.warning("ALERT %s: %s", notification["rule"], notification["message"])
    else:
        log.info("resolved %s: %s", notification["rule"], notification["message"])
    for channel in channels:
        notification_outbox.add(db, channel, json.dumps(notification))


def _notification(bridge: str, state: State, concerned: list[Alert]) -> Notification:
    """Describe the worst of a rule's alerts, and name the others' sensors."""
    worst = min(concerned, key=_severity)
    sensors = list(dict.fromkeys(each.sensor for each in [worst, *concerned] if each.sensor))
    firing = state == "firing"
    also = f" Also at {listed(sensors[1:])}." if sensors[1:] else ""
    return {
        **worst.document(),
        "id": f"{bridge}/{worst.id}/{state}",
        "bridge": bridge,
        "state": state,
        "sensors": sensors,
        "resolved": None if firing or worst.resolved_ns is None else iso(worst.resolved_ns),
        "message": f"{worst.message if firing else worst.resolution}{also}",
        "figures": worst.figures,
    }


def _severity(alert: Alert) -> float:
    """Return a sort key by which the worst alert of a rule comes first."""
    figures = alert.figures
    if alert.rule == Rule.DROP:
        return -float(figures["beta_drop"])
    if "beta" in figures:
        return float(min(figures["beta"], figures["beta_miner"]))
    return -float(figures.get("max_range_mpa", 0))
