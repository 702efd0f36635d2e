"""Frames as bytes, and the frames that the intake is holding back."""

import json
from collections.abc import Iterable

import numpy as np

from ingest.frame import Frame
from shm.store.connection import Database


def pack(frame: Frame) -> bytes:
    """Serialise a frame: a line of JSON, then the times, then the strains row by row."""
    head = json.dumps([len(frame), frame.rate_hz, frame.channels]).encode()
    times_ns, strain_ue = np.asarray(frame.times_ns, "<i8"), np.asarray(frame.strain_ue, "<f8")
    return b"".join([head, b"\n", times_ns.tobytes(), strain_ue.tobytes()])


def unpack(data: bytes) -> Frame:
    first = data.index(b"\n") + 1
    rows, rate_hz, channels = json.loads(data[:first])
    times_ns = np.frombuffer(data, "<i8", rows, first).copy()
    strain_ue = np.frombuffer(data, "<f8", offset=first + 8 * rows).reshape(rows, -1).copy()
    return Frame(times_ns=times_ns, rate_hz=rate_hz, channels=tuple(channels), strain_ue=strain_ue)


def load_waiting(db: Database) -> list[Frame]:
    """Return the frames that wait for another logger's."""
    return [unpack(data) for (data,) in db.execute("SELECT data FROM waiting ORDER BY rowid")]


def save_waiting(db: Database, frames: Iterable[Frame]) -> None:
    db.execute("DELETE FROM waiting")
    db.executemany("INSERT INTO waiting VALUES (?)", ((pack(frame),) for frame in frames))


def load_undecided(db: Database, logger: int) -> list[Frame]:
    """Return a logger's frames that may yet prove not to be duplicates."""
    query = "SELECT data FROM doubtful WHERE logger = ? ORDER BY rowid"
    return [unpack(data) for (data,) in db.execute(query, (logger,))]


def save_undecided(db: Database, logger: int, frames: Iterable[Frame]) -> None:
    db.execute("DELETE FROM doubtful WHERE logger = ?", (logger,))
    db.executemany("INSERT INTO doubtful VALUES (?, ?)", ((logger, pack(f)) for f in frames))
