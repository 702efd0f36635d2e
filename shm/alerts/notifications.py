"""Turning alerts into notices: one for each rule and moment, however many sensors it concerns."""

import json
import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ingest.frame import NS_PER_S
from reliability.traffic import DAY_S
from shm.alerts.state import Rule
from shm.config.schema import Config
from shm.store import alerts, notification_outbox
from shm.store.alerts import Alert, Told
from shm.store.database import Database
from shm.util.text import listed
from shm.util.times import iso

log = logging.getLogger(__name__)

Notification = dict[str, Any]

# The sensors show the same heavier traffic over some weeks, each when its own trains have come.
_ONE_DROP_IN_RECENT_SPANS = 4


def resume(db: Database, bridge: str, channels: Sequence[str]) -> None:
    """What came and went in analysed files is no news. What is still open is, to a new channel."""
    past = [each for each in alerts.untold(db) if each.resolved_ns is not None and not each.told]
    alerts.set_told(db, past, Told.ALL)
    notification_outbox.keep_only(db, channels)
    told = [each for each in alerts.still_open(db) if each.told]
    for channel in set(channels) - set(db.get("channels", [])):
        for rule in dict.fromkeys(each.rule for each in told):
            notice = _notice(bridge, "firing", [each for each in told if each.rule == rule])
            notification_outbox.add(db, channel, json.dumps(notice))
    db.put("channels", channels)


def enqueue(db: Database, config: Config, channels: Sequence[str]) -> None:
    """Log what has fired or resolved, and put it in each channel's outbox."""
    by_rule: dict[str, list[Alert]] = defaultdict(list)
    for alert in alerts.untold(db):
        by_rule[alert.rule].append(alert)
    for rule, untold in by_rule.items():
        told = [each for each in alerts.still_open(db) if each.rule == rule and each.told]
        fired = [each for each in untold if not each.told]
        resolved = [each for each in untold if each.resolved_ns is not None]
        lasting = [each for each in fired if each.resolved_ns is None]
        news = [("firing", fired), ("resolved", resolved)]
        if rule == Rule.DROP:
            span_ns = _ONE_DROP_IN_RECENT_SPANS * config.rules.within_days * DAY_S * NS_PER_S
            known = fired and any(fired[0].since_ns - each.since_ns < span_ns for each in told)
            news = [("firing", [] if known else fired), ("resolved", [] if told else resolved)]
        # The last word on a sensor must be its present state.
        if {each.sensor for each in lasting} & {each.sensor for each in resolved}:
            news.reverse()
        for state, concerned in news:
            if concerned:
                _post(db, _notice(config.bridge.id, state, concerned), channels)
        alerts.set_told(db, lasting, Told.FIRING)
        alerts.set_told(db, resolved, Told.ALL)


def _post(db: Database, notice: Notification, channels: Sequence[str]) -> None:
    if notice["state"] == "firing":
        log.warning("ALERT %s: %s", notice["rule"], notice["message"])
    else:
        log.info("resolved %s: %s", notice["rule"], notice["message"])
    for channel in channels:
        notification_outbox.add(db, channel, json.dumps(notice))


def _notice(bridge: str, state: str, concerned: list[Alert]) -> Notification:
    first = min(concerned, key=_severity)
    sensors = list(dict.fromkeys(each.sensor for each in [first, *concerned] if each.sensor))
    firing = state == "firing"
    also = f" Also at {listed(sensors[1:])}." if sensors[1:] else ""
    return first.document() | {
        "id": f"{bridge}/{first.id}/{state}",
        "bridge": bridge,
        "state": state,
        "sensors": sensors,
        "resolved": None if firing or first.resolved_ns is None else iso(first.resolved_ns),
        "message": f"{first.message if firing else first.resolution}{also}",
        "figures": json.loads(first.figures),
    }


def _severity(alert: Alert) -> float:
    """The least is the worst."""
    figures = json.loads(alert.figures)
    if alert.rule == Rule.DROP:
        return -float(figures["beta_drop"])
    if "beta" in figures:
        return float(min(figures["beta"], figures["beta_miner"]))
    return -float(figures.get("max_range_mpa", 0))
