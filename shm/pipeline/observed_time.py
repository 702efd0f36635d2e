"""The time between passages, split into what was observed and what was an outage."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from ingest.frame import NS_PER_S
from reliability.accumulation import Elapsed
from reliability.arrays import FloatArray
from reliability.timeline import Timeline
from shm.store.connection import Database
from shm.store.intervals import Intervals


class ObservedTime:
    """The time up to each of some moments, since the moment before."""

    def __init__(
        self, db: Database, longest_silence_ns: float, last_ns: int | None, ends_ns: Sequence[int]
    ) -> None:
        """Start from the passage that ended at `last_ns`, or with none, from the first data."""
        observed = Intervals(db, "observed")
        first_ns = last_ns or observed.first_ns() or ends_ns[0]
        froms_ns = [min(first_ns, ends_ns[0]), *ends_ns[:-1]]
        stretches = observed.touching(froms_ns[0], ends_ns[-1])
        stretch_ends_ns = [end_ns for _, end_ns in stretches]
        outages: list[tuple[int, int, int]] = []
        for place, (at_ns, until_ns) in enumerate(zip(froms_ns, ends_ns, strict=True)):
            following = bisect_left(stretch_ends_ns, at_ns)
            while at_ns < until_ns:
                start_ns, end_ns = (stretches[following : following + 1] or [(until_ns,) * 2])[0]
                if min(start_ns, until_ns) - at_ns > longest_silence_ns:
                    outages.append((place, at_ns, min(start_ns, until_ns)))
                at_ns, following = end_ns, following + 1
        self._steps_ns = np.array([froms_ns, ends_ns])
        table = np.array(outages, dtype=np.int64).reshape(-1, 3).T
        self._places, self._outages_ns = table[0], table[1:]
        outage_ns = np.zeros(len(ends_ns), dtype=np.int64)
        np.add.at(outage_ns, self._places, table[2] - table[1])
        self.of_the_bridge = Elapsed(
            observed_s=(self._steps_ns[1] - self._steps_ns[0] - outage_ns) / NS_PER_S,
            outage_s=outage_ns / NS_PER_S,
            breaks=np.bincount(self._places, minlength=len(ends_ns)).astype(np.float64),
        )

    def of_a_sensor(self, timeline: Timeline) -> Elapsed:
        """Return the same for one sensor, to which its excluded times are outages."""
        elapsed = self.of_the_bridge
        if not timeline.exclusions:
            return elapsed
        excluded_s = _excluded_s(timeline, self._steps_ns / NS_PER_S)
        np.subtract.at(excluded_s, self._places, _excluded_s(timeline, self._outages_ns / NS_PER_S))
        excluded_s = np.clip(excluded_s, 0, elapsed.observed_s)
        return Elapsed(
            elapsed.observed_s - excluded_s, elapsed.outage_s + excluded_s, elapsed.breaks
        )


def _excluded_s(timeline: Timeline, stretches_s: FloatArray) -> FloatArray:
    """Return how much of each stretch is excluded."""
    excluded_s = np.zeros(stretches_s.shape[1])
    for from_s, until_s in timeline.exclusions if stretches_s.size else ():
        if from_s < stretches_s[1, -1] and until_s > stretches_s[0, 0]:
            within_s = np.clip(stretches_s, from_s, until_s)
            excluded_s += within_s[1] - within_s[0]
    return excluded_s
