"""The log of what was done to a bridge's record: each change, and the lowest β around it."""

import json
from dataclasses import dataclass
from typing import Literal, TypedDict

from shm.store.connection import Database

Kind = Literal["config", "import", "removal", "calibration", "upgrade", "acknowledgement"]


class KeyChange(TypedDict):
    """A key or a list's entry of the config, with its values as TOML spells them."""

    key: str
    old: str | None
    """None if it was not there."""
    new: str | None


@dataclass(frozen=True)
class Change:
    """Something that was done to the record, or to what its figures rest on."""

    kind: Kind
    what: str
    """One line, with no full stop."""
    keys: tuple[KeyChange, ...] = ()
    note: str | None = None
    """A user's text."""
    advice: tuple[str, ...] = ()


@dataclass(frozen=True)
class LoggedChange:
    """A change as the log holds it."""

    id: int
    time_ns: int
    """By the wall clock."""
    change: Change
    beta_before: float | None
    """The lowest index of any sensor, as of the last passage."""
    beta_after: float | None


def add(db: Database, time_ns: int, change: Change, beta_before: float | None) -> int:
    """Store a change that has so far left β as it was, and return its id."""
    keys = [[each["key"], each["old"], each["new"]] for each in change.keys]
    number = db.execute(
        """INSERT INTO log (time_ns, kind, what, keys, note, advice, beta_before, beta_after)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?)""",
        (
            *(time_ns, change.kind, change.what, json.dumps(keys), change.note),
            *(json.dumps(change.advice), beta_before, beta_before),
        ),
    ).lastrowid
    assert number is not None
    return number


def set_outcome(db: Database, number: int, what: str, beta_after: float | None) -> None:
    db.execute("UPDATE log SET what = ?, beta_after = ? WHERE id = ?", (what, beta_after, number))


def every(db: Database) -> list[LoggedChange]:
    """Return the whole log, oldest first."""
    return _select(db, "1 ORDER BY id")


def of_kind(db: Database, kind: Kind) -> list[LoggedChange]:
    return _select(db, "kind = ? ORDER BY id", kind)


def _select(db: Database, condition: str, *values: str) -> list[LoggedChange]:
    query = f"""SELECT id, time_ns, kind, what, keys, note, advice, beta_before, beta_after
        FROM log WHERE {condition}"""
    return [
        LoggedChange(
            id=row[0],
            time_ns=row[1],
            change=Change(
                kind=row[2],
                what=row[3],
                keys=tuple(
                    {"key": k, "old": old, "new": new} for k, old, new in json.loads(row[4])
                ),
                note=row[5],
                advice=tuple(json.loads(row[6])),
            ),
            beta_before=row[7],
            beta_after=row[8],
        )
        for row in db.execute(query, values)
    ]
