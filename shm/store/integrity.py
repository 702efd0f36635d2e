"""Checking a state's databases from end to end."""

import sqlite3
from contextlib import closing
from pathlib import Path

from shm.store.connection import reader_uri
from shm.store.database import LEDGER, SPOOL


def find_corruption(state: Path) -> str | None:
    """Describe the first corruption in the ledger or the spool, with the file's name."""
    for file in filter(Path.is_file, (state / LEDGER, state / SPOOL)):
        try:
            with closing(sqlite3.connect(reader_uri(file), uri=True)) as db:
                (outcome,) = db.execute("PRAGMA integrity_check(1)").fetchone()
        except sqlite3.OperationalError as error:
            return f"{file.name} cannot be read ({error})"
        except sqlite3.DatabaseError as error:
            outcome = str(error)
        if outcome != "ok":
            return f"{file.name} is corrupt ({outcome.splitlines()[-1]})"
    return None


def spooled_after(state: Path, cursor: int) -> tuple[int, int | None]:
    """Return how many messages follow `cursor` in the spool, and the number of the last."""
    if not (state / SPOOL).is_file():
        return 0, None
    with closing(sqlite3.connect(reader_uri(state / SPOOL), uri=True)) as spool:
        query = "SELECT count(*), max(number) FROM messages WHERE number > ?"
        count, newest = spool.execute(query, (cursor,)).fetchone()
    return count, newest
