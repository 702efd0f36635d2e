"""The part of the status that a fleet's page and its metrics need, at a fraction of the work."""

from typing import Any

from reliability.history import DamageTotals
from shm.config.setup import Setup
from shm.intake.channel_map import sensors_of
from shm.pipeline import config_change
from shm.results import queries
from shm.results.bridge_status import health_of, status_of
from shm.results.queries import HistoryPoint
from shm.results.views.sensor import assessed
from shm.store import alerts
from shm.store.assessments import StoredAssessment
from shm.store.database import Database
from shm.util.times import iso

_OF_SENSORS = (
    *("beta", "beta_miner", "beta_drop", "years_to_target"),
    *("provisional", "trusted", "cycles"),
)


def overview(db: Database, setup: Setup) -> dict[str, Any]:
    """Each sensor as it stood after the last train."""
    config_change.check(db, setup)
    health = health_of(db, sensors_of(db, setup.config))
    if queries.repriced(db, setup):
        standings = status_of(db, setup)["sensors"]
    else:
        standings = {name: _standing(db, name) for name in health}
    as_of_ns = queries.as_of_ns(db)
    return {
        "bridge": setup.config.bridge.id,
        "target": setup.config.reliability.target,
        "as_of": None if as_of_ns is None else iso(as_of_ns),
        "passages": db.get("passages", 0),
        "traffic_understated": traffic_understated(db, setup),
        "alerts": [alert.document() for alert in alerts.still_open(db)],
        "sensors": {
            name: {"health": state, **{key: standings[name][key] for key in _OF_SENSORS}}
            for name, state in health.items()
        },
    }


def _standing(db: Database, sensor: str) -> dict[str, Any]:
    (last,) = queries.moments_until(db, sensor) or [
        HistoryPoint(0, DamageTotals(), StoredAssessment())
    ]
    now = last.standing
    sure = now.provisional is not None and not now.provisional
    flags = {"provisional": not sure, "trusted": bool(now.trusted)}
    return vars(now) | flags | {"cycles": last.totals.cycles}


def traffic_understated(db: Database, setup: Setup) -> bool:
    """Whether clearly more trains run than `trains_per_day`. One working sensor sees them all."""
    if setup.config.bridge.trains_per_day is None:
        return False
    sensors = sensors_of(db, setup.config)
    health = health_of(db, sensors)
    working = sorted(sensors, key=lambda sensor: health[sensor.id] != "ok")[:1]
    return any(now and now.above_stated_rate for _, now in assessed(db, setup, working).values())
