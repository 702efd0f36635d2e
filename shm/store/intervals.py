"""A set of times, kept as intervals that do not overlap."""

from typing import Literal

import numpy as np

from ingest.frame import BoolArray, Frame
from shm.store.connection import Database


class Intervals:
    """The times that were `received` or `observed`, or `heard` from one logger."""

    def __init__(
        self, db: Database, table: Literal["received", "observed", "heard"], logger: int = 0
    ) -> None:
        self._db, self._table = db, table
        self._own = f"{table} WHERE logger = {logger:d}" if table == "heard" else f"{table} WHERE 1"
        self._key = f"{logger:d}, " if table == "heard" else ""

    def touching(self, start_ns: int, end_ns: int) -> list[tuple[int, int]]:
        """Return the intervals that overlap these times, in order."""
        query = f"""SELECT start_ns, end_ns FROM {self._own}
            AND start_ns <= :end AND end_ns >= :start AND start_ns >= coalesce(
                (SELECT max(start_ns) FROM {self._own} AND start_ns <= :start), :start)
            ORDER BY start_ns"""
        return self._db.execute(query, {"start": start_ns, "end": end_ns}).fetchall()

    def holds(self, frame: Frame) -> BoolArray:
        """Mark the frame's rows that lie in the set, to within half a step."""
        times_ns, half_ns = frame.times_ns, int(frame.step_ns / 2)
        held = np.zeros(len(frame), dtype=bool)
        near = self.touching(int(times_ns.min()) - half_ns, int(times_ns.max()) + half_ns)
        for start_ns, end_ns in near:
            held |= (times_ns > start_ns - half_ns) & (times_ns < end_ns + half_ns)
        return held

    def add(self, start_ns: int, end_ns: int, join_ns: int) -> int | None:
        """Add an interval, joined to any within `join_ns`, and return its first new time."""
        near = self.touching(start_ns - join_ns, end_ns + join_ns)
        first_new_ns = start_ns
        if near:
            if near[0][0] <= start_ns:
                if near[0][1] >= end_ns:
                    return None
                first_new_ns = near[0][1]
            start_ns, end_ns = min(start_ns, near[0][0]), max(end_ns, near[-1][1])
            delete = f"DELETE FROM {self._own} AND start_ns BETWEEN ? AND ?"
            self._db.execute(delete, (start_ns, end_ns))
        self._db.execute(f"INSERT INTO {self._table} VALUES ({self._key}?, ?)", (start_ns, end_ns))
        return first_new_ns

    def remove(self, start_ns: int, end_ns: int) -> None:
        """Take out the times from one up to and with another."""
        if near := self.touching(start_ns, end_ns):
            delete = f"DELETE FROM {self._own} AND start_ns BETWEEN ? AND ?"
            self._db.execute(delete, (near[0][0], near[-1][0]))
            for kept in ((near[0][0], start_ns - 1), (end_ns + 1, near[-1][1])):
                if kept[0] <= kept[1]:
                    self.add(*kept, join_ns=0)

    def around(self, time_ns: int) -> tuple[int | None, int | None]:
        """Return the ends of the gap that holds this time."""
        before = f"SELECT end_ns FROM {self._own} AND start_ns < ? ORDER BY start_ns DESC LIMIT 1"
        after = f"SELECT min(start_ns) FROM {self._own} AND start_ns > ?"
        return self._db.one(before, time_ns), self._db.one(after, time_ns)

    def copy_to(self, logger: int) -> None:
        """Give another logger the same times."""
        self._db.execute(
            f"INSERT INTO heard SELECT ?, start_ns, end_ns FROM {self._own}", (logger,)
        )

    def first_ns(self) -> int | None:
        first_ns: int | None = self._db.one(f"SELECT min(start_ns) FROM {self._own}")
        return first_ns

    def last_ns(self) -> int | None:
        query = f"SELECT end_ns FROM {self._own} ORDER BY start_ns DESC LIMIT 1"
        last_ns: int | None = self._db.one(query)
        return last_ns


def as_of_ns(db: Database) -> int | None:
    """Return the time of the newest sample, which every current figure is as of."""
    return Intervals(db, "received").last_ns()
