"""Each sensor's standing after each passage, from which its history can be taken up again."""

import json
from contextlib import closing
from dataclasses import dataclass

from reliability.history import DamageTotals, History
from reliability.resistance import Resistance
from reliability.traffic import DAY_S, Traffic
from reliability.window import WindowRow
from shm.store.database import Database

_ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class StoredAssessment:
    beta: float | None = None
    beta_miner: float | None = None
    years_to_target: float | None = None
    damage: float | None = None
    provisional: bool | None = None
    """None until the sensor has seen a passage."""
    trusted: bool | None = None
    beta_drop: float | None = None


def insert(
    db: Database,
    sensor: str,
    end_ns: int,
    passage: int,
    history: History,
    standing: StoredAssessment,
) -> None:
    row = None if history.totals.blind else json.dumps(history.window.rows[-1].tolist())
    totals = json.dumps(list(vars(history.totals).values()))
    values = (sensor, end_ns, passage, row, totals, *vars(standing).values())
    db.execute("INSERT INTO tallies VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", values)


def delete_from(db: Database, sensor: str, end_ns: int) -> None:
    db.execute("DELETE FROM tallies WHERE sensor = ? AND end_ns >= ?", (sensor, end_ns))


def standing(db: Database, sensor: str, end_ns: int, passage: int) -> StoredAssessment:
    row = db.execute(
        """SELECT beta, beta_miner, years_to_target, damage, provisional, trusted, beta_drop
        FROM tallies WHERE sensor = ? AND end_ns = ? AND passage = ?""",
        (sensor, end_ns, passage),
    ).fetchone()
    return StoredAssessment(*row or ())


def last_history(db: Database, sensor: str, resistance: Resistance, traffic: Traffic) -> History:
    newest_first = "ORDER BY end_ns DESC, passage DESC"
    totals = db.one(f"SELECT account FROM tallies WHERE sensor = ? {newest_first} LIMIT 1", sensor)
    query = f"""SELECT window_row FROM tallies INDEXED BY counted_tallies
        WHERE sensor = ? AND window_row IS NOT NULL {newest_first}"""
    rows: list[WindowRow] = []
    with closing(db.execute(query, (sensor,))) as found:
        # Parsed many at a time, which is several times quicker.
        while batch := found.fetchmany(_ROWS_AT_ONCE):
            rows += json.loads("[" + ",".join(text for (text,) in batch) + "]")
            if rows[-1][0] < rows[0][0] - traffic.window_days * DAY_S:
                break
    return History(resistance, traffic, totals and DamageTotals(*json.loads(totals)), rows[::-1])
