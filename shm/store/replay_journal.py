"""The samples beside each gap in the data, so that what comes late can be cut as if it had not.

A chapter holds the segmenter as it stood at a time, the frames that it was fed from then on, and
what it made of them.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np

from ingest.frame import Frame
from shm.store.database import Database

FIRST_NS, LAST_NS = -(2**62), 2**63 - 2**50


class SpanEnd(StrEnum):
    OPEN = "open"
    """The stream is still being written to it."""
    CHAINED = "chained"
    """The next chapter takes up where it stops."""
    REST = "rest"
    """The data went on, with no train on the span and no gap near."""
    CUT = "cut"
    """Nothing that follows it is kept, so whatever was open was closed."""


class Arrival(IntEnum):
    IN_ORDER = 0
    LATE = 1
    BESIDE = 2
    """Late, and at times that other channels had filled."""


@dataclass(frozen=True)
class EmittedEvent:
    """A passage, or with a reason a dismissed event, as it was handed to the ledger."""

    start_ns: int
    end_ns: int
    reason: str | None
    digest: int


@dataclass
class JournalSpan:
    id: int
    from_ns: int
    """It covers the times after this one, up to and with `until_ns`."""
    until_ns: int
    ending: SpanEnd
    gap_ns: int | None
    """The last gap before it, if that is near enough to need it."""
    size: int = 0
    verdicts: list[EmittedEvent] = field(default_factory=list)


def begin(db: Database, from_ns: int, gap_ns: int | None, state: bytes | None) -> JournalSpan:
    values = (from_ns, LAST_NS, SpanEnd.OPEN, gap_ns, len(state or b""))
    number = db.execute("INSERT INTO chapters VALUES (NULL, ?, ?, ?, ?, ?, '[]')", values).lastrowid
    assert number is not None
    db.execute("INSERT INTO chapter_states VALUES (?, ?)", (number, state))
    return JournalSpan(number, *values)


def save(db: Database, chapter: JournalSpan) -> None:
    verdicts = json.dumps([list(vars(each).values()) for each in chapter.verdicts])
    db.execute(
        "UPDATE chapters SET until_ns = ?, ending = ?, size = ?, verdicts = ? WHERE id = ?",
        (chapter.until_ns, chapter.ending, chapter.size, verdicts, chapter.id),
    )


def add(db: Database, chapter: JournalSpan, frame: Frame, arrival: Arrival) -> int:
    """Returns the bytes that it takes."""
    data = packed(frame)
    db.execute("INSERT INTO journal VALUES (NULL, ?, ?, ?)", (chapter.id, arrival, data))
    return len(data)


def state_of(db: Database, chapter: JournalSpan) -> bytes | None:
    state: bytes | None = db.one("SELECT data FROM chapter_states WHERE chapter = ?", chapter.id)
    return state


def frames_of(db: Database, chapter: JournalSpan) -> Iterator[tuple[Arrival, Frame]]:
    query = "SELECT arrival, data FROM journal WHERE chapter = ? ORDER BY id"
    return ((Arrival(how), unpacked(data)) for how, data in db.execute(query, (chapter.id,)))


def delete(db: Database, chapter: JournalSpan) -> None:
    db.execute("DELETE FROM chapters WHERE id = ?", (chapter.id,))


def clear(db: Database) -> None:
    db.execute("DELETE FROM chapters")


def still_open(db: Database) -> JournalSpan | None:
    return _first(db, "until_ns = ? AND ending = ?", LAST_NS, SpanEnd.OPEN)


def covering(db: Database, time_ns: int) -> JournalSpan | None:
    chapter = first_after(db, time_ns - 1)
    return chapter if chapter is not None and chapter.from_ns < time_ns else None


def first_after(db: Database, time_ns: int) -> JournalSpan | None:
    return _first(db, "until_ns > ? ORDER BY until_ns, from_ns", time_ns)


def following(db: Database, chapter: JournalSpan) -> JournalSpan | None:
    if chapter.ending is not SpanEnd.CHAINED:
        return None
    condition = "until_ns >= ?1 AND from_ns = ?1 AND id != ?2 ORDER BY until_ns"
    return _first(db, condition, chapter.until_ns, chapter.id)


def first_with_late_frames(db: Database) -> JournalSpan | None:
    return _first(db, "id IN (SELECT chapter FROM journal WHERE arrival) ORDER BY from_ns")


def trim(db: Database, cap_mb: float) -> None:
    """Give up the chapters that have lain longest, a chain always from its start."""
    excess = (db.one("SELECT sum(size) FROM chapters") or 0) - cap_mb * 1e6
    while excess > 0 and (chapter := _first(db, "ending != ? ORDER BY id", SpanEnd.OPEN)):
        before = "until_ns = ?1 AND from_ns < ?1 AND ending = ?2"
        while (earlier := _first(db, before, chapter.from_ns, SpanEnd.CHAINED)) is not None:
            chapter = earlier
        delete(db, chapter)
        excess -= chapter.size


def packed(frame: Frame) -> bytes:
    head = json.dumps([len(frame), frame.rate_hz, frame.channels]).encode()
    times_ns, strain_ue = np.asarray(frame.times_ns, "<i8"), np.asarray(frame.strain_ue, "<f8")
    return b"".join([head, b"\n", times_ns.tobytes(), strain_ue.tobytes()])


def unpacked(data: bytes) -> Frame:
    first = data.index(b"\n") + 1
    rows, rate_hz, channels = json.loads(data[:first])
    times_ns = np.frombuffer(data, "<i8", rows, first).copy()
    strain_ue = np.frombuffer(data, "<f8", offset=first + 8 * rows).reshape(rows, -1).copy()
    return Frame(times_ns, rate_hz, tuple(channels), strain_ue)


def _first(db: Database, condition: str, *values: int | str) -> JournalSpan | None:
    row = db.execute(f"SELECT * FROM chapters WHERE {condition} LIMIT 1", values).fetchone()
    if row is None:
        return None
    number, from_ns, until_ns, ending, gap_ns, size, verdicts = row
    made = [EmittedEvent(*each) for each in json.loads(verdicts)]
    return JournalSpan(number, from_ns, until_ns, SpanEnd(ending), gap_ns, size, made)
