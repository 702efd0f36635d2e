"""The samples of an import that another source has too, and that stay when it is forgotten."""

from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

from ingest.frame import GAP_SAMPLES
from shm.store.contributions import Contribution, Cut

_UNTIL_NS = attrgetter("until_ns")


class Heirs:
    """For each time of an import, the first other source that sent the same samples."""

    def __init__(self, repeats: Iterable[Contribution] = ()) -> None:
        """Take the other sources' runs that were dropped as repeats of the import's."""
        self.shares: list[Cut] = []
        """Each heir's times, in order and apart."""
        self.still_repeats: list[Contribution] = []
        """The runs that repeat an heir's."""
        for repeat in sorted(repeats, key=lambda run: (run.source, run.start_ns)):
            for part, heir in list(self.split(repeat)):
                if heir is None:
                    self._add(part)
                else:
                    self.still_repeats.append(replace(part, other=heir))

    def split(self, run: Contribution) -> Iterator[tuple[Contribution, int | None]]:
        """Yield a run's parts, each with its heir, or with None if it has none."""
        at_ns, place = run.start_ns, bisect_right(self.shares, run.start_ns, key=_UNTIL_NS)
        while at_ns <= run.end_ns:
            share = self.shares[place] if place < len(self.shares) else Cut(None, at_ns)
            if share.from_ns > at_ns:
                share = Cut(None, at_ns, share.from_ns)
            else:
                place += 1
            if (part := run.within(at_ns, share.until_ns)) is not None:
                yield part, share.source
            at_ns = share.until_ns

    def _add(self, run: Contribution) -> None:
        from_ns, until_ns = run.start_ns - run.step_ns // 2, run.end_ns + run.step_ns // 2 + 1
        place = bisect_right(self.shares, run.start_ns, key=_UNTIL_NS)
        # Runs that adjoin must leave no time between them, whatever their stamps' jitter.
        join_ns = GAP_SAMPLES * run.step_ns
        if place and from_ns - self.shares[place - 1].until_ns < join_ns:
            from_ns = self.shares[place - 1].until_ns
        if place < len(self.shares) and self.shares[place].from_ns - until_ns < join_ns:
            until_ns = self.shares[place].from_ns
        insort(self.shares, Cut(run.source, from_ns, until_ns), key=_UNTIL_NS)
