"""What InfluxDB has still to be told. An entry names a passage; its points come from the ledger."""

from dataclasses import dataclass
from typing import Literal

from shm.store.connection import Database

Action = Literal["write", "delete"]


@dataclass(frozen=True)
class Task:
    """Write or delete the points of the passage that starts at a time."""

    id: int
    action: Action
    time_ns: int


def add(db: Database, action: Action, time_ns: int) -> None:
    db.execute("INSERT INTO outbox (action, time_ns) VALUES (?, ?)", (action, time_ns))


def add_everything(db: Database) -> None:
    db.execute(
        "INSERT INTO outbox (action, time_ns) SELECT 'write', start_ns FROM passages ORDER BY 2"
    )


def oldest(db: Database, most: int) -> list[Task]:
    query = "SELECT id, action, time_ns FROM outbox ORDER BY id LIMIT ?"
    return [Task(*row) for row in db.execute(query, (most,))]


def remove(db: Database, tasks: list[Task]) -> None:
    db.executemany("DELETE FROM outbox WHERE id = ?", [(task.id,) for task in tasks])


def size(db: Database) -> int:
    return int(db.one("SELECT count(*) FROM outbox"))
