"""The corrections that each passage was estimated with. Most have none, and no row."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ingest.health import Health
from shm.store.connection import Database


@dataclass(frozen=True)
class Corrections:
    """Factors other than 1, by the name that the passage's model has for each gauge."""

    inputs: Mapping[str, float] = field(default_factory=dict)
    """What the readings were multiplied by before the model got them; 0 for an excluded gauge."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """What the model's estimates were multiplied by."""

    def __bool__(self) -> bool:
        return bool(self.inputs or self.estimates)


def put(db: Database, number: int, corrections: Corrections) -> None:
    if corrections:
        db.execute("REPLACE INTO corrections VALUES (?, ?)", (number, pack(corrections)))
    else:
        db.execute("DELETE FROM corrections WHERE passage = ?", (number,))


def of_passages(
    db: Database, numbers: Sequence[int] | None
) -> Iterator[tuple[int, str, str | None, int, int]]:
    """Yield the id, model, packed corrections, start and end of each that a model has seen.

    With None for `numbers`, it goes through all the passages, oldest first.
    """
    query = """SELECT id, model, json, start_ns, end_ns
        FROM passages LEFT JOIN corrections ON passage = id WHERE model IS NOT NULL"""
    if numbers is None:
        return db.execute(f"{query} ORDER BY end_ns")
    return db.execute(f"{query} AND id IN (SELECT value FROM json_each(?))", (json.dumps(numbers),))


def with_a_reading(db: Database, numbers: Sequence[int], gauges: Sequence[str]) -> list[int]:
    """Return those of these passages in which any of these gauges gave a reading."""
    query = f"""SELECT value FROM json_each(?) WHERE EXISTS (SELECT 1 FROM results
        WHERE passage = value AND sensor IN ({", ".join("?" * len(gauges))})
        AND (source = 'measured' OR health = '{Health.INCONSISTENT}'))"""
    return [number for (number,) in db.execute(query, (json.dumps(numbers), *gauges))]


def pack(corrections: Corrections) -> str:
    return json.dumps({"inputs": corrections.inputs, "estimates": corrections.estimates})


def unpack(text: str | None) -> Corrections:
    if text is None:
        return Corrections()
    stored = json.loads(text)
    return Corrections(inputs=stored["inputs"], estimates=stored["estimates"])


def any_stored(db: Database) -> bool:
    return db.one("SELECT 1 FROM corrections LIMIT 1") is not None
