"""Reading the ledger's passages batch by batch, each compared with those before it."""

from collections.abc import Sequence
from itertools import islice

from shm.config.basis import AssessmentBasis
from shm.pipeline.batch import Batch
from shm.pipeline.comparison import GROUP, Compared, Comparison
from shm.pipeline.estimate_check import EstimateCheck
from shm.store import passages
from shm.store.connection import Database
from shm.store.passages import Numbered


class BatchReader:
    """Reads consecutive passages from a time on."""

    def __init__(
        self,
        db: Database,
        basis: AssessmentBasis,
        sensors: Sequence[str],
        estimates: EstimateCheck,
        from_ns: int,
    ) -> None:
        self._db, self._basis, self.sensors, self._estimates = db, basis, list(sensors), estimates
        count = passages.count_before(db, from_ns)
        kept = passages.last_before(db, from_ns, count - Comparison.first_needed(count))
        self._comparison = Comparison(self.read(kept).loads if kept else None, count)

    def read(self, numbered: list[Numbered]) -> Batch:
        earlier = passages.page_before(self._db, (numbered[0][1].end_ns, numbered[0][0]), 1)
        last_end_ns = earlier[0][1].end_ns if earlier else None
        return Batch(self._db, self._basis, self.sensors, numbered, last_end_ns, self._estimates)

    def compare(self, batch: Batch) -> Compared:
        """Compare a batch with the passages before it. Give each in turn."""
        first_group, count = None, self._comparison.count + len(batch.numbered)
        if count < GROUP and passages.last_end_ns(self._db) != batch.numbered[-1][1].end_ns:
            first_group = self.read(first_passages(self._db)).loads
        return self._comparison.compare(batch.loads, first_group)


def first_passages(db: Database) -> list[Numbered]:
    """Return the first group of passages, as far as it has come."""
    return list(islice(passages.ending_from(db), GROUP))
