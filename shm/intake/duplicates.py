"""Letting each sample through once. A repeat has the same times and the same values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ingest.frame import GAP_SAMPLES, BoolArray, Frame
from ingest.passage import LONG_GAP_NS
from shm.intake import fingerprints
from shm.store import replay_journal
from shm.store.database import Database
from shm.store.intervals import Intervals
from shm.store.short_gaps import ROOM_STEPS, ShortGaps

_DOUBTFUL_BYTES = 32 * 2**20
_EDGE_ROWS = 3


@dataclass(frozen=True)
class FilterResult:
    new: BoolArray
    known: BoolArray
    """Rows at times that were received before."""
    clashes: bool = False
    released: Sequence[Frame] = ()
    """The rows just before it, which had been taken for repeats and are none."""


class DuplicateFilter:
    """For one logger."""

    def __init__(self, db: Database, logger: int) -> None:
        self._db, self._logger = db, logger
        self._received = Intervals(db, "heard", logger)
        self._slits = ShortGaps(db, logger)
        self._edge: list[fingerprints.Fingerprint]
        """The last rows let through."""
        self._edge, self._clock_is_back = db.get(f"edge {logger}", ([], False))
        self.last_ns = self._received.last_ns()
        query = "SELECT data FROM doubtful WHERE logger = ? ORDER BY rowid"
        self._doubtful = [replay_journal.unpacked(data) for (data,) in db.execute(query, (logger,))]
        """Rows at known times, for as long as no probe can tell whether they are repeats."""
        self._doubts_saved = True

    def copy_as(self, logger: int) -> "DuplicateFilter":
        self._received.copy_to(logger)
        return DuplicateFilter(self._db, logger)

    def sift(self, piece: Frame, probed: BoolArray) -> FilterResult:
        """Which rows of an unbroken frame are new. From now on they count as received."""
        sifted = self._judged(piece, probed)
        for held in sifted.released:
            self._receive(held, probed)
        if sifted.new.all():
            self._receive(piece, probed)
        elif sifted.new.any():
            changes = np.flatnonzero(sifted.new[1:] != sifted.new[:-1]) + 1
            for part in piece.split(changes)[not sifted.new[0] :: 2]:
                self._receive(part, probed)
        return sifted

    def save(self) -> None:
        self._db.put(f"edge {self._logger}", (self._edge, self._clock_is_back))
        fingerprints.trim(self._db)
        if not self._doubts_saved:
            self._db.execute("DELETE FROM doubtful WHERE logger = ?", (self._logger,))
            rows = ((self._logger, replay_journal.packed(frame)) for frame in self._doubtful)
            self._db.executemany("INSERT INTO doubtful VALUES (?, ?)", rows)
            self._doubts_saved = True

    def _judged(self, piece: Frame, probed: BoolArray) -> FilterResult:
        known = self._received.holds(piece)
        everything = np.ones_like(known)
        if not known.any():
            self._clock_is_back = False
            self._doubt([])
            return FilterResult(everything, known)
        if self._follows(piece) and not known[_EDGE_ROWS:].any():
            # A stamp that jitters lands on the rows before it, but with values of its own.
            same = any(fingerprints.found(probe, piece, probed) for probe in self._edge)
            if same or not self._clock_is_back:
                return FilterResult(~known if same else everything, known)
        if len(piece) < GAP_SAMPLES and self._slits.around(piece):
            return FilterResult(everything, ~everything)
        # A clock that is set back by under a second lands after every probe but the edge.
        differs = fingerprints.differs(self._db, piece.rows(known), probed, self._edge)
        going_on = self._clock_is_back and _goes_on(self._edge[-1][0], piece)
        if differs or (differs is None and going_on):
            released = [] if going_on else self._leading_to(piece)
            self._clock_is_back = True
            self._doubt([])
            return FilterResult(everything, known, clashes=True, released=released)
        self._clock_is_back &= not going_on
        if differs is None and known.all():
            self._hold(piece)
        elif self._leading_to(piece):
            self._doubt([])
        return FilterResult(~known, known)

    def _leading_to(self, piece: Frame) -> list[Frame]:
        held = self._doubtful
        return held if held and _goes_on(int(held[-1].times_ns[-1]), piece) else []

    def _hold(self, piece: Frame) -> None:
        held = self._doubtful
        if held and held[0].times_ns[0] <= piece.times_ns[0] <= held[-1].times_ns[-1]:
            return  # It is held already.
        before = self._leading_to(piece)
        room = max(1, _DOUBTFUL_BYTES // piece.strain_ue.nbytes)
        self._doubt([*before, piece][-room:])

    def _doubt(self, frames: list[Frame]) -> None:
        self._doubts_saved &= not (frames or self._doubtful)
        self._doubtful = frames

    def _follows(self, piece: Frame) -> bool:
        if not self._edge:
            return False
        return bool(abs(piece.times_ns[0] - self._edge[-1][0]) <= GAP_SAMPLES * piece.step_ns)

    def _receive(self, part: Frame, probed: BoolArray) -> None:
        if not 0 < part.times_ns[0] - (self.last_ns or 0) < ROOM_STEPS * part.step_ns:
            self._slits.note(part, self._received)
        fingerprints.keep(
            self._db, part, probed, self._edge[-1][0] if self._follows(part) else None
        )
        last_rows = [
            fingerprints.probe_of(part, row, probed) for row in range(len(part))[-_EDGE_ROWS:]
        ]
        self._edge = [*self._edge, *last_rows][-_EDGE_ROWS:]
        join_ns = int(GAP_SAMPLES * part.step_ns)
        end_ns = int(part.times_ns.max())
        self._received.add(int(part.times_ns.min()), end_ns, join_ns)
        self.last_ns = max(end_ns, self.last_ns or end_ns)


def _goes_on(last_ns: int, piece: Frame) -> bool:
    """From that row, with at most a few lost messages between."""
    return bool(0 < piece.times_ns[0] - last_ns <= LONG_GAP_NS)
