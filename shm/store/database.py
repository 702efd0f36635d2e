"""Opening the ledger: one writer, any number of readers, and never a format we do not know."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.resources import files
from pathlib import Path

from shm.errors import ShmError
from shm.store import migrations
from shm.store.connection import Database, is_storage_error, reader_uri

LEDGER = "ledger.sqlite"
SPOOL = "spool.sqlite"
_LOCK = "writer.lock"
_CHECK_S = 0.1


class StateInUse(ShmError):
    """Another process is writing to the state folder."""


@contextmanager
def writing(state: Path | None) -> Iterator[Database]:
    """Open the ledger as its only writer, creating or migrating it first if need be.

    With no folder the ledger is a temporary one. What is not committed is dropped.
    """
    with _explained(state), ExitStack() as stack:
        if state is not None:
            make_folder(state)
            stack.enter_context(_sole_writer(state))
        path = "" if state is None else state / LEDGER
        db = stack.enter_context(closing(sqlite3.connect(path, factory=Database)))
        if (version := _version(db, state)) > 0:
            _check_briefly(db)
        elif state is not None and (state / SPOOL).exists():
            raise ShmError(
                f"{state}: {LEDGER} is missing or empty, though a service has run here.\n"
                f"Restore a backup. To start again with no history, move {SPOOL} away."
            )
        else:
            version = _create(db)
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
            "PRAGMA journal_size_limit = 16000000; PRAGMA secure_delete = OFF;"
            "PRAGMA cache_size = -800;"
        )
        if state is not None:
            migrations.migrate(db, version, state)
        yield db


@contextmanager
def reading(state: Path | None) -> Iterator[Database]:
    """Open one consistent view of the ledger, whatever the service writes meanwhile.

    An older ledger is shown in today's format, and is left as it is.
    """
    nothing = ShmError(
        f"{state}: nothing is stored there.\n"
        "Check --state or --config, or store something with `shm analyze` or `shm run`."
    )
    if state is None or not (state / LEDGER).is_file():
        raise nothing
    uri = reader_uri(state / LEDGER)
    with _explained(state), closing(sqlite3.connect(uri, uri=True, factory=Database)) as db:
        db.execute("BEGIN")
        if (version := _version(db, state)) == 0:
            raise nothing
        migrations.emulate(db, version)
        db.execute("PRAGMA query_only = ON")
        yield db


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ShmError(
            f"{folder}: cannot be made a folder: {error.strerror}.\n"
            "Give --state, or path under [store], a place that you may write to."
        ) from None


def _create(db: Database) -> int:
    """Create today's tables in an empty database, and return their version."""
    schema = files("shm.store").joinpath("schema.sql").read_text(encoding="utf-8")
    version = migrations.newest_version()
    db.executescript(f"BEGIN; {schema} PRAGMA user_version = {version}; COMMIT;")
    return version


def _version(db: Database, state: Path | None) -> int:
    """Return the ledger's version, or 0 if it is empty; refuse one that we cannot read."""
    version: int = db.one("PRAGMA user_version")
    if version > (newest := migrations.newest_version()):
        raise ShmError(
            f"{state}: its format is version {version}, and this program reads up to {newest}.\n"
            "It is untouched. Upgrade bridge-shm."
        )
    if version == 0 and db.one("SELECT count(*) FROM sqlite_master"):
        raise ShmError(f"{state}: {LEDGER} is another program's database. Choose another --state.")
    return version


def _check_briefly(db: Database) -> None:
    """Look for corruption for a moment only: a start must not take longer with the years."""
    deadline_s = time.monotonic() + _CHECK_S
    db.set_progress_handler(lambda: time.monotonic() > deadline_s, 100)
    try:
        outcome = db.one("PRAGMA quick_check(1)")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_INTERRUPT:
            raise
        return
    finally:
        db.set_progress_handler(None, 0)
    if outcome != "ok":
        raise sqlite3.DatabaseError(f"it is corrupt ({outcome.splitlines()[-1]})")


@contextmanager
def _sole_writer(state: Path) -> Iterator[None]:
    """Hold the writer's lock. SQLite's works on every system, and ends with the process."""
    with closing(sqlite3.connect(state / _LOCK, timeout=1)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StateInUse(
                f"{state}: another shm is writing there.\n"
                "Stop it first, or send the files to it with `shm publish`."
            ) from None
        yield


@contextmanager
def _explained(state: Path | None) -> Iterator[None]:
    """Turn SQLite's errors about the file into a message for the user."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        if not is_storage_error(error):
            raise
        raise ShmError(
            f"{state}: the ledger cannot be used: {error}.\nWhat was stored is untouched. Check "
            "the folder's permissions and free space; if it is corrupt, restore a backup."
        ) from error
