"""Sampled rows of the data, which tell a duplicate from other values at the same times."""

import json
from collections.abc import Collection, Iterable

from shm.store.connection import Database
from shm.store.contributions import Cut
from shm.store.facts import Fingerprint

_MOST_TEMPORARY = 10_000


def insert(db: Database, fingerprints: Iterable[tuple[Fingerprint, bool]], source: int) -> None:
    """Store fingerprints, each with whether it is kept for good."""
    rows = [(ns, permanent, json.dumps(values), source) for (ns, values), permanent in fingerprints]
    db.executemany("INSERT INTO probes (time_ns, lasting, json, source) VALUES (?, ?, ?, ?)", rows)


def between(
    db: Database, from_ns: int, until_ns: int, absent: Collection[int]
) -> list[Fingerprint]:
    """Return the fingerprints at these times, but for those of the `absent` sources."""
    query = "SELECT time_ns, json, source FROM probes WHERE time_ns BETWEEN ? AND ?"
    rows = db.execute(query, (from_ns, until_ns))
    return [(ns, json.loads(text)) for ns, text, source in rows if source not in absent]


def delete(db: Database, cut: Cut) -> None:
    query = (
        "DELETE FROM probes WHERE (?1 IS NULL OR source = ?1) AND time_ns >= ?2 AND time_ns < ?3"
    )
    db.execute(query, (cut.source, cut.from_ns, cut.until_ns))


def reassign(db: Database, cut: Cut, source: int) -> None:
    """Make the fingerprints in a cut another source's."""
    query = "UPDATE probes SET source = ? WHERE source = ? AND time_ns >= ? AND time_ns < ?"
    db.execute(query, (source, cut.source, cut.from_ns, cut.until_ns))


def trim(db: Database) -> None:
    """Delete all but the last stored of the fingerprints that are not kept for good."""
    newest = "(SELECT max(id) FROM probes)"
    db.execute(f"DELETE FROM probes WHERE NOT lasting AND id < {newest} - ?", (_MOST_TEMPORARY,))
