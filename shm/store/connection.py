"""A connection to the ledger, and what its errors mean."""

import errno
import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from shm.store.facts import Fact

T = TypeVar("T")

SqlError = sqlite3.Error

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_CANNOT_WRITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)


class Database(sqlite3.Connection):
    """A connection to the ledger, with typed access to its facts."""

    def get(self, fact: Fact[T]) -> T:
        text = self.one("SELECT json FROM facts WHERE name = ?", fact.name)
        return fact.decode(fact.default if text is None else json.loads(text))

    def put(self, fact: Fact[T], value: T) -> None:
        self.execute("REPLACE INTO facts VALUES (?, ?)", (fact.name, json.dumps(value)))

    def count(self, fact: Fact[int], by: int = 1) -> None:
        """Add to a running count."""
        if by:
            self.put(fact, self.get(fact) + by)

    def one(self, query: str, *values: Any) -> Any:
        """Return the first column of a query's first row, or None if it has no row."""
        row = self.execute(query, values).fetchone()
        return None if row is None else row[0]

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """Undo what is written within if it raises, and keep the rest of the transaction."""
        if not self.in_transaction:
            self.execute("BEGIN")  # Releasing a savepoint outside a transaction would commit.
        self.execute("SAVEPOINT step")
        try:
            yield
        except Exception as error:
            # After an error of the disk, SQLite may have rolled back everything.
            if not is_storage_error(error):
                self.execute("ROLLBACK TO step")
                self.execute("RELEASE step")
            raise
        self.execute("RELEASE step")

    def revision(self) -> tuple[int, tuple[tuple[str, int], ...]]:
        """Return a value that changes with any fact, and with any new passage or alert."""
        facts = hash(tuple(self.execute("SELECT * FROM facts")))
        return facts, tuple(self.execute("SELECT * FROM sqlite_sequence"))


def reader_uri(file: Path) -> str:
    """Return the URI by which a database can be read and left as it is."""
    # On closing, `rw` would copy a killed writer's log into the file, and `ro` would leave
    # SQLite's side files behind where there were none.
    mode = "rw"
    with suppress(OSError):
        mode = "ro" if Path(f"{file}-wal").stat().st_size else "rw"
    return f"{file.absolute().as_uri()}?mode={mode}"


def is_storage_error(error: BaseException) -> bool:
    """Tell whether the disk or a database file is at fault, and not the data or this program."""
    return isinstance(error, OSError) or type(error) in (
        sqlite3.DatabaseError,
        sqlite3.OperationalError,
    )


def is_out_of_space(error: BaseException) -> bool:
    """Tell whether a write failed in one of the ways that a full disk or a quota shows itself."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in _CANNOT_WRITE or getattr(error, "errno", None) in _NO_ROOM
