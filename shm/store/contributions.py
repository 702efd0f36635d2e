"""What each import added to the ledger's sets of times and running counts, and at which times.

Those are sums over all sources. Forgetting takes a source's share back out of them by these rows.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

from ingest.frame import GAP_SAMPLES, Frame
from shm.store.connection import Database
from shm.store.facts import Fact
from shm.util.times import DAY_NS

NO_IMPORT = 0
"""The source of the live stream, and of all that was stored before imports were recorded."""

# The kinds of row. A running count's kind is the name of its fact.
RECEIVED, OBSERVED = "received", "observed"
STRESS = "stress"
"""The samples were logged as stress."""
BESIDE = "beside"
"""The `other` source has other channels at these times, and the passages are of both."""
READ_BEFORE = "read before"
"""The `other` import has these times' files too, read in another way."""
UNRECORDED = "unrecorded"
"""Stored before there were contributions: only the times and about how many samples are known."""
HEARD, DISMISSED, FILE = "heard ", "dismissed ", "file "
"""Each is followed by a logger's number, a reason, or a digest of the content."""

_COLUMNS = "source, kind, start_ns, end_ns, step_ns, count, other"


@dataclass(frozen=True)
class Contribution:
    """One source's run of one kind, from one time up to and with another."""

    source: int
    kind: str
    start_ns: int
    end_ns: int
    step_ns: int = 0
    count: int = 0
    other: int | None = None
    """The source that it repeats, conflicts with or stands beside."""

    @classmethod
    def of(cls, source: int, kind: str, frame: Frame, count: int = 0) -> Self:
        times_ns = int(frame.times_ns.min()), int(frame.times_ns.max())
        return cls(source, kind, *times_ns, round(frame.step_ns), count)

    def within(self, from_ns: int, until_ns: int) -> Self | None:
        """Return the samples from one time until another, with their share of the count."""
        steps = max(1, round((self.end_ns - self.start_ns) / max(self.step_ns, 1)))
        length_ns = self.end_ns - self.start_ns

        def before(time_ns: int) -> int:
            if time_ns <= self.start_ns or time_ns > self.end_ns:
                return 0 if time_ns <= self.start_ns else steps + 1
            return -((self.start_ns - time_ns) * steps // length_ns)

        first, past = before(from_ns), before(until_ns)
        if first >= past:
            return None
        return replace(
            self,
            start_ns=self.start_ns + length_ns * first // steps,
            end_ns=self.start_ns + length_ns * (past - 1) // steps,
            count=self.count * past // (steps + 1) - self.count * first // (steps + 1),
        )


@dataclass(frozen=True)
class Cut:
    """The data from one time until, and not with, another: of one source, or with None of all."""

    source: int | None
    from_ns: int = -(2**62)
    until_ns: int = 2**62

    def overlaps(self, start_ns: int, end_ns: int) -> bool:
        return start_ns < self.until_ns and end_ns >= self.from_ns


def add(db: Database, new: Contribution) -> None:
    """Store a contribution, as part of the one that it goes on from if there is one."""
    query = """UPDATE contributions SET end_ns = max(end_ns, :end_ns), count = count + :count
        WHERE rowid = (SELECT rowid FROM contributions INDEXED BY contributions_by_end
        WHERE kind = :kind AND end_ns BETWEEN :start_ns - :join_ns AND :start_ns + :join_ns
            AND start_ns BETWEEN :end_ns - :longest_ns AND :start_ns
            AND source = :source AND other IS :other
            AND abs(step_ns - :step_ns) <= :step_ns / 10)"""
    limits = {"join_ns": int(GAP_SAMPLES * new.step_ns), "longest_ns": DAY_NS}
    if not db.execute(query, vars(new) | limits).rowcount:
        _insert(db, new)


def touching(db: Database, kind: str, start_ns: int, end_ns: int) -> list[Contribution]:
    """Return the contributions of a kind that overlap these times."""
    # No row is longer than the longest, which keeps the search from going through the years.
    condition = """kind = ?1 AND start_ns <= ?3 AND end_ns BETWEEN ?2 AND ?3 + (
        SELECT max(end_ns - start_ns) FROM contributions WHERE kind = ?1)"""
    return _select(db, condition, kind, start_ns, end_ns)


def of_kind(db: Database, kind: str | Fact[int]) -> list[Contribution]:
    return _select(db, "kind = ?", kind if isinstance(kind, str) else kind.name)


def against(db: Database, other: int) -> list[Contribution]:
    """Return the other sources' contributions that refer to this one."""
    return _select(db, "other = ?1 AND source != ?1", other)


def inside(db: Database, cut: Cut) -> list[Contribution]:
    """Return the parts of the contributions that a cut takes."""
    rows = _select(db, _IN_CUT, cut.source, cut.from_ns, cut.until_ns)
    return [part for row in rows if (part := row.within(cut.from_ns, cut.until_ns))]


def remove(db: Database, cut: Cut, kind: str | None = None) -> list[Contribution]:
    """Delete the parts of the contributions that a cut takes, and return them."""
    condition = f"{_IN_CUT} AND {'?4 IS NULL' if kind is None else 'kind = ?4'}"
    values = cut.source, cut.from_ns, cut.until_ns, kind
    rows = _select(db, condition, *values)
    db.execute(f"DELETE FROM contributions WHERE {condition}", values)
    for row in rows:
        for times_ns in ((row.start_ns, cut.from_ns), (cut.until_ns, row.end_ns + 1)):
            if (part := row.within(*times_ns)) is not None:
                _insert(db, part)
    return [part for row in rows if (part := row.within(cut.from_ns, cut.until_ns))]


def remove_against(db: Database, other: int) -> list[Contribution]:
    """Delete the other sources' contributions that refer to this one, and return them."""
    taken = against(db, other)
    db.execute("DELETE FROM contributions WHERE other = ?1 AND source != ?1", (other,))
    return taken


def sources(db: Database) -> set[int]:
    """Return the sources that any contribution is of, or refers to."""
    query = "SELECT source FROM contributions UNION SELECT other FROM contributions WHERE other"
    return {source for (source,) in db.execute(query)}


def totals(db: Database) -> Counter[str]:
    """Return the sum of the counts of each kind."""
    query = "SELECT kind, sum(count) FROM contributions WHERE count GROUP BY kind"
    return Counter(dict(db.execute(query)))


def copy_kind(db: Database, kind: str, new_kind: str) -> None:
    for row in of_kind(db, kind):
        _insert(db, replace(row, kind=new_kind))


def spans_ns(db: Database, *kinds: str) -> dict[int, tuple[int, int]]:
    """Return each source's first time in these kinds, and the time that would follow its last."""
    query = f"""SELECT source, min(start_ns), max(end_ns + step_ns) FROM contributions
        WHERE kind IN ({", ".join("?" * len(kinds))}) GROUP BY source"""
    return {row[0]: row[1:] for row in db.execute(query, kinds)}


_IN_CUT = "(?1 IS NULL OR source = ?1) AND end_ns >= ?2 AND start_ns < ?3"


def _insert(db: Database, new: Contribution) -> None:
    query = f"INSERT INTO contributions ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)"
    db.execute(query, tuple(vars(new).values()))


def _select(db: Database, condition: str, *values: int | str | None) -> list[Contribution]:
    query = f"SELECT {_COLUMNS} FROM contributions WHERE {condition}"
    return [Contribution(*row) for row in db.execute(query, values)]
