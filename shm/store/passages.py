"""Passages and their results in the ledger."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields
from typing import Literal

import numpy as np

from reliability.spectrum import Spectrum
from shm.store.database import Database

Source = Literal["measured", "virtual"]


@dataclass(frozen=True)
class SensorResult:
    """One sensor in one passage."""

    health: str
    source: Source | None = None
    """None, with no spectrum, when the sensor missed the passage."""
    load_error: float = 0.0
    trusted: bool = True
    spectrum: Spectrum | None = None


@dataclass(frozen=True)
class PassageRecord:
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
    suspicion: str = "{}"
    """JSON: the gauges that the model doubts (1) or holds inconsistent (2) after it."""
    confirmed: bool = True
    """False for what may have been a train, which every sensor missed."""


_COLUMNS = ", ".join(field.name for field in fields(PassageRecord))


def insert(
    db: Database, entry: PassageRecord, results: dict[str, SensorResult], tentative: bool
) -> int:
    values = (*astuple(entry), tentative)
    query = f"INSERT INTO passages ({_COLUMNS}, tentative) VALUES ({', '.join('?' * len(values))})"
    passage = db.execute(query, values).lastrowid
    assert passage is not None
    _write_results(db, passage, results)
    _count(db, entry, 1)
    return passage


def amend(
    db: Database, passage: int, entry: PassageRecord, results: dict[str, SensorResult]
) -> None:
    """Give a passage its class, and the estimates that it lacks. What was counted stays."""
    had = results_of(db, passage)
    lacking = {name: new for name, new in results.items() if not (name in had and had[name].source)}
    _write_results(db, passage, lacking)
    db.execute(
        "UPDATE passages SET track = ?, load_class = ?, unfamiliar = ?, model = ? WHERE id = ?",
        (entry.track, entry.load_class, entry.unfamiliar, entry.model, passage),
    )


def set_tentative(db: Database, passage: int, tentative: bool) -> None:
    db.execute("UPDATE passages SET tentative = ? WHERE id = ?", (tentative, passage))


def delete(db: Database, passage: int, entry: PassageRecord) -> None:
    db.execute("DELETE FROM passages WHERE id = ?", (passage,))
    _count(db, entry, -1)


def ending_from(db: Database, end_ns: int) -> Iterator[tuple[int, PassageRecord]]:
    return _select(db, "end_ns >= ? ORDER BY end_ns, id", end_ns)


def starts(db: Database) -> list[int]:
    return [start for (start,) in db.execute("SELECT DISTINCT start_ns FROM passages ORDER BY 1")]


def starting_at(db: Database, start_ns: int) -> list[tuple[int, PassageRecord]]:
    return list(_select(db, "start_ns = ? ORDER BY id", start_ns))


def touches(db: Database, from_ns: int, until_ns: int) -> bool:
    query = "SELECT end_ns FROM passages WHERE start_ns <= ? ORDER BY start_ns DESC LIMIT 1"
    end_ns = db.one(query, until_ns)
    return end_ns is not None and end_ns >= from_ns


def tentative(db: Database) -> list[tuple[int, PassageRecord]]:
    return list(_select(db, "tentative"))


def latest(
    db: Database, count: int = 1, confirmed_only: bool = True
) -> list[tuple[int, PassageRecord]]:
    """The newest first."""
    condition = "confirmed >= ? ORDER BY end_ns DESC, id DESC LIMIT ?"
    return list(_select(db, condition, confirmed_only, count))


def suspicion_before(db: Database, end_ns: int, model: str | None) -> dict[str, int]:
    """That of the passage before this time, if the same model judged it: a new one starts anew."""
    earlier = _select(db, "end_ns < ? AND confirmed ORDER BY end_ns DESC, id DESC LIMIT 1", end_ns)
    return next((json.loads(entry.suspicion) for _, entry in earlier if entry.model == model), {})


def times_found(db: Database, sensor: str, health: str, end_ns: int, among: int) -> int:
    """In how many of the last passages up to this time a gauge had this health."""
    query = """SELECT count(*) FROM results WHERE sensor = ? AND health = ? AND passage IN (
        SELECT id FROM passages WHERE end_ns <= ? ORDER BY end_ns DESC LIMIT ?)"""
    return int(db.one(query, sensor, health, end_ns, among))


def results_of(db: Database, passage: int) -> dict[str, SensorResult]:
    rows = db.execute(
        """SELECT sensor, health, source, load_error, trusted, sum_ue3, max_range_ue, spectrum
        FROM results WHERE passage = ? ORDER BY rowid""",
        (passage,),
    )
    return {
        sensor: SensorResult(
            health, source, error, bool(trusted), source and unpacked_spectrum(*spectrum)
        )
        for sensor, health, source, error, trusted, *spectrum in rows
    }


def _select(db: Database, condition: str, *values: int) -> Iterator[tuple[int, PassageRecord]]:
    rows = db.execute(f"SELECT id, {_COLUMNS} FROM passages WHERE {condition}", values)
    return ((row[0], PassageRecord(*row[1:])) for row in rows)


def _count(db: Database, entry: PassageRecord, by: int) -> None:
    """Running counts, so that the status never reads through the years."""
    if not entry.confirmed:
        db.count("unconfirmed_passages", by)
        return
    db.count("passages", by)
    db.count("incomplete_passages", by * entry.incomplete)
    db.count(f"passages_by_{entry.residue}", by)


def _write_results(db: Database, passage: int, results: dict[str, SensorResult]) -> None:
    db.executemany(
        "REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [
            (passage, name, r.health, r.source, r.load_error, r.trusted, *_packed(r.spectrum))
            for name, r in results.items()
        ],
    )


def _packed(spectrum: Spectrum | None) -> tuple[float | None, float | None, bytes | None]:
    if spectrum is None:
        return None, None, None
    bins = np.array([spectrum.ranges_ue, spectrum.counts], dtype="<f4")
    return spectrum.sum_ue3, spectrum.max_range_ue, zlib.compress(bins.tobytes())


def unpacked_spectrum(sum_ue3: float, max_range_ue: float, data: bytes) -> Spectrum:
    ranges_ue, counts = np.frombuffer(zlib.decompress(data), "<f4").astype(float).reshape(2, -1)
    return Spectrum(ranges_ue, counts, sum_ue3, max_range_ue)
