"""The corrections that each passage was estimated with. Most have none, and no row."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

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
        text = json.dumps({"inputs": corrections.inputs, "estimates": corrections.estimates})
        db.execute("REPLACE INTO corrections VALUES (?, ?)", (number, text))
    else:
        db.execute("DELETE FROM corrections WHERE passage = ?", (number,))


def text_of(db: Database, number: int) -> str | None:
    """Return a passage's corrections as they are stored. Many passages have the same text."""
    text: str | None = db.one("SELECT json FROM corrections WHERE passage = ?", number)
    return text


def of_estimated_passages(db: Database) -> Iterator[tuple[int, str, int, int, str | None, bool]]:
    """Yield each passage's id, model, start, end, corrections, and whether its strain is kept."""
    return db.execute(
        """SELECT id, model, start_ns, end_ns, json, id IN (SELECT passage FROM raw)
        FROM passages LEFT JOIN corrections ON passage = id
        WHERE model IS NOT NULL ORDER BY end_ns"""
    )


def unpack(text: str | None) -> Corrections:
    if text is None:
        return Corrections()
    stored = json.loads(text)
    return Corrections(inputs=stored["inputs"], estimates=stored["estimates"])


def any_stored(db: Database) -> bool:
    return db.one("SELECT 1 FROM corrections LIMIT 1") is not None
