"""The times that are excluded at every sensor, and the lines of config that exclude a passage."""

import json
from collections.abc import Iterable
from dataclasses import replace

from reliability.timeline import Timeline
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.store import passages
from shm.store.connection import Database
from shm.store.passages import PassageRecord
from shm.util.times import iso

_NS_PER_MS = 10**6


def common_timeline(db: Database, setup: Setup) -> Timeline:
    """Return a timeline that excludes only what every sensor's does."""
    timelines = [setup.basis.detail(each.id).timeline for each in sensors_of(db, setup.config)]
    first, *others = timelines or [setup.basis.default_detail.timeline]
    common = first.exclusions
    for other in others:
        if other.exclusions != common:
            overlaps = ((max(a, c), min(b, d)) for a, b in common for c, d in other.exclusions)
            common = tuple((from_s, until_s) for from_s, until_s in overlaps if from_s < until_s)
    return replace(setup.basis.default_detail.timeline, exclusions=common)


def lines_to_exclude(
    db: Database, number: int, record: PassageRecord, sensors: Iterable[str]
) -> str:
    """Return an `[[events]]` entry that covers a passage, and stops short of its neighbours."""
    from_ms, until_ms = record.start_ns // _NS_PER_MS, record.end_ns // _NS_PER_MS + 1
    older, newer = (passages.get(db, n or 0) for n in passages.neighbours(db, number, record))
    first_ms = max(from_ms, older.end_ns // _NS_PER_MS + 2) if older else from_ms
    last_ms = min(until_ms, newer.start_ns // _NS_PER_MS - 1) if newer else until_ms
    # No time sets apart a passage that lies wholly within others.
    if first_ms < last_ms:
        from_ms, until_ms = first_ms, last_ms
    # JSON's lists of strings are TOML's too.
    names = json.dumps(list(sensors), ensure_ascii=False)
    return (
        '[[events]]\nkind = "exclude"\n'
        f"from = {iso(from_ms * _NS_PER_MS)}\nuntil = {iso(until_ms * _NS_PER_MS)}\n"
        f'note = ""\n# sensors = {names}\n'
    )
