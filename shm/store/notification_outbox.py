"""The notifications that each channel has still to be sent, in order."""

from collections.abc import Collection

from shm.store import facts
from shm.store.connection import Database

_MOST_WAITING = 1000


def add(db: Database, channel: str, text: str) -> None:
    """Queue a notification. If too many wait, the oldest is dropped and counted."""
    db.execute("INSERT INTO notices (channel, json) VALUES (?, ?)", (channel, text))
    overflow = """DELETE FROM notices WHERE id IN (
        SELECT id FROM notices WHERE channel = ? ORDER BY id DESC LIMIT -1 OFFSET ?)"""
    db.count(facts.UNSENT_NOTIFICATIONS, db.execute(overflow, (channel, _MOST_WAITING)).rowcount)


def oldest(db: Database) -> dict[str, tuple[int, str]]:
    """Return each channel's next notification, with its id."""
    rows = db.execute("SELECT channel, min(id), json FROM notices GROUP BY channel")
    return {channel: (number, text) for channel, number, text in rows}


def remove(db: Database, number: int) -> None:
    db.execute("DELETE FROM notices WHERE id = ?", (number,))


def keep_only(db: Database, channels: Collection[str]) -> None:
    """Drop and count the notifications of channels that the config no longer has."""
    for channel in oldest(db).keys() - channels:
        deleted = db.execute("DELETE FROM notices WHERE channel = ?", (channel,)).rowcount
        db.count(facts.UNSENT_NOTIFICATIONS, deleted)


def size(db: Database) -> int:
    return int(db.one("SELECT count(*) FROM notices"))
