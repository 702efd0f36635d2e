"""The segmenter's state at the last commit, so that a train survives a restart."""

from dataclasses import dataclass

from shm.store import facts
from shm.store.connection import Database
from shm.store.replay_journal import FIRST_NS


@dataclass(frozen=True)
class Checkpoint:
    """Where a segmenter stands in the data."""

    snapshot: bytes | None = None
    newest_ns: int = FIRST_NS
    gap_ns: int | None = None
    """The last gap, while the samples after it are still being journaled."""


def load(db: Database) -> Checkpoint:
    snapshot = db.one("SELECT data FROM snapshots WHERE name = 'segmenter'")
    newest_ns, gap_ns = db.get(facts.SEGMENTER_POSITION) or (FIRST_NS, None)
    return Checkpoint(snapshot, newest_ns, gap_ns)


def save(db: Database, checkpoint: Checkpoint) -> None:
    if checkpoint.snapshot is not None:
        db.execute("REPLACE INTO snapshots VALUES ('segmenter', ?)", (checkpoint.snapshot,))
    db.put(facts.SEGMENTER_POSITION, (checkpoint.newest_ns, checkpoint.gap_ns))


def delete_snapshot(db: Database) -> None:
    db.execute("DELETE FROM snapshots")
