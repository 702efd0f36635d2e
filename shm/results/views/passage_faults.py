"""The faults of one passage's signal, and what was done about them."""

from collections.abc import Collection, Mapping
from typing import Any

from ingest.frame import NS_PER_S
from ingest.passage import Passage
from reliability.totals import Outcome
from shm.config.setup import Setup
from shm.pipeline.config_change import change_since_assessed
from shm.pipeline.stored_history import StoredHistory
from shm.results.views import repairs
from shm.store.connection import Database
from shm.store.passages import PassageRecord, SensorResult


def as_counted(
    db: Database, setup: Setup, number: int, record: PassageRecord, sensors: Collection[str]
) -> tuple[set[str], bool]:
    """Return the sensors at which a passage was made good, and whether it is a small vehicle.

    The stored histories know. One page is not worth working them out anew for other settings.
    """
    made_good, small = set(), False
    for name in () if change_since_assessed(db, setup).basis else sensors:
        past = StoredHistory(db, name, setup.basis.detail(name)).each_from(record.end_ns)
        for own, before, history, place in past:
            after = history.totals_after(place)
            if own == number:
                made_good |= {name} if after.made_good > before.made_good else set()
                small |= after.outcome == Outcome.SMALL_VEHICLE
            if own == number or after.time_s > record.end_ns / NS_PER_S + 1:
                break
    return made_good, small


def disturbances(
    record: PassageRecord, results: Mapping[str, SensorResult], gains: Mapping[str, float]
) -> list[dict[str, Any]]:
    """Return each sensor's glitches and jumps, earliest first. They outlast the strain."""
    found: list[dict[str, Any]] = [
        {
            "sensor": name,
            "kind": mark.kind.value,
            "from_s": (mark.start_ns - record.start_ns) / NS_PER_S,
            "until_s": (mark.end_ns - record.start_ns) / NS_PER_S,
            "size_ue": mark.size_ue * gains[name],
        }
        for name, result in results.items()
        for mark in (result.findings.marks if result.findings else ())
    ]
    return sorted(found, key=lambda each: each["from_s"])


def repairs_to(setup: Setup, passage: Passage | None, gains: Mapping[str, float]) -> dict[str, Any]:
    """Return what only the kept strain can show of the repairs to it."""
    if passage is None:
        return {"gaps": [], "filled": [], "close_ups": []}
    present = {channel: setup.basis.present_id(channel) for channel in passage.channels}
    gauges = {c: (name, gains[name]) for c, name in present.items() if name in gains}
    return {
        "gaps": repairs.gaps(passage),
        "filled": repairs.filled_stretches(passage, gauges),
        "close_ups": repairs.close_ups(passage, gauges),
    }
