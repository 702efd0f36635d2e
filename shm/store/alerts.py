"""Alerts in the ledger, open and past."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

from shm.store.database import Database
from shm.util.times import iso


class Told(IntEnum):
    NOTHING = 0
    FIRING = 1
    ALL = 2


@dataclass(frozen=True)
class Alert:
    id: int
    rule: str
    sensor: str | None
    """None if it is of the whole bridge."""
    since_ns: int
    message: str
    figures: str
    """JSON."""
    seen_ns: int
    """When its cause was last seen."""
    calm_passages: int
    """How many passages since then have shown no cause."""
    resolved_ns: int | None
    resolution: str | None
    told: int

    def document(self) -> dict[str, Any]:
        since = iso(self.since_ns)
        return {"rule": self.rule, "sensor": self.sensor, "since": since, "message": self.message}


_COLUMNS = ", ".join(field.name for field in fields(Alert))


def insert(
    db: Database, rule: str, sensor: str | None, since_ns: int, message: str, figures: str
) -> Alert:
    values = (rule, sensor, since_ns, message, figures, since_ns, 0, None, None, Told.NOTHING)
    number = db.execute(f"INSERT INTO alerts VALUES (NULL{', ?' * len(values)})", values).lastrowid
    assert number is not None
    return Alert(number, *values)


def save(db: Database, alert: Alert) -> None:
    """All but `told`, which is the announcer's."""
    names = [field.name for field in fields(Alert) if field.name not in ("id", "told")]
    settings = ", ".join(f"{name} = :{name}" for name in names)
    db.execute(f"UPDATE alerts SET {settings} WHERE id = :id", vars(alert))


def set_told(db: Database, alerts: list[Alert], told: Told) -> None:
    db.executemany("UPDATE alerts SET told = ? WHERE id = ?", [(told, each.id) for each in alerts])


def still_open(db: Database) -> list[Alert]:
    return _select(db, "resolved_ns IS NULL ORDER BY id")


def untold(db: Database) -> list[Alert]:
    return _select(db, f"told < {Told.ALL} AND (NOT told OR resolved_ns IS NOT NULL) ORDER BY id")


def recent(db: Database, most: int) -> list[Alert]:
    """The newest first."""
    return _select(db, "1 ORDER BY id DESC LIMIT ?", most)


def times_raised(db: Database, rule: str, sensor: str | None, since_ns: int) -> int:
    query = "SELECT count(*) FROM alerts WHERE rule = ? AND sensor IS ? AND since_ns >= ?"
    return int(db.one(query, rule, sensor, since_ns))


def _select(db: Database, condition: str, *values: int) -> list[Alert]:
    rows = db.execute(f"SELECT {_COLUMNS} FROM alerts WHERE {condition}", values)
    return [Alert(*row) for row in rows]
