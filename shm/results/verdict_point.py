"""The verdict as a point of InfluxDB, and as a number for thresholds."""

import logging

from shm.config.setup import Setup
from shm.outputs.influx_points import VERDICT, Fields, SensorPoint
from shm.results.bridge_status import overview
from shm.results.verdict import rank, verdict_on, verdict_without_state
from shm.store.connection import Database, is_storage_error
from shm.store.intervals import as_of_ns

log = logging.getLogger(__name__)


def rank_above_ok(level: str) -> int:
    """Return 0 for "ok", and more the worse the level is."""
    return rank("ok") - rank(level)


def verdict_point(db: Database, setup: Setup) -> SensorPoint | None:
    """Build the verdict's point at the time of the newest sample, if there is a sample."""
    if (time_ns := as_of_ns(db)) is None:
        return None
    try:
        bridge = overview(db, setup)
        verdict = verdict_on(bridge, bridge["sensors"], dated=setup.dated)
    except Exception as error:
        if is_storage_error(error):
            raise
        # To write nothing would leave the last verdict standing, which may be green.
        log.exception("the verdict for InfluxDB cannot be worked out; please report it")
        verdict = verdict_without_state(f"A fault in bridge-shm ({error!r}).", never_stored=False)
    fields: Fields = {
        "level": verdict["level"],
        "rank": rank_above_ok(verdict["level"]),
        "headline": verdict["headline"],
        "reasons": " ".join(" ".join(verdict["reasons"]).split()),
    }
    return SensorPoint(VERDICT, None, time_ns, fields)
