"""What each gauge itself read in each passage, and the days and factors that follow from that."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ingest.frame import FloatArray, IntArray
from reliability.response.levels import Day
from reliability.response.patterns import Patterns
from shm.store.alerts import Figures
from shm.store.connection import Database


class Stretch(NamedTuple):
    """What holds for one gauge's passages that end from a time on, until its next stretch."""

    from_ns: int
    factor: float
    unexplained: bool


def put(db: Database, number: int, gauges: Sequence[str], values: FloatArray) -> None:
    """Store (2, gauges): each one's load in µε and its integral in µε·s, or NaN."""
    row = number, json.dumps(gauges, separators=(",", ":")), values.astype("<f4").tobytes()
    db.execute("REPLACE INTO responses VALUES (?, ?, ?)", row)


def between(
    db: Database, after_ns: int, until_ns: int
) -> Iterator[tuple[IntArray, list[str], FloatArray]]:
    """Yield passages' ids, their gauges and (passages, 2, gauges), for each set of gauges.

    Passages of earlier releases have only the loads in their results.
    """
    within = "end_ns > ? AND end_ns <= ? AND confirmed"
    stored = f"SELECT id, gauges, data FROM passages JOIN responses ON passage = id WHERE {within}"
    rows: dict[str, list[tuple[int, bytes]]] = {}
    for number, gauges, data in db.execute(stored, (after_ns, until_ns)):
        rows.setdefault(gauges, []).append((number, data))
    for gauges, alike in rows.items():
        numbers, blobs = zip(*alike, strict=True)
        values = np.frombuffer(b"".join(blobs), "<f4").reshape(len(numbers), 2, -1)
        yield np.array(numbers), json.loads(gauges), values.astype(float)
    earlier = f"""SELECT sensor, group_concat(id), group_concat(CAST(sum_ue3 AS INTEGER))
        FROM passages CROSS JOIN results ON results.passage = id
        WHERE {within} AND NOT (incomplete OR overlap OR thinned) AND source = 'measured'
        AND id NOT IN (SELECT passage FROM responses) GROUP BY sensor"""
    # As text, since Python takes far longer over a row than NumPy does over a number.
    for gauge, ids, sums_ue3 in db.execute(earlier, (after_ns, until_ns)):
        loads_ue = np.cbrt(np.fromstring(sums_ue3, sep=","))
        values = np.stack((loads_ue, np.full(len(loads_ue), np.nan)), 1)[..., None]
        yield np.fromstring(ids, np.int64, sep=","), [gauge], values


def loads_of(db: Database, numbers: Sequence[int], ids: Sequence[str]) -> FloatArray:
    """Return a gauge's own load in each of these passages, under any of its ids, or NaN."""
    query = "SELECT key, gauges, data FROM json_each(?) CROSS JOIN responses ON passage = value"
    loads_ue = np.full(len(numbers), np.nan)
    for place, gauges, data in db.execute(query, (json.dumps(numbers),)):
        by_id = dict(zip(json.loads(gauges), np.frombuffer(data, "<f4"), strict=False))
        loads_ue[place] = next((by_id[name] for name in ids if name in by_id), np.nan)
    return loads_ue


def train_times(db: Database, after_ns: int, until_ns: int) -> IntArray:
    """Return three rows: the id, the start and the end of each train that ends in a time."""
    query = """SELECT id, start_ns, end_ns FROM passages
        WHERE end_ns > ? AND end_ns <= ? AND confirmed ORDER BY end_ns, id"""
    return np.array(db.execute(query, (after_ns, until_ns)).fetchall(), np.int64).reshape(-1, 3).T


def view_of(db: Database) -> tuple[int, int]:
    """Return what differs whenever this connection, or another, has changed the ledger."""
    return db.total_changes, db.one("PRAGMA data_version")


def last_day_ns(db: Database) -> int | None:
    end_ns: int | None = db.one("SELECT max(end_ns) FROM response_days")
    return end_ns


def days(db: Database) -> tuple[list[int], list[Day]]:
    """Return each day's end, and the days."""
    rows = db.execute(
        "SELECT end_ns, levels, trains, patterns FROM response_days ORDER BY 1"
    ).fetchall()
    levels = np.frombuffer(b"".join(row[1] for row in rows), "<f4").astype(float)
    return [row[0] for row in rows], [
        Day(each, trains, patterns and _unpack(patterns))
        for each, (_, _, trains, patterns) in zip(
            levels.reshape(len(rows) or 1, -1), rows, strict=False
        )
    ]


def replace_days(db: Database, after_ns: int, ends_ns: Sequence[int], new: Sequence[Day]) -> None:
    db.execute("DELETE FROM response_days WHERE end_ns > ?", (after_ns,))
    db.executemany(
        "INSERT INTO response_days VALUES (?, ?, ?, ?)",
        [
            (
                end_ns,
                day.levels.astype("<f4").tobytes(),
                day.trains,
                day.learned and _pack(day.learned),
            )
            for end_ns, day in zip(ends_ns, new, strict=True)
        ],
    )


def stretches(db: Database, sensor: str, from_ns: int, until_ns: int) -> list[Stretch]:
    """Return a sensor's stretches that reach into a time."""
    query = """SELECT from_ns, factor, unexplained FROM response_factors
        WHERE sensor = ?1 AND from_ns <= ?3 AND from_ns >= coalesce((
            SELECT max(from_ns) FROM response_factors WHERE sensor = ?1 AND from_ns <= ?2), ?2)
        ORDER BY from_ns"""
    return [Stretch(*row) for row in db.execute(query, (sensor, from_ns, until_ns))]


def replace_stretches(db: Database, new: Mapping[str, Sequence[Stretch]]) -> int | None:
    """Store every sensor's stretches, and return the first time at which they differ, if any."""
    had = set(db.execute("SELECT * FROM response_factors"))
    rows = {(sensor, *each) for sensor, found in new.items() for each in found}
    gone = [row[:2] for row in had - rows]
    db.executemany("DELETE FROM response_factors WHERE sensor = ? AND from_ns = ?", gone)
    db.executemany("INSERT INTO response_factors VALUES (?, ?, ?, ?)", sorted(rows - had))
    return min((int(row[1]) for row in had ^ rows), default=None)


def acknowledged(db: Database, rule: str) -> list[tuple[str, Figures]]:
    """Return the sensor and the figures of each acknowledgement of a rule, open or past."""
    query = (
        "SELECT sensor, figures_then FROM alerts JOIN acknowledgements ON alert = id WHERE rule = ?"
    )
    return [(sensor, json.loads(figures)) for sensor, figures in db.execute(query, (rule,))]


def _pack(patterns: Patterns) -> str:
    parts = {"centres": patterns.centres, "scatter": patterns.scatter, "heavy": patterns.heavy}
    return json.dumps({name: values.tolist() for name, values in parts.items()})


def _unpack(text: str) -> Patterns:
    stored = json.loads(text)
    return Patterns(*(np.array(stored[name]) for name in ("centres", "scatter", "heavy")))
