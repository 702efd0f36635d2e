"""The numbered steps that bring an older ledger up to today's format.

To change the format: edit schema.sql, add a step to `STEPS`, and add a sample to tests/stored.
A released step is never edited.
"""

import logging
import shutil
import threading
from dataclasses import dataclass
from pathlib import Path

from shm.store.connection import Database, SqlError, is_out_of_space
from shm.store.copies import copy_database, flush

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    """The SQL that takes a ledger from the version before to `version`."""

    version: int
    statements: tuple[str, ...]
    emulation: tuple[str, ...]
    """For a reader: temporary tables and views that give the same rows, with nothing written.

    A temporary name hides the ledger's own, so no query needs to know of older versions.
    """


_RECORD_THE_ASSESSED_SETUP = (
    """INSERT INTO facts SELECT 'assessed_setup', json FROM facts
        WHERE name = 'setup' AND EXISTS (SELECT 1 FROM facts WHERE name = 'pricing')""",
    "UPDATE facts SET name = 'assessment_method', json = '1' WHERE name = 'pricing'",
    "DELETE FROM facts WHERE name = 'cutting'",
)
_WAVEFORM_TIMES = "SELECT passage, end_ns FROM raw CROSS JOIN passages ON passage = id"
_PURGES = "purges (id INTEGER PRIMARY KEY, from_ns INTEGER NOT NULL, until_ns INTEGER NOT NULL)"
_HISTORY_TABLES = (
    """histories (
        sensor TEXT NOT NULL, end_ns INTEGER NOT NULL, passage INTEGER NOT NULL,
        counted_s REAL NOT NULL, data BLOB NOT NULL, UNIQUE (sensor, end_ns, passage)
    )""",
    """last_figures (
        sensor TEXT PRIMARY KEY, beta REAL, beta_miner REAL, years_to_target REAL, damage REAL,
        provisional INTEGER, trusted INTEGER, beta_drop REAL
    ) WITHOUT ROWID""",
)
# The histories themselves are worked out again, since the method's number has been raised.
_KEEP_THE_LAST_FIGURES = """WITH RECURSIVE names (name) AS (
        SELECT min(sensor) FROM tallies
        UNION SELECT (SELECT min(sensor) FROM tallies WHERE sensor > name) FROM names
    )
    INSERT INTO last_figures
    SELECT sensor, beta, beta_miner, years_to_target, damage, provisional, trusted, beta_drop
    FROM names CROSS JOIN tallies ON sensor = name AND (end_ns, passage) = (
        SELECT end_ns, passage FROM tallies WHERE sensor = name
        ORDER BY end_ns DESC, passage DESC LIMIT 1
    )"""
_LOG_TABLES = (
    """acknowledgements (alert INTEGER PRIMARY KEY REFERENCES alerts, time_ns INTEGER NOT NULL,
        note TEXT NOT NULL, figures_then TEXT NOT NULL)""",
    """log (id INTEGER PRIMARY KEY, time_ns INTEGER NOT NULL, kind TEXT NOT NULL,
        what TEXT NOT NULL, keys TEXT NOT NULL, note TEXT, advice TEXT NOT NULL,
        beta_before REAL, beta_after REAL)""",
)
_RESPONSE_TABLES = (
    """responses (passage INTEGER PRIMARY KEY REFERENCES passages ON DELETE CASCADE,
        gauges TEXT NOT NULL, data BLOB NOT NULL)""",
    """response_days (end_ns INTEGER PRIMARY KEY, levels BLOB NOT NULL, trains INTEGER NOT NULL,
        patterns TEXT)""",
    """response_factors (sensor TEXT NOT NULL, from_ns INTEGER NOT NULL, factor REAL NOT NULL,
        unexplained INTEGER NOT NULL, PRIMARY KEY (sensor, from_ns)) WITHOUT ROWID""",
)
# The samples are shared out over the received times as though all had come at one rate.
_EARLIER_CONTRIBUTIONS = """
    WITH mean (step_ns) AS (
        SELECT CAST(coalesce(round(total(end_ns - start_ns) / max(1, (
            SELECT json FROM facts WHERE name = 'samples') - count(*))), 0) AS INTEGER)
        FROM received
    ), runs (kind, start_ns, end_ns) AS (
        SELECT 'received', start_ns, end_ns FROM received
        UNION ALL SELECT 'samples', start_ns, end_ns FROM received
        UNION ALL SELECT 'observed', start_ns, max(start_ns, end_ns - step_ns) FROM observed, mean
        UNION ALL SELECT 'heard ' || logger, start_ns, end_ns FROM heard
        UNION ALL SELECT 'unrecorded', start_ns, end_ns FROM received
        UNION ALL SELECT 'stress', start_ns, end_ns FROM received WHERE EXISTS (
            SELECT 1 FROM facts WHERE name = 'stress_modulus_gpa' AND json != 'null')
    )
    SELECT 0, kind, start_ns, end_ns, step_ns,
        (kind = 'samples') * (1 + (end_ns - start_ns + step_ns / 2) / max(step_ns, 1)), NULL
    FROM runs, mean"""

STEPS = (
    # Kept strain gets an index by time, and lists of config values give way to the whole config.
    Step(
        version=2,
        statements=(
            """CREATE TABLE raw_times (
                passage INTEGER PRIMARY KEY REFERENCES raw ON DELETE CASCADE,
                end_ns INTEGER NOT NULL
            )""",
            f"INSERT INTO raw_times {_WAVEFORM_TIMES}",
            "CREATE INDEX raw_by_end ON raw_times (end_ns)",
            *_RECORD_THE_ASSESSED_SETUP,
        ),
        emulation=(
            f"CREATE TEMP VIEW raw_times AS {_WAVEFORM_TIMES}",
            "CREATE TEMP TABLE facts AS SELECT * FROM main.facts",
            *_RECORD_THE_ASSESSED_SETUP,
        ),
    ),
    # Running totals replace each passage's figures. Imports, the log and corrections are new.
    Step(
        version=3,
        statements=(
            *(f"CREATE TABLE {table}" for table in _HISTORY_TABLES),
            _KEEP_THE_LAST_FIGURES,
            "DROP TABLE tallies",
            f"CREATE TABLE {_PURGES}",
            """CREATE TABLE imports (
                id INTEGER PRIMARY KEY AUTOINCREMENT,
                paths TEXT NOT NULL,
                reading TEXT NOT NULL,
                finished INTEGER NOT NULL
            )""",
            """CREATE TABLE passage_sources (
                passage INTEGER NOT NULL REFERENCES passages ON DELETE CASCADE,
                source INTEGER NOT NULL,
                PRIMARY KEY (passage, source)
            ) WITHOUT ROWID""",
            """CREATE TABLE contributions (
                source INTEGER NOT NULL,
                kind TEXT NOT NULL,
                start_ns INTEGER NOT NULL,
                end_ns INTEGER NOT NULL,
                step_ns INTEGER NOT NULL,
                count INTEGER NOT NULL,
                other INTEGER
            )""",
            f"INSERT INTO contributions {_EARLIER_CONTRIBUTIONS}",
            "CREATE INDEX contributions_by_end ON contributions (kind, end_ns)",
            "CREATE INDEX contributions_by_length ON contributions (kind, end_ns - start_ns)",
            "ALTER TABLE probes ADD COLUMN source INTEGER NOT NULL DEFAULT 0",
            *(f"CREATE TABLE {table}" for table in _LOG_TABLES),
            """CREATE TABLE corrections (
                passage INTEGER PRIMARY KEY REFERENCES passages ON DELETE CASCADE,
                json TEXT NOT NULL
            )""",
        ),
        emulation=(
            *(f"CREATE TEMP TABLE {table}" for table in _HISTORY_TABLES),
            _KEEP_THE_LAST_FIGURES,
            f"CREATE TEMP TABLE {_PURGES}",
            "CREATE TEMP TABLE imports (id, paths, reading, finished)",
            "CREATE TEMP TABLE passage_sources (passage, source)",
            f"""CREATE TEMP VIEW contributions
                (source, kind, start_ns, end_ns, step_ns, count, other)
                AS {_EARLIER_CONTRIBUTIONS}""",
            "CREATE TEMP VIEW probes AS SELECT *, 0 AS source FROM main.probes",
            *(f"CREATE TEMP TABLE {table}" for table in _LOG_TABLES),
            "CREATE TEMP TABLE corrections (passage INTEGER PRIMARY KEY, json TEXT NOT NULL)",
        ),
    ),
    # The faults of each signal, and the watch on the gauges' response, are new.
    Step(
        version=4,
        statements=(
            """CREATE TABLE findings (
                passage INTEGER NOT NULL REFERENCES passages ON DELETE CASCADE,
                sensor TEXT NOT NULL,
                json TEXT NOT NULL,
                PRIMARY KEY (passage, sensor)
            ) WITHOUT ROWID""",
            *(f"CREATE TABLE {table}" for table in _RESPONSE_TABLES),
        ),
        emulation=(
            "CREATE TEMP TABLE findings (passage, sensor, json)",
            *(f"CREATE TEMP TABLE {table}" for table in _RESPONSE_TABLES),
        ),
    ),
)

# Twice what the service needs to go on taking messages.
_SPARE_BYTES = 256e6
# A fleet's bridges start together, and must not all count on the same free space.
_copying = threading.Lock()


def newest_version() -> int:
    return STEPS[-1].version


def migrate(db: Database, version: int, state: Path) -> None:
    """Apply the steps after `version` in one transaction, after copying the ledger."""
    if not (steps := [step for step in STEPS if step.version > version]):
        return
    with _copying:
        _keep_a_copy(db, state / f"ledger-v{version}.backup")
    with db:
        db.execute("BEGIN IMMEDIATE")
        for statement in (each for step in steps for each in step.statements):
            db.execute(statement)
        db.execute(f"PRAGMA user_version = {newest_version():d}")
    log.info("%s: the ledger is now version %d", state, newest_version())


def emulate(db: Database, version: int) -> None:
    """Make a ledger of `version` read like today's, on this connection only."""
    for step in STEPS:
        for statement in step.emulation if step.version > version else ():
            db.execute(statement)


def _keep_a_copy(db: Database, target: Path) -> None:
    """Copy the ledger if there is room. A gateway that has none must still start."""
    draft = target.with_suffix(".part")
    _remove(draft)
    size_bytes = db.one("PRAGMA page_count") * db.one("PRAGMA page_size")
    try:
        if shutil.disk_usage(target.parent).free >= size_bytes + _SPARE_BYTES:
            log.info("copying the ledger to %s, before upgrading it", target)
            copy_database(db, draft)
            flush(draft)
            draft.replace(target)
            flush(target.parent)
            return
    except (OSError, SqlError) as error:
        if not is_out_of_space(error):
            raise
    finally:
        _remove(draft)
    log.warning(
        "%s: there is no room for a copy of the ledger (%.0f MB); upgrading it without one",
        *(target.parent, size_bytes / 1e6),
    )


def _remove(draft: Path) -> None:
    """Delete an unfinished copy, with SQLite's side files."""
    for suffix in ("", "-journal", "-wal", "-shm"):
        Path(f"{draft}{suffix}").unlink(missing_ok=True)
