"""The samples beside each gap in the data, so that late samples can be segmented in their place.

A span holds the segmenter as it stood at a time, the frames that it was fed from then on, and the
events that it emitted. The tables are `chapters`, `chapter_states` and `journal`.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

from ingest.frame import Frame
from shm.store import frames
from shm.store.connection import Database

FIRST_NS, LAST_NS = -(2**62), 2**63 - 2**50


class SpanEnd(StrEnum):
    """How a span of the journal ends."""

    OPEN = "open"
    """The stream is still being written to it."""
    CHAINED = "chained"
    """The next span takes up where it stops."""
    REST = "rest"
    """The data went on, with no train on the bridge and no gap near."""
    CUT = "cut"
    """Nothing that follows it is kept, so whatever was open was closed."""


class Arrival(IntEnum):
    """How a frame came to be in the journal."""

    IN_ORDER = 0
    LATE = 1
    BESIDE = 2
    """Late, and at times that other channels had filled."""


@dataclass(frozen=True)
class EmittedEvent:
    """A passage, or with a reason a dismissed event, as the segmenter emitted it."""

    start_ns: int
    end_ns: int
    reason: str | None
    digest: int


@dataclass
class JournalSpan:
    """A stretch of time that can be segmented again."""

    id: int
    from_ns: int
    """It covers the times after this one, up to and with `until_ns`."""
    until_ns: int
    ending: SpanEnd
    gap_ns: int | None
    """The last gap before it, if that is near enough to need it."""
    size_bytes: int = 0
    emitted: list[EmittedEvent] = field(default_factory=list)


def begin(db: Database, from_ns: int, gap_ns: int | None, snapshot: bytes | None) -> JournalSpan:
    """Open a span that starts from this state of the segmenter."""
    values = (from_ns, LAST_NS, SpanEnd.OPEN, gap_ns, len(snapshot or b""))
    query = f"INSERT INTO chapters ({_COLUMNS}) VALUES (NULL, ?, ?, ?, ?, ?, '[]')"
    number = db.execute(query, values).lastrowid
    assert number is not None
    db.execute("INSERT INTO chapter_states VALUES (?, ?)", (number, snapshot))
    return JournalSpan(number, *values)


def save(db: Database, span: JournalSpan) -> None:
    emitted = json.dumps([[e.start_ns, e.end_ns, e.reason, e.digest] for e in span.emitted])
    db.execute(
        "UPDATE chapters SET until_ns = ?, ending = ?, size = ?, verdicts = ? WHERE id = ?",
        (span.until_ns, span.ending, span.size_bytes, emitted, span.id),
    )


def add(db: Database, span: JournalSpan, frame: Frame, arrival: Arrival) -> int:
    """Store a frame in a span, and return the bytes that it takes."""
    data = frames.pack(frame)
    db.execute("INSERT INTO journal VALUES (NULL, ?, ?, ?)", (span.id, arrival, data))
    return len(data)


def snapshot_of(db: Database, span: JournalSpan) -> bytes | None:
    snapshot: bytes | None = db.one("SELECT data FROM chapter_states WHERE chapter = ?", span.id)
    return snapshot


def frames_of(db: Database, span: JournalSpan) -> Iterator[tuple[Arrival, Frame]]:
    query = "SELECT arrival, data FROM journal WHERE chapter = ? ORDER BY id"
    return ((Arrival(how), frames.unpack(data)) for how, data in db.execute(query, (span.id,)))


def delete(db: Database, span: JournalSpan) -> None:
    db.execute("DELETE FROM chapters WHERE id = ?", (span.id,))


def clear(db: Database) -> None:
    db.execute("DELETE FROM chapters")


def still_open(db: Database) -> JournalSpan | None:
    return _first(db, "until_ns = ? AND ending = ?", LAST_NS, SpanEnd.OPEN)


def covering(db: Database, time_ns: int) -> JournalSpan | None:
    span = first_after(db, time_ns - 1)
    return span if span is not None and span.from_ns < time_ns else None


def first_after(db: Database, time_ns: int) -> JournalSpan | None:
    return _first(db, "until_ns > ? ORDER BY until_ns, from_ns", time_ns)


def following(db: Database, span: JournalSpan) -> JournalSpan | None:
    """Return the span that this one is chained to."""
    if span.ending is not SpanEnd.CHAINED:
        return None
    condition = "until_ns >= ?1 AND from_ns = ?1 AND id != ?2 ORDER BY until_ns"
    return _first(db, condition, span.until_ns, span.id)


def first_with_late_frames(db: Database) -> JournalSpan | None:
    return _first(db, "id IN (SELECT chapter FROM journal WHERE arrival) ORDER BY from_ns")


def trim(db: Database, cap_mb: float) -> None:
    """Delete the spans that were written longest ago, and of a chain always the first.

    Not the oldest by the data's time: an import of old files needs its own spans while it lasts.
    """
    excess = (db.one("SELECT sum(size) FROM chapters") or 0) - cap_mb * 1e6
    while excess > 0 and (span := _first(db, "ending != ? ORDER BY id", SpanEnd.OPEN)):
        before = "until_ns = ?1 AND from_ns < ?1 AND ending = ?2"
        while (earlier := _first(db, before, span.from_ns, SpanEnd.CHAINED)) is not None:
            span = earlier
        delete(db, span)
        excess -= span.size_bytes


_COLUMNS = "id, from_ns, until_ns, ending, gap_ns, size, verdicts"


def _first(db: Database, condition: str, *values: int | str) -> JournalSpan | None:
    query = f"SELECT {_COLUMNS} FROM chapters WHERE {condition} LIMIT 1"
    if (row := db.execute(query, values).fetchone()) is None:
        return None
    return JournalSpan(
        id=row[0],
        from_ns=row[1],
        until_ns=row[2],
        ending=SpanEnd(row[3]),
        gap_ns=row[4],
        size_bytes=row[5],
        emitted=[
            EmittedEvent(start_ns=start_ns, end_ns=end_ns, reason=reason, digest=digest)
            for start_ns, end_ns, reason, digest in json.loads(row[6])
        ],
    )
