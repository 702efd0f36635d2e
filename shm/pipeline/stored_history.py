"""A sensor's history at any passage of its past, read from its stored totals."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from reliability.arrays import FloatArray
from reliability.detail import Detail
from reliability.history import History
from reliability.totals import DamageTotals, Outcome, columns_of
from shm.store import histories
from shm.store.connection import Database
from shm.store.histories import Block


class StoredHistory:
    """Reads one sensor's totals, and keeps the last that it read. Make a new one after a write."""

    def __init__(self, db: Database, sensor: str, detail: Detail) -> None:
        self._db, self._sensor, self._detail = db, sensor, detail
        self._loaded: tuple[int, Block, History] | None = None
        self._counted: dict[int, FloatArray] = {}

    @cached_property
    def newest(self) -> History:
        """The history up to the last passage."""
        block_id = histories.last(self._db, self._sensor)
        return History.of(self._detail) if block_id is None else self._load(block_id)[1].trimmed()

    def at(self, end_ns: int, number: int) -> History | None:
        """Return the history just after a passage; None if the sensor had not been fitted."""
        if (block_id := histories.holding(self._db, self._sensor, end_ns, number)) is None:
            return None
        block, history = self._load(block_id)
        return next(map(history.at, np.flatnonzero(block.keys[1] == number).tolist()), None)

    def until(self, time_ns: int) -> tuple[int, History] | None:
        """Return the end of the last passage up to a time, and the history just after it."""
        place = bisect_right(self._ends, time_ns, key=lambda block: block[1])
        for block_id, _ in self._ends[max(place - 1, 0) : place + 1][::-1]:
            block, history = self._load(block_id)
            if within := int(block.keys[0].searchsorted(time_ns, side="right")):
                return int(block.keys[0, within - 1]), history.at(within - 1)
        return None

    def each_from(self, from_ns: int) -> Iterator[tuple[int, DamageTotals[float], History, int]]:
        """Yield from a time on: a passage's id, the totals before it, its block and its place."""
        before = History.of(self._detail).totals
        first = bisect_left(self._ends, from_ns, key=lambda block: block[1])
        for block_id, _ in self._ends[max(first - 1, 0) :]:
            block, history = self._load(block_id)
            for place, (end_ns, number) in enumerate(block.keys.T.tolist()):
                if end_ns >= from_ns:
                    yield number, before, history, place
                before = history.totals_after(place)

    def ends_from(self, from_ns: int, most: int) -> list[int]:
        """Return when the first passages from a time on end."""
        found: list[int] = []
        for block_id, end_ns in self._ends:
            if end_ns >= from_ns and len(found) < most:
                ends_ns = histories.get(self._db, block_id).keys[0]
                found += ends_ns[ends_ns >= from_ns].tolist()
        return found[:most]

    def last_counted(self, most: int) -> list[int]:
        """Return the ids of the last passages that were counted, oldest first."""
        found: list[int] = []
        for block_id, _ in reversed(self._ends):
            if len(found) < most:
                block = histories.get(self._db, block_id)
                counted = columns_of(block.table).outcome == Outcome.COUNTED
                found[:0] = block.keys[1, counted].tolist()
        return found[max(len(found) - most, 0) :]

    def sample(self, most_blocks: int, *stretches_ns: tuple[float, float]) -> FloatArray:
        """Return the totals of blocks spread over the record, and of all in these stretches."""
        if not self._ends:
            return self.newest.table
        ids, ends_ns = np.array(self._ends).T
        wanted = np.zeros(len(ids), dtype=bool)
        wanted[np.linspace(0, len(ids) - 1, most_blocks).round().astype(int)] = True
        for from_ns, until_ns in stretches_ns:
            wanted[ends_ns.searchsorted(from_ns) : ends_ns.searchsorted(until_ns) + 1] = True
        return np.hstack([histories.get(self._db, each).table for each in ids[wanted].tolist()])

    @cached_property
    def _ends(self) -> list[tuple[int, int]]:
        return histories.ends(self._db, self._sensor)

    def _load(self, block_id: int) -> tuple[Block, History]:
        """Return a block, and the history whose table it is."""
        if self._loaded is None or self._loaded[0] != block_id:
            block, window_s = (
                histories.get(self._db, block_id),
                self._detail.timeline.traffic.window_s,
            )
            self._counted = {
                each: self._counted[each] if each in self._counted else self._counted_in(each)
                for each in histories.window_before(self._db, self._sensor, block, window_s)
            }
            self._counted[block_id] = History.of(self._detail, block.table).counted
            history = History(self._detail, block.table, np.hstack(list(self._counted.values())))
            self._loaded = block_id, block, history
        return self._loaded[1:]

    def _counted_in(self, block_id: int) -> FloatArray:
        return History.of(self._detail, histories.get(self._db, block_id).table).counted
