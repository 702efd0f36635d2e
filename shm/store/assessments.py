"""Each sensor's assessment after each passage, from which its history can be resumed.

Every query goes through an index, whatever the years on record. The table is `tallies`.
"""

import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from reliability.history import DamageTotals, History
from reliability.resistance import Resistance
from reliability.spectrum import Spectrum
from reliability.traffic import DAY_S, Traffic
from reliability.window import WindowRow
from shm.store.connection import Database
from shm.store.passages import LATEST_NS, unpack_spectrum

_ROWS_AT_ONCE = 128
_NEWEST_FIRST = "ORDER BY end_ns DESC, passage DESC"


@dataclass(frozen=True)
class StoredAssessment:
    """The figures of one sensor at one time. None is a figure that is not known."""

    beta: float | None = None
    beta_miner: float | None = None
    years_to_target: float | None = None
    damage: float | None = None
    provisional: bool | None = None
    """None until the sensor has seen a passage."""
    trusted: bool | None = None
    beta_drop: float | None = None


@dataclass(frozen=True)
class HistoryPoint:
    """A sensor's totals and figures after one passage."""

    end_ns: int
    totals: DamageTotals
    figures: StoredAssessment


def insert(
    db: Database, sensor: str, end_ns: int, number: int, history: History, figures: StoredAssessment
) -> None:
    """Store a sensor's state just after a passage."""
    row = None if history.totals.blind else json.dumps(history.window.rows[-1].tolist())
    db.execute(
        f"""INSERT INTO tallies (sensor, end_ns, passage, window_row, account, {_FIGURES})
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)""",
        (sensor, end_ns, number, row, _pack_totals(history.totals), *_to_row(figures)),
    )


def delete_from(db: Database, sensor: str, end_ns: int) -> None:
    db.execute("DELETE FROM tallies WHERE sensor = ? AND end_ns >= ?", (sensor, end_ns))


def clear(db: Database) -> None:
    db.execute("DELETE FROM tallies")


def get(db: Database, sensor: str, end_ns: int, number: int) -> StoredAssessment:
    query = f"SELECT {_FIGURES} FROM tallies WHERE sensor = ? AND end_ns = ? AND passage = ?"
    row = db.execute(query, (sensor, end_ns, number)).fetchone()
    return StoredAssessment() if row is None else _from_row(row)


def points_until(
    db: Database, sensor: str, end_ns: int = LATEST_NS, most: int = 1
) -> list[HistoryPoint]:
    """Return a sensor's last points up to a time, newest first."""
    query = f"""SELECT end_ns, account, {_FIGURES} FROM tallies
        WHERE sensor = ? AND end_ns <= ? {_NEWEST_FIRST} LIMIT ?"""
    rows = db.execute(query, (sensor, end_ns, most))
    return [HistoryPoint(row[0], _unpack_totals(row[1]), _from_row(row[2:])) for row in rows]


def last_point(db: Database, sensor: str) -> HistoryPoint:
    """Return a sensor's newest point, or an empty one before its first passage."""
    empty = HistoryPoint(0, DamageTotals(), StoredAssessment())
    return next(iter(points_until(db, sensor)), empty)


def first_point_ns(db: Database, sensor: str, from_ns: int) -> int | None:
    query = "SELECT min(end_ns) FROM tallies WHERE sensor = ? AND end_ns >= ?"
    first_ns: int | None = db.one(query, sensor, from_ns)
    return first_ns


def counted_spectra(db: Database, sensor: str, most: int) -> list[tuple[int, Spectrum]]:
    """Return the end and the spectrum of the last passages that a sensor saw, oldest first."""
    query = f"""SELECT end_ns, sum_ue3, max_range_ue, spectrum
        FROM tallies INDEXED BY counted_tallies CROSS JOIN results USING (passage, sensor)
        WHERE sensor = ? AND window_row IS NOT NULL {_NEWEST_FIRST} LIMIT ?"""
    rows = db.execute(query, (sensor, most)).fetchall()[::-1]
    return [(row[0], unpack_spectrum(*row[1:])) for row in rows]


def last_history(db: Database, sensor: str, resistance: Resistance, traffic: Traffic) -> History:
    """Rebuild a sensor's history from its last totals and its last window."""
    query = f"""SELECT window_row FROM tallies INDEXED BY counted_tallies
        WHERE sensor = ? AND window_row IS NOT NULL {_NEWEST_FIRST}"""
    rows: list[WindowRow] = []
    with closing(db.execute(query, (sensor,))) as found:
        # Parsed many at a time, which is several times quicker.
        while batch := found.fetchmany(_ROWS_AT_ONCE):
            rows += json.loads("[" + ",".join(text for (text,) in batch) + "]")
            if rows[-1][0] < rows[0][0] - traffic.window_days * DAY_S:
                break
    return History(resistance, traffic, last_point(db, sensor).totals, rows[::-1])


_FIGURES = "beta, beta_miner, years_to_target, damage, provisional, trusted, beta_drop"


def _to_row(figures: StoredAssessment) -> tuple[Any, ...]:
    return (
        *(figures.beta, figures.beta_miner, figures.years_to_target, figures.damage),
        *(figures.provisional, figures.trusted, figures.beta_drop),
    )


def _from_row(row: Sequence[Any]) -> StoredAssessment:
    return StoredAssessment(
        beta=row[0],
        beta_miner=row[1],
        years_to_target=row[2],
        damage=row[3],
        provisional=None if row[4] is None else bool(row[4]),
        trusted=None if row[5] is None else bool(row[5]),
        beta_drop=row[6],
    )


def _pack_totals(totals: DamageTotals) -> str:
    return json.dumps(
        [
            *(totals.observed_s, totals.breaks, totals.passages, totals.missed, totals.blind),
            *(totals.cycles, totals.sum_s3, totals.max_range_mpa),
            *(totals.life_damage, totals.life_code_damage),
            *(totals.spare_trains, totals.rate_per_year, totals.overloaded_s),
        ]
    )


def _unpack_totals(text: str) -> DamageTotals:
    values = json.loads(text)
    return DamageTotals(
        observed_s=values[0],
        breaks=values[1],
        passages=values[2],
        missed=values[3],
        blind=values[4],
        cycles=values[5],
        sum_s3=values[6],
        max_range_mpa=values[7],
        life_damage=values[8],
        life_code_damage=values[9],
        spare_trains=values[10],
        rate_per_year=values[11],
        overloaded_s=values[12],
    )
