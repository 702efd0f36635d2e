"""Messages on disk, from when they are acknowledged until their results are stored."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

from ingest.errors import IngestError

VERSION = 1


class Spool:
    """A durable queue of numbered messages, in an SQLite file."""

    def __init__(self, path: Path, after: int) -> None:
        """Open or create the spool.

        `after` is the number of the last message whose results are stored.
        """
        self._db = sqlite3.connect(path)
        try:
            self._prepare(path)
            query = "SELECT max(number), total(length(payload)) FROM messages"
            newest, self.size_bytes = self._db.execute(query).fetchone()
        except BaseException as error:
            self._db.close()
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise IngestError(
                f"{path}: it is corrupt ({error}), and is left untouched.\nMove it away to go on "
                "without the messages in it, whose time then counts as an outage."
            ) from None
        self.newest: int = max(after, newest or 0)

    def append(
        self,
        payloads: Sequence[bytes],
        topics: Sequence[str | None] = (),
        refusals: Sequence[str | None] = (),
    ) -> None:
        """Store the messages, so that on return they survive a power cut.

        A refusal says why one is of no use.
        """
        numbers = range(self.newest + 1, self.newest + 1 + len(payloads))
        with self._db:
            rows = zip_longest(numbers, payloads, topics, refusals)
            self._db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        self.newest += len(payloads)
        self.size_bytes += sum(map(len, payloads))

    def read(self, after: int, most: int) -> Iterator[tuple[int, bytes, str | None, str | None]]:
        """Yield the number, payload, topic and refusal of up to `most` messages past `after`.

        They are read one at a time, since a message may be large.
        """
        for _ in range(most):
            query = "SELECT * FROM messages WHERE number > ? ORDER BY number LIMIT 1"
            row = self._db.execute(query, (after,)).fetchone()
            if row is None:
                return
            after = row[0]
            yield row

    def release(self, up_to: int) -> None:
        """Delete the messages up to and including this number."""
        with self._db:
            query = "SELECT total(length(payload)) FROM messages WHERE number <= ?"
            (freed,) = self._db.execute(query, (up_to,)).fetchone()
            self._db.execute("DELETE FROM messages WHERE number <= ?", (up_to,))
        self.size_bytes -= freed

    def close(self) -> None:
        self._db.close()

    def _prepare(self, path: Path) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise IngestError(
                f"{path}: its format is version {version}, and this program reads up to "
                f"{VERSION}.\nIt is untouched. Upgrade bridge-shm."
            )
        if version == 0:
            self._db.executescript(
                f"""PRAGMA auto_vacuum = FULL; BEGIN;
                CREATE TABLE messages (
                    number INTEGER PRIMARY KEY, payload BLOB NOT NULL, topic TEXT, refusal TEXT);
                PRAGMA user_version = {VERSION}; COMMIT;"""
            )
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -500;"
            "PRAGMA journal_size_limit = 8000000; PRAGMA secure_delete = OFF;"
        )
