"""Reading a state's databases from end to end, for damage."""

import sqlite3
from contextlib import closing
from pathlib import Path

from shm.store.database import LEDGER, SPOOL


def find_corruption(state: Path) -> str | None:
    """The first that is found, with its file's name."""
    for file in filter(Path.is_file, (state / LEDGER, state / SPOOL)):
        try:
            with closing(sqlite3.connect(file)) as db:
                (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
        except sqlite3.OperationalError as error:
            return f"{file.name} cannot be read ({error})"
        except sqlite3.DatabaseError as error:
            verdict = str(error)
        if verdict != "ok":
            return f"{file.name} is damaged ({verdict.splitlines()[-1]})"
    return None
