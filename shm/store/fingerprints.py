"""Sampled rows of the data, which tell a duplicate from other values at the same times."""

import json
from collections.abc import Iterable

from shm.store.connection import Database
from shm.store.facts import Fingerprint

_MOST_TEMPORARY = 10_000


def insert(db: Database, fingerprints: Iterable[tuple[Fingerprint, bool]]) -> None:
    """Store fingerprints, each with whether it is kept for good."""
    rows = [(ns, permanent, json.dumps(values)) for (ns, values), permanent in fingerprints]
    db.executemany("INSERT INTO probes (time_ns, lasting, json) VALUES (?, ?, ?)", rows)


def between(db: Database, from_ns: int, until_ns: int) -> list[Fingerprint]:
    query = "SELECT time_ns, json FROM probes WHERE time_ns BETWEEN ? AND ?"
    return [(ns, json.loads(text)) for ns, text in db.execute(query, (from_ns, until_ns))]


def trim(db: Database) -> None:
    """Delete all but the last stored of the fingerprints that are not kept for good."""
    newest = "(SELECT max(id) FROM probes)"
    db.execute(f"DELETE FROM probes WHERE NOT lasting AND id < {newest} - ?", (_MOST_TEMPORARY,))
