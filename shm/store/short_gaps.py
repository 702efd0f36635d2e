"""Gaps of a row or two in a logger's times. Most are jitter; some are a tiny message, late."""

from ingest.frame import GAP_SAMPLES, Frame
from shm.store.connection import Database
from shm.store.intervals import Intervals

# Further apart than this, two rows have room for one between them.
ROOM_STEPS = 1.5
_KEPT = 10_000


class ShortGaps:
    """One logger's gaps that are too short for its intervals to show."""

    def __init__(self, db: Database, logger: int) -> None:
        self._db, self._logger = db, logger

    def around(self, frame: Frame) -> tuple[int, int, int] | None:
        """Return the gap that holds the whole frame: its id, and the times on either side."""
        half_ns, reach_ns = int(frame.step_ns / 2), int(GAP_SAMPLES * frame.step_ns)
        first_ns, last_ns = int(frame.times_ns[0]), int(frame.times_ns[-1])
        query = """SELECT id, before_ns, after_ns FROM slits
            WHERE logger = ? AND before_ns BETWEEN ? AND ? AND after_ns >= ?"""
        values = self._logger, first_ns - reach_ns, first_ns - half_ns, last_ns + half_ns
        found: tuple[int, int, int] | None = self._db.execute(query, values).fetchone()
        return found

    def record(self, frame: Frame, received: Intervals) -> None:
        """Store the short gaps on either side of a frame, before it counts as received."""
        first_ns, last_ns = int(frame.times_ns[0]), int(frame.times_ns[-1])
        reach_ns = int(GAP_SAMPLES * frame.step_ns)
        if (filled := self.around(frame)) is not None:
            self._db.execute("DELETE FROM slits WHERE id = ?", filled[:1])
            gaps = [(filled[1], first_ns), (last_ns, filled[2])]
        else:
            near = received.touching(first_ns - reach_ns, last_ns + reach_ns)
            gaps = [gap for start, end in near for gap in ((end, first_ns), (last_ns, start))]
        for gap in gaps:
            if gap[1] - gap[0] > ROOM_STEPS * frame.step_ns:
                insert = "INSERT INTO slits VALUES (NULL, ?, ?, ?)"
                newest = self._db.execute(insert, (self._logger, *gap)).lastrowid or 0
                self._db.execute("DELETE FROM slits WHERE id <= ?", (newest - _KEPT,))


def delete(db: Database, logger: int, from_ns: int, until_ns: int) -> None:
    query = "DELETE FROM slits WHERE logger = ? AND before_ns BETWEEN ? AND ?"
    db.execute(query, (logger, from_ns, until_ns))
