"""Alerts in the ledger, open and past."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NotRequired, TypedDict

from shm.store.connection import Database
from shm.util.times import iso

Figures = Mapping[str, Any]
"""The numbers behind an alert. Which they are depends on the rule."""


class Notified(IntEnum):
    """How much of an alert has been queued for the channels."""

    NOTHING = 0
    FIRING = 1
    ALL = 2


class AcknowledgementDocument(TypedDict):
    """When a user marked an alert as seen, and what they noted."""

    time: str
    note: str


class AlertDocument(TypedDict):
    """An alert as the status and the API show it."""

    rule: str
    sensor: str | None
    since: str
    message: str
    acknowledged: AcknowledgementDocument | None
    pending: NotRequired[bool]
    """It will fire once a writer takes up a change that a reader can see already."""


@dataclass(frozen=True)
class Acknowledgement:
    """A user's word that they have seen an alert."""

    time_ns: int
    """By the wall clock."""
    note: str
    figures: Figures
    """The alert's at that time, by which it is judged to have got worse."""


@dataclass(frozen=True)
class Alert:
    """One firing of a rule, from when it began until it is resolved."""

    id: int
    rule: str
    sensor: str | None
    """None if it is of the whole bridge."""
    since_ns: int
    message: str
    figures: Figures
    seen_ns: int
    """When its cause was last seen."""
    clear_passages: int = 0
    """How many passages since then have shown no cause."""
    resolved_ns: int | None = None
    resolution: str | None = None
    notified: Notified = Notified.NOTHING
    acknowledged: Acknowledgement | None = None

    def document(self) -> AlertDocument:
        seen = self.acknowledged
        return {
            "rule": self.rule,
            "sensor": self.sensor,
            "since": iso(self.since_ns),
            "message": self.message,
            "acknowledged": {"time": iso(seen.time_ns), "note": seen.note} if seen else None,
        }


def insert(
    db: Database, rule: str, sensor: str | None, since_ns: int, message: str, figures: Figures
) -> Alert:
    number = db.execute(
        """INSERT INTO alerts (rule, sensor, since_ns, message, figures, seen_ns, calm_passages,
            told) VALUES (?, ?, ?, ?, ?, ?, 0, 0)""",
        (rule, sensor, since_ns, message, json.dumps(figures), since_ns),
    ).lastrowid
    assert number is not None
    return Alert(number, rule, sensor, since_ns, message, figures, seen_ns=since_ns)


def save(db: Database, alert: Alert) -> None:
    """Store an alert's changes, except `notified` and `acknowledged`."""
    db.execute(
        """UPDATE alerts SET message = ?, figures = ?, seen_ns = ?, calm_passages = ?,
            resolved_ns = ?, resolution = ? WHERE id = ?""",
        (
            *(alert.message, json.dumps(alert.figures), alert.seen_ns, alert.clear_passages),
            *(alert.resolved_ns, alert.resolution, alert.id),
        ),
    )


def acknowledge(db: Database, alert: Alert, seen: Acknowledgement) -> None:
    row = alert.id, seen.time_ns, seen.note, json.dumps(seen.figures)
    db.execute("REPLACE INTO acknowledgements VALUES (?, ?, ?, ?)", row)


def rename_sensor(db: Database, former: str, present: str) -> None:
    """Move a sensor's alerts to its present id, but for an open one whose like is open there."""
    db.execute(
        """UPDATE alerts SET sensor = ?2, message = iif(resolved_ns IS NULL,
            replace(message, ', ' || ?1 || ': ', ', ' || ?2 || ': '), message)
        WHERE sensor = ?1 AND (resolved_ns IS NOT NULL OR rule NOT IN (
            SELECT rule FROM alerts WHERE sensor = ?2 AND resolved_ns IS NULL))""",
        (former, present),
    )


def set_notified(db: Database, alerts: list[Alert], notified: Notified) -> None:
    db.executemany("UPDATE alerts SET told = ? WHERE id = ?", [(notified, a.id) for a in alerts])


def still_open(db: Database) -> list[Alert]:
    return _select(db, "resolved_ns IS NULL ORDER BY id")


def with_ids(db: Database, numbers: list[int]) -> list[Alert]:
    return _select(db, f"id IN ({', '.join('?' * len(numbers))}) ORDER BY id", *numbers)


def not_notified(db: Database) -> list[Alert]:
    """Return the alerts whose firing or resolution has not been queued for the channels."""
    return _select(db, "told < 2 AND (NOT told OR resolved_ns IS NOT NULL) ORDER BY id")


def recent(db: Database, most: int) -> list[Alert]:
    """Return the alerts that fired last, newest first."""
    return _select(db, "1 ORDER BY id DESC LIMIT ?", most)


def times_raised(db: Database, rule: str, sensor: str | None, since_ns: int) -> int:
    query = "SELECT count(*) FROM alerts WHERE rule = ? AND sensor IS ? AND since_ns >= ?"
    return int(db.one(query, rule, sensor, since_ns))


def _select(db: Database, condition: str, *values: int) -> list[Alert]:
    query = f"""SELECT id, rule, sensor, since_ns, message, figures, seen_ns, calm_passages,
        resolved_ns, resolution, told, time_ns, note, figures_then
        FROM alerts LEFT JOIN acknowledgements ON alert = id WHERE {condition}"""
    return [
        Alert(
            id=row[0],
            rule=row[1],
            sensor=row[2],
            since_ns=row[3],
            message=row[4],
            figures=json.loads(row[5]),
            seen_ns=row[6],
            clear_passages=row[7],
            resolved_ns=row[8],
            resolution=row[9],
            notified=Notified(row[10]),
            acknowledged=row[11] and Acknowledgement(row[11], row[12], json.loads(row[13])),
        )
        for row in db.execute(query, values)
    ]
