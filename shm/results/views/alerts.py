"""The alerts, open and past."""

from typing import Any

from shm.config.setup import Setup
from shm.results.ranking import most_severe_first
from shm.store import alerts
from shm.store.connection import Database
from shm.util.times import iso

MOST_PAST = 100


def alert_list(db: Database, _setup: Setup) -> dict[str, Any]:
    """Return the open alerts, most severe first, and the resolved ones, newest first."""
    still_open = alerts.still_open(db)
    past = [
        alert.document() | {"resolved": iso(alert.resolved_ns), "resolution": alert.resolution}
        for alert in alerts.recent(db, MOST_PAST + len(still_open))
        if alert.resolved_ns is not None
    ]
    return {"open": most_severe_first(a.document() for a in still_open), "past": past[:MOST_PAST]}
