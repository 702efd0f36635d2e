"""Older ledgers: read as they are, and migrated by the first writer, whatever befalls it."""

import hashlib
import logging
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import shm
from shm.store import migrations
from shm.store.database import reading, writing
from tests.support.servers import REPOSITORY

STATE = Path("state")
LEDGER, COPY = STATE / "ledger.sqlite", STATE / "ledger-v1.backup"
RELEASED = REPOSITORY / "tests/stored/1"
NEWEST = migrations.newest_version()
EVERY_SAMPLE = pytest.mark.parametrize(
    "sample", sorted(RELEASED.parent.glob("*/*.zip")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)


def schema_of(db):
    """Each table's and index's SQL, without comments or layout."""
    rows = db.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL")
    return {
        name: "".join(word for line in sql.splitlines() for word in line.split("--")[0].split())
        for name, sql in rows
    }


def todays_schema():
    with writing(None) as db:
        return schema_of(db)


def rows_of(db, names):
    tables = [name for name, sql in names.items() if sql.startswith("CREATETABLE")]
    return {name: sorted(db.execute(f"SELECT * FROM {name}"), key=repr) for name in tables}


def content(path):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        version = db.execute("PRAGMA user_version").fetchone()[0]
        return version, schema_of(db), rows_of(db, schema_of(db))


def migrate(state=STATE):
    with writing(state):
        pass


@pytest.fixture
def released():
    """A ledger of version 1 in the current folder. Gives its content."""
    shutil.unpack_archive(RELEASED / "killed.zip", ".")
    return content(LEDGER)


def test_the_steps_are_numbered_without_a_gap():
    assert [step.version for step in migrations.STEPS] == list(range(2, NEWEST + 1))


@EVERY_SAMPLE
def test_a_reader_sees_the_rows_that_a_migration_gives_in_todays_schema(sample):
    shutil.unpack_archive(sample, ".")
    with reading(STATE) as db:
        seen = rows_of(db, todays_schema())
    migrate()
    assert content(LEDGER) == (NEWEST, todays_schema(), seen)


@EVERY_SAMPLE
def test_commands_that_read_change_no_byte(sample):
    def digests():
        # The -shm file is SQLite's lock table, which every reader takes a place in.
        files = [f for f in sorted(STATE.rglob("*")) if f.is_file() and f.name[-4:] != "-shm"]
        return {f: hashlib.sha256(f.read_bytes()).digest() for f in files if f.stat().st_size}

    shutil.unpack_archive(sample, ".")
    before = digests()
    assert shm.status()["passages"] == shm.backup("copy")["passages"] > 0
    assert list(shm.export_passages())
    assert shm.report("report.html")["charted"]
    assert digests() == before
    assert shm.status(state="copy")["sensors"] == shm.status()["sensors"]


def test_a_reader_cannot_write(released):
    with reading(STATE) as db, pytest.raises(sqlite3.OperationalError, match="readonly"):
        db.execute("DELETE FROM passages")


def test_the_copy_is_the_ledger_as_it_was_and_is_made_once(released):
    status = shm.status()
    migrate()
    assert content(COPY) == released
    assert shm.status() == status
    COPY.unlink()
    migrate()
    assert not COPY.exists()


def test_a_reader_keeps_its_view_while_a_writer_migrates(released):
    with reading(STATE) as db:
        before = rows_of(db, todays_schema())
        migrate()
        assert rows_of(db, todays_schema()) == before


@pytest.mark.parametrize("known_beforehand", [True, False])
def test_with_no_room_for_a_copy_it_says_so_and_goes_on(
    released, monkeypatch, caplog, known_beforehand
):
    def filling_the_disk(db, target):
        target.write_bytes(b"half a copy")
        raise OSError(28, "No space left on device")

    if known_beforehand:
        usage = shutil.disk_usage(".")
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**8))
    else:
        monkeypatch.setattr(migrations, "copy_database", filling_the_disk)
    with caplog.at_level(logging.WARNING):
        migrate()
    assert "no room for a copy" in caplog.text
    assert content(LEDGER)[0] == NEWEST
    assert list(STATE.glob("ledger-*")) == []


def test_a_step_that_fails_leaves_the_ledger_as_it_was(released, monkeypatch):
    def with_steps(*statements):
        steps = [migrations.Step(NEWEST + 1 + n, each, ()) for n, each in enumerate(statements)]
        monkeypatch.setattr(migrations, "STEPS", (*real_steps, *steps))

    real_steps, first = migrations.STEPS, ("CREATE TABLE one (x)",)
    with_steps(first, ("CREATE TABLE two (x)", "DELETE FROM results", "DROP TABLE absent"))
    with pytest.raises(shm.ShmError, match="no such table"):
        migrate()
    assert content(LEDGER) == released
    with_steps(first, ("CREATE TABLE two (x)",))
    migrate()
    assert content(LEDGER)[0] == NEWEST + 2
    assert content(COPY) == released


KILLED_AT = """
import os, signal, sys
from pathlib import Path
from shm.store import migrations
from shm.store.database import writing

def count(*_):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)

def migrate(db, *arguments, real=migrations.migrate):
    db.set_trace_callback(count)
    real(db, *arguments)

left, migrations.migrate, os.fsync = int(sys.argv[1]), migrate, count
with writing(Path("state")):
    pass
"""


def test_a_kill_in_any_step_or_during_the_copy_loses_nothing(released):
    shutil.unpack_archive(RELEASED / "killed.zip", "undisturbed")
    migrate("undisturbed" / STATE)
    migrated, status = content("undisturbed" / LEDGER), shm.status()
    first, versions = len(migrations.STEPS[0].statements), set()
    # Each kill takes a process, so after the first step only every sixth statement is tried.
    for moment in (*range(first + 4), *range(first + 4, 999, 6)):
        shutil.rmtree(STATE)
        shutil.unpack_archive(RELEASED / "killed.zip", ".")
        code = subprocess.run([sys.executable, "-c", KILLED_AT, str(moment)]).returncode
        versions.add((left := content(LEDGER))[0])
        assert left in (released, migrated)
        assert shm.status() == status
        migrate()
        assert (content(LEDGER), content(COPY)) == (migrated, released)
        assert list(STATE.glob("ledger-*")) == [COPY]
        if code != -signal.SIGKILL:
            break
    assert (code, versions) == (0, {released[0], NEWEST})
