"""Messages that cannot be used: counted, kept for inspection, and logged without flooding."""

import logging
import time

from shm.store.database import Database

log = logging.getLogger(__name__)

_KEPT = 200
_KEPT_BYTES = 64 * 2**10
_LINES_A_MINUTE = 10


class DeadLetters:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._minute = self._lines = 0

    def add(self, message: bytes, reason: str) -> None:
        self._db.count("rejected_messages")
        insert = "INSERT INTO rejected (reason, payload) VALUES (?, ?)"
        newest = self._db.execute(insert, (reason, message[:_KEPT_BYTES])).lastrowid or 0
        self._db.execute("DELETE FROM rejected WHERE id <= ?", (newest - _KEPT,))
        minute = int(time.monotonic() // 60)
        self._minute, self._lines = minute, self._lines + 1 if minute == self._minute else 1
        if self._lines <= _LINES_A_MINUTE:
            total = self._db.get("rejected_messages")
            log.warning("rejected a message (%d so far): %s", total, reason)
