"""Passages, and each sensor's result for them, in the ledger."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from reliability.spectrum import Spectrum
from shm.store import facts, findings
from shm.store.connection import Database
from shm.store.findings import Findings

Source = Literal["measured", "virtual"]
EARLIEST_NS, LATEST_NS = -(2**63), 2**63 - 1


@dataclass(frozen=True)
class SensorResult:
    """What one sensor counted in one passage."""

    health: str
    source: Source | None = None
    """None, with no spectrum, when the sensor missed the passage."""
    load_error: float = 0.0
    trusted: bool = True
    spectrum: Spectrum | None = None
    findings: Findings | None = None
    excluded: bool = False
    """An `exclude` event covers it. This is not stored, but set by `corrected_results`."""


@dataclass(frozen=True)
class PassageRecord:
    """What the ledger keeps of a passage as a whole."""

    start_ns: int
    end_ns: int
    track: int = 0
    load_class: int | None = None
    incomplete: bool = False
    overlap: bool = False
    thinned: bool = False
    unfamiliar: bool = False
    model: str | None = None
    residue: str | None = None
    suspicion: Mapping[str, int] = field(default_factory=dict)
    """The gauges that the model doubts (1) or holds inconsistent (2) after it."""
    confirmed: bool = True
    """False for what may have been a train, which every sensor missed."""


Numbered = tuple[int, PassageRecord]
"""A passage's id, and its record."""
Outcome = tuple[str, Source | None]
"""A result's health and source."""


def insert(
    db: Database, record: PassageRecord, results: Mapping[str, SensorResult], tentative: bool
) -> int:
    """Store a passage with its results, and return its id."""
    values = (*_to_row(record), tentative)
    query = f"INSERT INTO passages ({_COLUMNS}, tentative) VALUES ({', '.join('?' * len(values))})"
    number = db.execute(query, values).lastrowid
    assert number is not None
    _write_results(db, number, results)
    _count(db, record, 1)
    return number


def amend(
    db: Database, number: int, record: PassageRecord, results: Mapping[str, SensorResult]
) -> None:
    """Give a passage its class, and the estimates that it lacks. What was counted stays."""
    had = results_of(db, number)
    lacking = {name: new for name, new in results.items() if not (name in had and had[name].source)}
    _write_results(db, number, lacking)
    db.execute(
        "UPDATE passages SET track = ?, load_class = ?, unfamiliar = ?, model = ? WHERE id = ?",
        (record.track, record.load_class, record.unfamiliar, record.model, number),
    )


def revise(
    db: Database, number: int, record: PassageRecord, results: Mapping[str, SensorResult]
) -> None:
    """Replace a passage's class and results with those of a new analysis."""
    _write_results(db, number, results)
    marks = ", ".join("?" * len(row := _to_row(record)))
    db.execute(f"UPDATE passages SET ({_COLUMNS}) = ({marks}) WHERE id = ?", (*row, number))


def set_tentative(db: Database, number: int, tentative: bool) -> None:
    db.execute("UPDATE passages SET tentative = ? WHERE id = ?", (tentative, number))


def delete(db: Database, number: int, record: PassageRecord) -> None:
    db.execute("DELETE FROM passages WHERE id = ?", (number,))
    _count(db, record, -1)


def get(db: Database, number: int) -> PassageRecord | None:
    return next((record for _, record in _select(db, "id = ?", number)), None)


def ending_from(db: Database, end_ns: int = EARLIEST_NS) -> Iterator[Numbered]:
    """Yield the passages that end at this time or later, oldest first."""
    return _select(db, "end_ns >= ? ORDER BY end_ns, id", end_ns)


def count_from(db: Database, end_ns: int) -> int:
    return int(db.one("SELECT count(*) FROM passages WHERE end_ns >= ?", end_ns))


def count_before(db: Database, end_ns: int) -> int:
    """Count the passages that end before this time, reading only those that do not."""
    return db.get(facts.PASSAGES) + db.get(facts.UNCONFIRMED_PASSAGES) - count_from(db, end_ns)


def last_before(db: Database, end_ns: int, count: int) -> list[Numbered]:
    """Return the last passages that end before this time, oldest first."""
    return page_before(db, (end_ns, 0), count)[::-1]


def starting_at(db: Database, start_ns: int) -> list[Numbered]:
    return list(_select(db, "start_ns = ? ORDER BY id", start_ns))


def tentative(db: Database) -> list[Numbered]:
    return list(_select(db, "tentative"))


def with_strain(db: Database) -> list[Numbered]:
    """Return the passages whose strain is kept, oldest first."""
    return list(_select(db, "id IN (SELECT passage FROM raw_times) ORDER BY end_ns, id"))


def before(db: Database, end_ns: int) -> Iterator[Numbered]:
    """Yield the last train that ended before this time, if there is one."""
    return _select(db, "end_ns < ? AND confirmed ORDER BY end_ns DESC, id DESC LIMIT 1", end_ns)


def latest(db: Database, count: int = 1, confirmed_only: bool = True) -> list[Numbered]:
    """Return the last passages, newest first."""
    condition = "confirmed >= ? ORDER BY end_ns DESC, id DESC LIMIT ?"
    return list(_select(db, condition, confirmed_only, count))


def page_before(db: Database, before: tuple[int, int] | None, most: int) -> list[Numbered]:
    """Return the passages before an end time and an id, newest first."""
    condition = "(end_ns, id) < (?, ?) ORDER BY end_ns DESC, id DESC LIMIT ?"
    return list(_select(db, condition, *(before or (LATEST_NS, 0)), most))


def neighbours(db: Database, number: int, record: PassageRecord) -> tuple[int | None, int | None]:
    """Return the ids of the passage before this one, and of the one after."""
    query = "SELECT id FROM passages WHERE (end_ns, id) {0} (?, ?) ORDER BY end_ns {1}, id {1}"
    older = db.one(query.format("<", "DESC") + " LIMIT 1", record.end_ns, number)
    return older, db.one(query.format(">", "ASC") + " LIMIT 1", record.end_ns, number)


def starts_ns(db: Database) -> list[int]:
    return [start for (start,) in db.execute("SELECT DISTINCT start_ns FROM passages ORDER BY 1")]


def last_end_ns(db: Database, before_ns: int = LATEST_NS) -> int | None:
    end_ns: int | None = db.one("SELECT max(end_ns) FROM passages WHERE end_ns < ?", before_ns)
    return end_ns


def any_between(db: Database, from_ns: int, until_ns: int) -> bool:
    """Tell whether a passage overlaps this stretch of time."""
    query = "SELECT end_ns FROM passages WHERE start_ns <= ? ORDER BY start_ns DESC LIMIT 1"
    end_ns = db.one(query, until_ns)
    return end_ns is not None and end_ns >= from_ns


def labels_from(db: Database, end_ns: int) -> list[tuple[int, int, int, int | None]]:
    """Return the start, end, track and load class of each train from this time on."""
    query = """SELECT start_ns, end_ns, track, load_class FROM passages
        WHERE end_ns >= ? AND confirmed"""
    return db.execute(query, (end_ns,)).fetchall()


def suspicion_before(db: Database, end_ns: int, model: str | None) -> Mapping[str, int]:
    """Return the gauges under suspicion before this time. A new model starts with none."""
    earlier = before(db, end_ns)
    return next((record.suspicion for _, record in earlier if record.model == model), {})


def count_with_health(
    db: Database, ids: Sequence[str], health: str, end_ns: int, among: int
) -> int:
    """Count in how many of the last passages a gauge, under any of its ids, had this health."""
    query = f"""SELECT count(DISTINCT passage) FROM results
        WHERE sensor IN ({", ".join("?" * len(ids))}) AND health = ? AND passage IN (
        SELECT id FROM passages WHERE end_ns <= ? ORDER BY end_ns DESC LIMIT ?)"""
    return int(db.one(query, *ids, health, end_ns, among))


def outcomes_of(db: Database, number: int) -> dict[str, Outcome]:
    query = "SELECT sensor, health, source FROM results WHERE passage = ? ORDER BY rowid"
    return {sensor: (health, source) for sensor, health, source in db.execute(query, (number,))}


def results_of(db: Database, number: int) -> dict[str, SensorResult]:
    rows = db.execute(
        """SELECT sensor, health, source, load_error, trusted, sum_ue3, max_range_ue, spectrum
        FROM results WHERE passage = ? ORDER BY rowid""",
        (number,),
    )
    found = {sensor: each for _, sensor, each in findings.of_passages(db, [number])}
    return {
        sensor: SensorResult(
            health=health,
            source=source,
            load_error=load_error,
            trusted=bool(trusted),
            spectrum=source and unpack_spectrum(*spectrum),
            findings=found.get(sensor),
        )
        for sensor, health, source, load_error, trusted, *spectrum in rows
    }


def spectra_of(
    db: Database, numbers: Sequence[int], ids: Sequence[str]
) -> list[tuple[int, int, str, Spectrum]]:
    """Return each passage's start and end, and a sensor's source and spectrum under its ids."""
    query = """SELECT passage, start_ns, end_ns, source, sum_ue3, max_range_ue, spectrum
        FROM json_each(?) CROSS JOIN passages ON passages.id = value
        CROSS JOIN results ON passage = value AND sensor = ? WHERE source IS NOT NULL"""
    rows = {r[0]: r for name in ids[::-1] for r in db.execute(query, (json.dumps(numbers), name))}
    found = (rows[number] for number in numbers if number in rows)
    return [(row[1], row[2], row[3], unpack_spectrum(*row[4:])) for row in found]


def _select(db: Database, condition: str, *values: int) -> Iterator[Numbered]:
    rows = db.execute(f"SELECT id, {_COLUMNS} FROM passages WHERE {condition}", values)
    return ((row[0], _from_row(row[1:])) for row in rows)


def _count(db: Database, record: PassageRecord, by: int) -> None:
    if not record.confirmed:
        db.count(facts.UNCONFIRMED_PASSAGES, by)
        return
    db.count(facts.PASSAGES, by)
    db.count(facts.INCOMPLETE_PASSAGES, by * record.incomplete)
    db.count(facts.passages_counted_with(record.residue), by)


def _write_results(db: Database, number: int, results: Mapping[str, SensorResult]) -> None:
    db.executemany(
        """REPLACE INTO results (passage, sensor, health, source, load_error, trusted,
            sum_ue3, max_range_ue, spectrum) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)""",
        [
            (number, name, r.health, r.source, r.load_error, r.trusted, *_pack_spectrum(r.spectrum))
            for name, r in results.items()
        ],
    )
    findings.put(db, number, {name: each.findings for name, each in results.items()})


_COLUMNS = """start_ns, end_ns, track, load_class, incomplete, overlap, thinned, unfamiliar,
    model, residue, suspicion, confirmed"""


def _to_row(record: PassageRecord) -> tuple[Any, ...]:
    return (
        *(record.start_ns, record.end_ns, record.track, record.load_class),
        *(record.incomplete, record.overlap, record.thinned, record.unfamiliar),
        *(record.model, record.residue, json.dumps(record.suspicion), record.confirmed),
    )


def _from_row(row: tuple[Any, ...]) -> PassageRecord:
    return PassageRecord(
        start_ns=row[0],
        end_ns=row[1],
        track=row[2],
        load_class=row[3],
        incomplete=bool(row[4]),
        overlap=bool(row[5]),
        thinned=bool(row[6]),
        unfamiliar=bool(row[7]),
        model=row[8],
        residue=row[9],
        suspicion=json.loads(row[10]),
        confirmed=bool(row[11]),
    )


def _pack_spectrum(spectrum: Spectrum | None) -> tuple[float | None, float | None, bytes | None]:
    if spectrum is None:
        return None, None, None
    bins = np.array([spectrum.ranges_ue, spectrum.counts], dtype="<f4")
    return spectrum.sum_ue3, spectrum.max_range_ue, zlib.compress(bins.tobytes())


def unpack_spectrum(sum_ue3: float, max_range_ue: float, data: bytes) -> Spectrum:
    ranges_ue, counts = np.frombuffer(zlib.decompress(data), "<f4").astype(float).reshape(2, -1)
    return Spectrum(ranges_ue=ranges_ue, counts=counts, sum_ue3=sum_ue3, max_range_ue=max_range_ue)
