"""Messages on disk, from when they are acknowledged until their results are stored."""

import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from ingest.errors import IngestError

VERSION = 1


class Spool:
    def __init__(self, path: Path, after: int) -> None:
        """`after` is the number of the last message whose results are stored."""
        self._db = sqlite3.connect(path)
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            self._db.close()
            raise IngestError(f"{path} was written by a newer bridge-shm. Upgrade to read it.")
        self._db.executescript(
            f"""PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            CREATE TABLE IF NOT EXISTS messages (number INTEGER PRIMARY KEY, payload BLOB NOT NULL);
            PRAGMA user_version = {VERSION};"""
        )
        newest = self._db.execute("SELECT max(number) FROM messages").fetchone()[0]
        self.newest: int = max(after, newest or 0)

    def append(self, payloads: Sequence[bytes]) -> None:
        """On return the messages survive a power cut."""
        with self._db:
            numbered = enumerate(payloads, start=self.newest + 1)
            self._db.executemany("INSERT INTO messages VALUES (?, ?)", numbered)
        self.newest += len(payloads)

    def read(self, after: int, most: int) -> Iterator[tuple[int, bytes]]:
        """One at a time, since a message may be large."""
        for _ in range(most):
            query = "SELECT * FROM messages WHERE number > ? ORDER BY number LIMIT 1"
            row = self._db.execute(query, (after,)).fetchone()
            if row is None:
                return
            after = row[0]
            yield row

    def release(self, up_to: int) -> None:
        with self._db:
            self._db.execute("DELETE FROM messages WHERE number <= ?", (up_to,))

    def close(self) -> None:
        self._db.close()
