"""Detecting repeated samples, so that each is counted once. A repeat has the same values too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ingest.frame import GAP_SAMPLES, BoolArray, Frame
from ingest.passage import LONG_GAP_NS
from shm.config.renames import Renames
from shm.intake import fingerprints
from shm.intake.provenance import Provenance
from shm.store import contributions, facts, frames
from shm.store import fingerprints as stored_fingerprints
from shm.store.connection import Database
from shm.store.contributions import HEARD
from shm.store.intervals import Intervals
from shm.store.short_gaps import ROOM_STEPS, ShortGaps

_UNDECIDED_BYTES = 32 * 2**20
_LAST_ROWS = 3


@dataclass(frozen=True)
class FilterResult:
    """Which rows of a frame are new."""

    new: BoolArray
    known: BoolArray
    """Rows at times that were received before."""
    conflicts: bool = False
    """The frame has other values than were received for those times."""
    released: Sequence[Frame] = ()
    """The rows just before it, which had been taken for repeats and are none."""


class DuplicateFilter:
    """Tells one logger's new rows from those that it has sent before."""

    def __init__(self, db: Database, logger: int, provenance: Provenance, renames: Renames) -> None:
        self._db, self._logger, self._provenance, self._renames = db, logger, provenance, renames
        self._received = Intervals(db, "heard", logger)
        self._short_gaps = ShortGaps(db, logger)
        last_rows, self._clock_is_back = db.get(facts.last_rows(logger))
        self._last_rows = fingerprints.renamed(last_rows, self._renames)
        self.last_ns = self._received.last_ns()
        self._undecided = frames.load_undecided(db, logger)
        """Rows at known times, for as long as no fingerprint can tell whether they are repeats."""
        self._undecided_saved = True

    def copy_as(self, logger: int) -> "DuplicateFilter":
        """Return a filter for another logger, which has received the same times so far."""
        self._received.copy_to(logger)
        contributions.copy_kind(self._db, f"{HEARD}{self._logger}", f"{HEARD}{logger}")
        return DuplicateFilter(self._db, logger, self._provenance, self._renames)

    def filter(self, piece: Frame, compared: BoolArray) -> FilterResult:
        """Find the new rows of an unbroken frame, and from now on count them as received.

        Only the `compared` columns' values decide.
        """
        result = self._classify(piece, compared)
        for held in result.released:
            self._receive(held, compared)
        if result.new.all():
            self._receive(piece, compared)
        elif result.new.any():
            changes = np.flatnonzero(result.new[1:] != result.new[:-1]) + 1
            for part in piece.split(changes)[not result.new[0] :: 2]:
                self._receive(part, compared)
        return result

    def save(self) -> None:
        self._db.put(facts.last_rows(self._logger), (self._last_rows, self._clock_is_back))
        stored_fingerprints.trim(self._db)
        if not self._undecided_saved:
            frames.save_undecided(self._db, self._logger, self._undecided)
            self._undecided_saved = True

    def _classify(self, piece: Frame, compared: BoolArray) -> FilterResult:
        known = self._received.holds(piece)
        everything = np.ones_like(known)
        if not known.any():
            self._clock_is_back = False
            self._set_undecided([])
            return FilterResult(everything, known)
        if self._follows(piece) and not known[_LAST_ROWS:].any():
            # A stamp that jitters lands on the rows before it, but with values of its own.
            same = any(fingerprints.matches(row, piece, compared) for row in self._last_rows)
            if same or not self._clock_is_back:
                return FilterResult(~known if same else everything, known)
        if len(piece) < GAP_SAMPLES and self._short_gaps.around(piece):
            return FilterResult(everything, ~everything)
        # A clock that is set back by under a second lands after every stored fingerprint.
        differs = fingerprints.differs(
            self._db,
            piece.rows(known),
            compared,
            self._last_rows,
            self._renames,
            self._provenance.set_aside,
        )
        continuing = self._clock_is_back and _continues(self._last_rows[-1][0], piece)
        if differs or (differs is None and continuing):
            released = [] if continuing else self._undecided_before(piece)
            self._clock_is_back = True
            self._set_undecided([])
            return FilterResult(everything, known, conflicts=True, released=released)
        self._clock_is_back &= not continuing
        if differs is None and known.all():
            self._hold_undecided(piece)
        elif self._undecided_before(piece):
            self._set_undecided([])
        return FilterResult(~known, known)

    def _undecided_before(self, piece: Frame) -> list[Frame]:
        """Return the undecided frames if this one continues them."""
        held = self._undecided
        return held if held and _continues(int(held[-1].times_ns[-1]), piece) else []

    def _hold_undecided(self, piece: Frame) -> None:
        held = self._undecided
        if held and held[0].times_ns[0] <= piece.times_ns[0] <= held[-1].times_ns[-1]:
            return  # It is held already.
        before = self._undecided_before(piece)
        room = max(1, _UNDECIDED_BYTES // piece.strain_ue.nbytes)
        self._set_undecided([*before, piece][-room:])

    def _set_undecided(self, held: list[Frame]) -> None:
        self._undecided_saved &= not (held or self._undecided)
        self._undecided = held

    def _follows(self, piece: Frame) -> bool:
        if not self._last_rows:
            return False
        return bool(abs(piece.times_ns[0] - self._last_rows[-1][0]) <= GAP_SAMPLES * piece.step_ns)

    def _receive(self, part: Frame, compared: BoolArray) -> None:
        """Record the times and the fingerprints of new rows."""
        if not 0 < part.times_ns[0] - (self.last_ns or 0) < ROOM_STEPS * part.step_ns:
            self._short_gaps.record(part, self._received)
        before_ns = self._last_rows[-1][0] if self._follows(part) else None
        sampled = fingerprints.sample(part, compared, before_ns)
        stored_fingerprints.insert(self._db, sampled, self._provenance.source)
        last = [fingerprints.of_row(part, row, compared) for row in range(len(part))[-_LAST_ROWS:]]
        self._last_rows = [*self._last_rows, *last][-_LAST_ROWS:]
        join_ns = int(GAP_SAMPLES * part.step_ns)
        end_ns = int(part.times_ns.max())
        self._received.add(int(part.times_ns.min()), end_ns, join_ns)
        self._provenance.add(f"{HEARD}{self._logger}", part)
        self.last_ns = max(end_ns, self.last_ns or end_ns)


def _continues(last_ns: int, piece: Frame) -> bool:
    """Tell whether a frame goes on from that time, with at most a few lost messages between."""
    return bool(0 < piece.times_ns[0] - last_ns <= LONG_GAP_NS)
