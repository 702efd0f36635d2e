"""Each sensor's running totals after each passage, in blocks. Any β of its past follows from them.

They are worked out from the passages, and again whenever the config or late data changes them.
"""

import sqlite3
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import FloatArray
from reliability.totals import Outcome, columns_of
from shm.store.connection import Database

BLOCK_PASSAGES = 128
_SHAPE = struct.Struct("<II")
_OLDEST_FIRST, _NEWEST_FIRST = "ORDER BY end_ns, passage", "ORDER BY end_ns DESC, passage DESC"


class Block(NamedTuple):
    """Consecutive passages of one sensor."""

    keys: NDArray[np.int64]
    """Two rows: each passage's end, and its id."""
    table: FloatArray
    """See `reliability.totals`."""

    def part(self, places: slice) -> "Block":
        return Block(self.keys[:, places], self.table[:, places])


def temporary(db: Database) -> Database:
    """Open an empty store of histories, for a reader whose config differs from the ledger's."""
    query = "SELECT sql FROM {} WHERE name = 'histories'"
    sql = db.one(query.format("sqlite_temp_master")) or db.one(query.format("sqlite_master"))
    store = sqlite3.connect("", factory=Database, check_same_thread=False)
    store.execute(sql)
    return store


def append(db: Database, sensor: str, new: Block) -> None:
    """Add passages after a sensor's last. Every block but its last is full."""
    query = f"SELECT rowid, data FROM histories WHERE sensor = ? {_NEWEST_FIRST} LIMIT 1"
    last = db.execute(query, (sensor,)).fetchone()
    if last is not None and _SHAPE.unpack_from(last[1])[1] < BLOCK_PASSAGES:
        old = _unpack(last[1])
        new = Block(np.hstack((old.keys, new.keys)), np.hstack((old.table, new.table)))
        db.execute("DELETE FROM histories WHERE rowid = ?", last[:1])
    firsts = range(0, new.keys.shape[1], BLOCK_PASSAGES)
    totals = columns_of(new.table)
    counted_s = np.where(totals.outcome == Outcome.COUNTED, totals.observed_s, -1.0)
    blocks = (new.part(slice(first, first + BLOCK_PASSAGES)) for first in firsts)
    db.executemany(
        "INSERT INTO histories VALUES (?, ?, ?, ?, ?)",
        [
            (sensor, *block.keys[:, -1].tolist(), last_s, _pack(block))
            for block, last_s in zip(blocks, np.maximum.reduceat(counted_s, firsts), strict=True)
        ],
    )


def delete_from(db: Database, sensor: str, end_ns: int) -> None:
    """Delete a sensor's totals of the passages that end at this time or later."""
    if (block_id := holding(db, sensor, end_ns)) is not None:
        block = get(db, block_id)
        db.execute("DELETE FROM histories WHERE sensor = ? AND end_ns >= ?", (sensor, end_ns))
        if kept := int(block.keys[0].searchsorted(end_ns)):
            append(db, sensor, block.part(slice(kept)))


def clear(db: Database) -> None:
    db.execute("DELETE FROM histories")


def get(db: Database, block_id: int) -> Block:
    return _unpack(db.one("SELECT data FROM histories WHERE rowid = ?", block_id))


def holding(db: Database, sensor: str, end_ns: int, number: int = 0) -> int | None:
    """Return the id of the first block that reaches this end time and passage."""
    query = "SELECT rowid FROM histories WHERE sensor = ? AND (end_ns, passage) >= (?, ?)"
    block_id: int | None = db.one(f"{query} {_OLDEST_FIRST} LIMIT 1", sensor, end_ns, number)
    return block_id


def last(db: Database, sensor: str) -> int | None:
    query = f"SELECT rowid FROM histories WHERE sensor = ? {_NEWEST_FIRST} LIMIT 1"
    block_id: int | None = db.one(query, sensor)
    return block_id


def ends(db: Database, sensor: str) -> list[tuple[int, int]]:
    """Return each of a sensor's blocks' id and last time, in order. It reads only an index."""
    query = f"SELECT rowid, end_ns FROM histories WHERE sensor = ? {_OLDEST_FIRST}"
    return db.execute(query, (sensor,)).fetchall()


def window_before(db: Database, sensor: str, block: Block, window_s: float) -> list[int]:
    """Return the ids of the earlier blocks that a block's windows reach into, oldest first."""
    query = f"""SELECT rowid, counted_s FROM histories
        WHERE sensor = ? AND (end_ns, passage) < (?, ?) AND counted_s >= 0 {_NEWEST_FIRST}"""
    found: list[tuple[int, float]] = []
    rows = db.execute(query, (sensor, *block.keys[:, 0].tolist()))
    for block_id, counted_s in rows:
        if found and counted_s <= found[0][1] - window_s:
            break
        found.append((block_id, counted_s))
    rows.close()
    return [block_id for block_id, _ in reversed(found)]


def _pack(block: Block) -> bytes:
    """Serialise a block: its shape, its keys, its first column, and the rows that vary."""
    table = block.table.astype("<f8", copy=False)
    varies = (table != table[:, :1]).any(axis=1)
    parts = block.keys.astype("<i8", copy=False), table[:, 0], table[varies], varies
    return _SHAPE.pack(*table.shape) + b"".join(part.tobytes() for part in parts)


def _unpack(data: bytes) -> Block:
    rows, count = _SHAPE.unpack_from(data)
    keys = np.frombuffer(data, "<i8", 2 * count, _SHAPE.size).reshape(2, count)
    values = np.frombuffer(data[_SHAPE.size + keys.nbytes : -rows], "<f8")
    table = np.empty((rows, count))
    table[:] = values[:rows, None]
    table[np.frombuffer(data[-rows:], bool)] = values[rows:].reshape(-1, count)
    return Block(keys, table)
