"""The imports, and which of them each passage's samples came from."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

from shm.store.connection import Database
from shm.store.contributions import NO_IMPORT, Cut
from shm.util.times import DAY_NS


class Reading(TypedDict):
    """What was supplied for reading an import's files."""

    unit: str | None
    timezone: str
    rate_hz: float | None
    start_ns: int | None
    date_order: Literal["day-first", "month-first"] | None


@dataclass(frozen=True)
class Import:
    """One `shm analyze`, with the runs that resumed it."""

    id: int
    paths: list[str]
    reading: Reading
    finished: bool


@dataclass(frozen=True)
class SourcedPassage:
    """A passage's id and times, and the sources of its samples."""

    id: int
    start_ns: int
    end_ns: int
    confirmed: bool
    sources: frozenset[int]


def begin(db: Database, paths: Sequence[str], reading: Reading) -> int:
    """Return the id of a new import, or of the unfinished one that this resumes."""
    values = json.dumps(sorted(paths)), json.dumps(reading, sort_keys=True)
    query = "SELECT id FROM imports WHERE paths = ? AND reading = ? AND NOT finished"
    insert = "INSERT INTO imports VALUES (NULL, ?, ?, 0)"
    return int(db.one(query, *values) or db.execute(insert, values).lastrowid or 0)


def finish(db: Database, number: int) -> None:
    db.execute("UPDATE imports SET finished = 1 WHERE id = ?", (number,))


def delete(db: Database, number: int) -> None:
    db.execute("DELETE FROM imports WHERE id = ?", (number,))


def by_id(db: Database) -> dict[int, Import]:
    """Return the imports, oldest first."""
    rows = db.execute("SELECT id, paths, reading, finished FROM imports ORDER BY id")
    return {r[0]: Import(r[0], json.loads(r[1]), json.loads(r[2]), bool(r[3])) for r in rows}


def set_sources(db: Database, passage: int, sources: Collection[int]) -> None:
    """Store where a passage's samples came from. One of no import needs no row."""
    db.execute("DELETE FROM passage_sources WHERE passage = ?", (passage,))
    if any(sources):
        db.executemany("INSERT INTO passage_sources VALUES (?, ?)", [(passage, s) for s in sources])


def sources_of(db: Database, passage: int) -> frozenset[int]:
    rows = db.execute("SELECT source FROM passage_sources WHERE passage = ?", (passage,))
    return frozenset(source for (source,) in rows) or frozenset([NO_IMPORT])


def passage_counts(db: Database) -> dict[int, int]:
    """Count the trains that have samples of each import."""
    query = """SELECT source, count(*) FROM passage_sources JOIN passages ON passage = id
        WHERE confirmed GROUP BY source"""
    return dict(db.execute(query))


def passages_in(db: Database, cut: Cut) -> list[SourcedPassage]:
    """Return the passages that have samples in a cut, oldest first."""
    # None lasts a day, so the index by end bounds the search on both sides.
    query = f"""SELECT id, start_ns, end_ns, confirmed FROM passages
        WHERE end_ns BETWEEN ?1 AND ?2 + {DAY_NS:d} AND start_ns < ?2 AND (
            ?3 IS NULL OR EXISTS (SELECT 1 FROM passage_sources WHERE passage = id AND source = ?3))
        ORDER BY end_ns, id"""
    rows = db.execute(query, (cut.from_ns, cut.until_ns, cut.source)).fetchall()
    return [SourcedPassage(n, start, end, bool(c), sources_of(db, n)) for n, start, end, c in rows]
