"""What the pages read from the ledger. Each goes through an index, whatever the years on record."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, fields

from reliability.history import DamageTotals
from reliability.spectrum import Spectrum
from shm.config.setup import Setup
from shm.pipeline.assessment import DamageAssessor
from shm.store import alerts, influx_outbox, models, passages
from shm.store.assessments import StoredAssessment
from shm.store.database import Database
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord

LATEST = 2**63 - 1
DAY_NS = 86_400 * 10**9
_ENTRY = ", ".join(field.name for field in fields(PassageRecord))
_STANDING = ", ".join(field.name for field in fields(StoredAssessment))
_NEWEST_FIRST = "ORDER BY end_ns DESC, passage DESC"


@dataclass(frozen=True)
class HistoryPoint:
    """A sensor after one passage."""

    end_ns: int
    totals: DamageTotals
    standing: StoredAssessment


def revision(db: Database, setup: Setup) -> Hashable:
    """Differs whenever a page would."""
    facts = hash(tuple(db.execute("SELECT * FROM facts")))
    issued = tuple(db.execute("SELECT * FROM sqlite_sequence"))
    waiting, model = influx_outbox.size(db), models.newest_name(setup.state)
    return facts, issued, as_of_ns(db), tuple(alerts.still_open(db)), waiting, model


def repriced(db: Database, setup: Setup) -> bool:
    """Whether the stored standings rest on other settings than these."""
    return db.get("pricing") is not None and DamageAssessor(db, setup).repriced


def as_of_ns(db: Database) -> int | None:
    return Intervals(db, "received").last_ns()


def last_passage(db: Database) -> tuple[int, PassageRecord] | None:
    return next(iter(passages.latest(db)), None)


def passage(db: Database, number: int) -> PassageRecord | None:
    row = db.execute(f"SELECT {_ENTRY} FROM passages WHERE id = ?", (number,)).fetchone()
    return None if row is None else PassageRecord(*row)


def passages_before(
    db: Database, before: tuple[int, int] | None, most: int
) -> list[tuple[int, PassageRecord]]:
    query = f"""SELECT id, {_ENTRY} FROM passages WHERE (end_ns, id) < (?, ?)
        ORDER BY end_ns DESC, id DESC LIMIT ?"""
    rows = db.execute(query, (*(before or (LATEST, 0)), most))
    return [(row[0], PassageRecord(*row[1:])) for row in rows]


def neighbours(db: Database, number: int, entry: PassageRecord) -> tuple[int | None, int | None]:
    """The passage before, and the one after."""
    query = "SELECT id FROM passages WHERE (end_ns, id) {0} (?, ?) ORDER BY end_ns {1}, id {1}"
    older = db.one(query.format("<", "DESC") + " LIMIT 1", entry.end_ns, number)
    return older, db.one(query.format(">", "ASC") + " LIMIT 1", entry.end_ns, number)


def labels_from(db: Database, end_ns: int) -> list[tuple[int, int, int | None]]:
    """Each train's end, track and load class."""
    query = "SELECT end_ns, track, load_class FROM passages WHERE end_ns >= ? AND confirmed"
    return db.execute(query, (end_ns,)).fetchall()


def largest_ranges_ue(db: Database, number: int) -> dict[str, float]:
    query = "SELECT sensor, max_range_ue FROM results WHERE passage = ? AND source IS NOT NULL"
    return dict(db.execute(query, (number,)))


def newest_with_strain(db: Database, most: int) -> list[int]:
    query = "SELECT id FROM raw CROSS JOIN passages ON passage = id ORDER BY end_ns DESC LIMIT ?"
    return [number for (number,) in db.execute(query, (most,))]


def counted_spectra(db: Database, sensor: str, most: int) -> list[tuple[int, Spectrum]]:
    """The last passages that the sensor did not miss, oldest first, each with its end."""
    query = f"""SELECT end_ns, sum_ue3, max_range_ue, spectrum
        FROM tallies INDEXED BY counted_tallies CROSS JOIN results USING (passage, sensor)
        WHERE sensor = ? AND window_row IS NOT NULL {_NEWEST_FIRST} LIMIT ?"""
    rows = db.execute(query, (sensor, most)).fetchall()[::-1]
    return [(row[0], passages.unpacked_spectrum(*row[1:])) for row in rows]


def moments_until(
    db: Database, sensor: str, end_ns: int = LATEST, most: int = 1
) -> list[HistoryPoint]:
    """The newest first."""
    query = f"""SELECT end_ns, account, {_STANDING} FROM tallies
        WHERE sensor = ? AND end_ns <= ? {_NEWEST_FIRST} LIMIT ?"""
    rows = db.execute(query, (sensor, end_ns, most))
    return [
        HistoryPoint(row[0], DamageTotals(*json.loads(row[1])), StoredAssessment(*row[2:]))
        for row in rows
    ]


def first_moment_ns(db: Database, sensor: str, from_ns: int) -> int | None:
    query = "SELECT min(end_ns) FROM tallies WHERE sensor = ? AND end_ns >= ?"
    first_ns: int | None = db.one(query, sensor, from_ns)
    return first_ns
