"""The alerts, open and past."""

from typing import Any

from shm.config.setup import Setup
from shm.results.pending import open_alerts, pending_changes
from shm.results.ranking import most_severe_first
from shm.store import alerts
from shm.store.connection import Database
from shm.util.times import iso

MOST_PAST = 100


def alert_list(db: Database, setup: Setup) -> dict[str, Any]:
    """Return the open alerts, most severe first, and the resolved ones, newest first."""
    still_open = open_alerts(db, pending_changes(db, setup))
    past = [
        alert.document() | {"resolved": iso(alert.resolved_ns), "resolution": alert.resolution}
        for alert in alerts.recent(db, MOST_PAST + len(still_open))
        if alert.resolved_ns is not None
    ]
    return {"open": most_severe_first(still_open), "past": past[:MOST_PAST]}
