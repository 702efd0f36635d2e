"""Copying a database that may be in use."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from shm.store.connection import reader_uri


def copy_file(source: Path, target: Path) -> None:
    """Copy a database file as of one instant."""
    with closing(sqlite3.connect(reader_uri(source), uri=True)) as live:
        copy_database(live, target)


def copy_database(live: sqlite3.Connection, target: Path) -> None:
    """Copy an open database as of one instant."""
    with closing(sqlite3.connect(target)) as copy:
        # In one step, which is one read transaction: the writer neither waits nor restarts it.
        live.backup(copy)
        # A single file, which can be read even where nothing may be written.
        copy.execute("PRAGMA journal_mode = DELETE")


def flush(path: Path) -> None:
    """Force a file or folder to the disk, so that a power cut cannot leave its name on nothing."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
