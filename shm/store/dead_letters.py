"""Messages that cannot be used: all are counted, and the last ones are kept for inspection."""

from shm.store import facts
from shm.store.connection import Database

_KEPT = 200
_KEPT_BYTES = 64 * 2**10


def add(db: Database, message: bytes, reason: str) -> None:
    db.count(facts.REJECTED_MESSAGES)
    insert = "INSERT INTO rejected (reason, payload) VALUES (?, ?)"
    newest = db.execute(insert, (reason, message[:_KEPT_BYTES])).lastrowid or 0
    db.execute("DELETE FROM rejected WHERE id <= ?", (newest - _KEPT,))


def last_reason(db: Database) -> str | None:
    reason: str | None = db.one("SELECT reason FROM rejected ORDER BY id DESC LIMIT 1")
    return reason
