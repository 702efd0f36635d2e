"""What InfluxDB has still to be told. An entry names a passage; its points come from the ledger."""

from dataclasses import dataclass
from typing import Literal

from shm.store import facts
from shm.store.connection import Database

Action = Literal["write", "delete"]


@dataclass(frozen=True)
class Task:
    """Write or delete the points of the passage that starts at a time."""

    id: int
    action: Action
    time_ns: int


@dataclass(frozen=True)
class Purge:
    """Delete the points from one time until, and not with, another."""

    id: int
    from_ns: int
    until_ns: int


def add(db: Database, action: Action, time_ns: int) -> None:
    db.execute("INSERT INTO outbox (action, time_ns) VALUES (?, ?)", (action, time_ns))


def add_everything(db: Database) -> None:
    _add_where(db, "1")


def add_ending_from(db: Database, end_ns: int) -> None:
    _add_where(db, "end_ns >= ?", end_ns)


def add_starting_before(db: Database, start_ns: int) -> None:
    _add_where(db, "start_ns < ?", start_ns)


def add_purge(db: Database, from_ns: int, until_ns: int) -> None:
    """Have the points from one time until another deleted, and then written from the ledger.

    With no InfluxDB in the config it waits for one, which may be the one that has the points.
    """
    db.execute("INSERT INTO purges VALUES (NULL, ?, ?)", (from_ns, until_ns))
    if db.get(facts.INFLUX_TARGET):
        _add_where(db, "start_ns >= ? AND start_ns < ?", from_ns, until_ns)


def purges(db: Database) -> list[Purge]:
    return [Purge(*row) for row in db.execute("SELECT id, from_ns, until_ns FROM purges")]


def remove_purges(db: Database, done: list[Purge]) -> None:
    db.executemany("DELETE FROM purges WHERE id = ?", [(purge.id,) for purge in done])


def oldest(db: Database, most: int) -> list[Task]:
    query = "SELECT id, action, time_ns FROM outbox ORDER BY id LIMIT ?"
    return [Task(*row) for row in db.execute(query, (most,))]


def remove(db: Database, tasks: list[Task]) -> None:
    db.executemany("DELETE FROM outbox WHERE id = ?", [(task.id,) for task in tasks])


def size(db: Database) -> int:
    """Count the passages that wait. Purges with no passage to write after them count as one."""
    purging = db.one("SELECT 1 FROM purges") and db.get(facts.INFLUX_TARGET)
    return int(db.one("SELECT count(*) FROM outbox") or bool(purging))


def _add_where(db: Database, condition: str, *values: int) -> None:
    # The + keeps SQLite from reading every passage in the order of their starts.
    found = f"SELECT 'write', start_ns FROM passages WHERE {condition} ORDER BY +start_ns"
    db.execute(f"INSERT INTO outbox (action, time_ns) {found}", values)
