"""The files that an unfinished import has counted, so that it can be resumed."""

import json
from collections.abc import Iterable

from shm.store.connection import Database


def add(db: Database, key: str, warnings: list[str]) -> None:
    db.execute("REPLACE INTO imported VALUES (?, ?)", (key, json.dumps(warnings)))


def warnings_of(db: Database, key: str) -> list[str] | None:
    """Return the warnings of a file that has been counted, or None if it has not been."""
    text = db.one("SELECT warnings FROM imported WHERE file = ?", key)
    return None if text is None else list(json.loads(text))


def remove(db: Database, keys: Iterable[str]) -> None:
    db.executemany("DELETE FROM imported WHERE file = ?", [(key,) for key in keys])


def clear(db: Database) -> None:
    db.execute("DELETE FROM imported")
