"""A set of times, kept as intervals that do not overlap."""

from typing import Literal

from shm.store.database import Database


class Intervals:
    def __init__(self, db: Database, table: Literal["received", "observed"]) -> None:
        self._db, self._table = db, table

    def touching(self, start_ns: int, end_ns: int) -> list[tuple[int, int]]:
        query = f"""SELECT start_ns, end_ns FROM {self._table}
            WHERE start_ns <= :end AND end_ns >= :start AND start_ns >= coalesce(
                (SELECT max(start_ns) FROM {self._table} WHERE start_ns <= :start), :start)
            ORDER BY start_ns"""
        return self._db.execute(query, {"start": start_ns, "end": end_ns}).fetchall()

    def add(self, start_ns: int, end_ns: int, join_ns: int) -> int | None:
        """Join it to any within `join_ns`. Returns the first time that was not yet in the set."""
        near = self.touching(start_ns - join_ns, end_ns + join_ns)
        first_new_ns = start_ns
        if near:
            if near[0][0] <= start_ns:
                if near[0][1] >= end_ns:
                    return None
                first_new_ns = near[0][1]
            start_ns, end_ns = min(start_ns, near[0][0]), max(end_ns, near[-1][1])
            delete = f"DELETE FROM {self._table} WHERE start_ns BETWEEN ? AND ?"
            self._db.execute(delete, (start_ns, end_ns))
        self._db.execute(f"INSERT INTO {self._table} VALUES (?, ?)", (start_ns, end_ns))
        return first_new_ns

    def first_ns(self) -> int | None:
        first_ns: int | None = self._db.one(f"SELECT min(start_ns) FROM {self._table}")
        return first_ns

    def last_ns(self) -> int | None:
        query = f"SELECT end_ns FROM {self._table} ORDER BY start_ns DESC LIMIT 1"
        last_ns: int | None = self._db.one(query)
        return last_ns
