"""Which source each sample came from, and so whose each passage is."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise, zip_longest

from ingest.frame import Frame
from shm.store import contributions, facts
from shm.store.connection import Database
from shm.store.contributions import NO_IMPORT, READ_BEFORE, RECEIVED, Contribution, Cut


class Provenance:
    """Records what the present source adds to the ledger."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self.source = NO_IMPORT
        self.set_aside: Collection[int] = ()
        """The imports whose files this one reads in another way. It is not compared with them."""

    def add(self, kind: str, frame: Frame, count: int = 0, other: int | None = None) -> None:
        new = Contribution.of(self.source, kind, frame, count)
        contributions.add(self._db, replace(new, other=other))

    def count(self, fact: facts.Fact[int], frame: Frame, by: int) -> None:
        """Add to a running count, for rows of this frame."""
        if by:
            self._db.count(fact, by)
            self.add(fact.name, frame, by)

    def count_against_stored(self, fact: facts.Fact[int], frame: Frame, by: int) -> None:
        """Add to a running count, for rows that met stored ones: each part with whose they are."""
        if not by:
            return
        self._db.count(fact, by)
        whole, stored = Contribution.of(self.source, fact.name, frame, by), self._stored_at(frame)
        edges_ns = [whole.start_ns, *(each.start_ns for each in stored[1:]), whole.end_ns + 1]
        others = [each.source for each in stored]
        for other, times_ns in zip_longest(others, pairwise(edges_ns)):
            if (part := whole.within(*times_ns)) is not None:
                contributions.add(self._db, replace(part, other=other))

    def withdraw_repeats(self, frame: Frame) -> None:
        """Take back the count of rows that were taken for repeats, and are none."""
        self._db.count(facts.REPEATED_SAMPLES, -len(frame))
        half_ns = int(frame.step_ns / 2)
        times_ns = int(frame.times_ns.min()) - half_ns, int(frame.times_ns.max()) + half_ns
        contributions.remove(self._db, Cut(self.source, *times_ns), facts.REPEATED_SAMPLES.name)

    def others_at(self, frame: Frame) -> set[int]:
        """Return the other sources that have samples at a frame's times."""
        return {each.source for each in self._stored_at(frame)} - {self.source}

    def _stored_at(self, frame: Frame) -> list[Contribution]:
        half_ns = int(frame.step_ns / 2)
        times_ns = int(frame.times_ns.min()) - half_ns, int(frame.times_ns.max()) + half_ns
        found = contributions.touching(self._db, RECEIVED, *times_ns)
        kept = (each for each in found if each.source not in self.set_aside)
        return sorted(kept, key=lambda each: (each.start_ns, each.source))


def runs_behind(
    db: Database, start_ns: int, end_ns: int, without: int | None = None
) -> list[Contribution]:
    """Return the runs of samples that an event at these times was found in.

    Where a source has other values than an earlier one, it is of the later. `without` is a source
    that the segmenter had not yet been fed.
    """
    runs = [
        r for r in contributions.touching(db, RECEIVED, start_ns, end_ns) if r.source != without
    ]
    if len(sources := {run.source for run in runs}) < 2:
        return runs
    conflicts = contributions.touching(db, facts.CONFLICTING_SAMPLES.name, start_ns, end_ns)
    superseded = {each.other for each in conflicts if each.source in sources - {each.other}}
    pairs = ({mark.source, mark.other or 0} for mark in contributions.of_kind(db, READ_BEFORE))
    superseded |= {min(pair) for pair in pairs if pair <= sources}
    return [run for run in runs if run.source not in superseded] or runs


def sources_behind(
    db: Database, start_ns: int, end_ns: int, without: int | None = None
) -> set[int]:
    """Return the sources of an event at these times."""
    return {run.source for run in runs_behind(db, start_ns, end_ns, without)} or {NO_IMPORT}
