"""Each gauge's own readings, passage by passage, and their levels, day by day."""

from collections.abc import Mapping, Sequence

import numpy as np

from ingest.frame import NS_PER_S, FloatArray, IntArray
from ingest.health import Health
from ingest.passage import Passage
from reliability.rainflow.counting import count_cycles
from reliability.response import levels
from reliability.response.levels import LEARNING_DAYS, Day
from shm.config.basis import AssessmentBasis
from shm.store import responses
from shm.store.connection import Database
from shm.store.passages import EARLIEST_NS, LATEST_NS, SensorResult

# A little under a day, since the wait for the next train is added.
LEAST_DAY_NS = 23 * 3600 * NS_PER_S
_LEAST_PASSAGES = 8
_LEAST_SEEN_SHARE = 0.7
_MOST_HUM_SHARE = 0.1  # of the range
_LEAST_LOAD_UE = 0.1
_READINGS_AT_ONCE = 40_000


def own_readings(passage: Passage, results: Mapping[str, SensorResult] | None = None) -> FloatArray:
    """Return (2, channels): each one's load and integral, or NaN if they might mislead.

    `results` has each channel's, under the same name. Without them the cycles are counted here.
    """
    values = np.full((2, len(passage.channels)), np.nan)
    if passage.cut_start or passage.cut_end or passage.overlap or passage.thinned:
        return values
    for column, name in enumerate(passage.channels):
        result = SensorResult(Health.OK) if results is None else results.get(name)
        if result is None or passage.health[column] is not Health.OK:
            continue
        seen_share = 0.0 if passage.has_gap else 1.0
        if (findings := result.findings) is not None:
            disturbed = findings.marks or findings.cut or _hums(passage, column, findings.hum_ue)
            seen_share = 0.0 if disturbed else findings.seen_share
        if seen_share < _LEAST_SEEN_SHARE:
            continue
        if result.source == "measured" and result.spectrum is not None:
            sum_ue3 = result.spectrum.sum_ue3
        else:  # An estimate stands in for an inconsistent gauge, which is still to be watched.
            sum_ue3 = count_cycles(passage.strain_ue[:, column]).damage()
        values[0, column] = (sum_ue3 / seen_share) ** (1 / 3)
    values[1] = np.where(np.isnan(values[0]), np.nan, passage.strain_ue.sum(0) / passage.rate_hz)
    return values


def _hums(passage: Passage, column: int, hum_ue: float) -> bool:
    return hum_ue > 0 and hum_ue > _MOST_HUM_SHARE * float(np.ptp(passage.strain_ue[:, column]))


def as_logarithms(values: FloatArray) -> FloatArray:
    """Turn (passages, 2, gauges) into the readings that `reliability.response` takes."""
    sizes = np.maximum(np.abs(values), _LEAST_LOAD_UE)
    return np.asarray(np.log(sizes))


def day_ends(ends_ns: IntArray, after_ns: int | None) -> list[int]:
    """Return the end of each whole day after a time. With few passages, a day is longer."""
    found: list[int] = []
    first = 0
    while first + _LEAST_PASSAGES <= len(ends_ns):
        from_ns = found[-1] if found else int(ends_ns[0]) if after_ns is None else after_ns
        last = max(int(ends_ns.searchsorted(from_ns + LEAST_DAY_NS)), first + _LEAST_PASSAGES - 1)
        if last >= len(ends_ns):
            break
        found.append(int(ends_ns[last]))
        first = int(ends_ns.searchsorted(found[-1], "right"))
    return found


class StoredReadings:
    """The readings in the ledger, as the config's events correct them."""

    def __init__(self, db: Database, basis: AssessmentBasis, gauges: Sequence[str]) -> None:
        self._db, self._basis, self.gauges = db, basis, gauges

    def between(self, after_ns: int, until_ns: int) -> tuple[IntArray, IntArray, FloatArray]:
        """Return the starts, the ends and the readings of the trains that end in a time."""
        numbers, starts_ns, ends_ns = responses.train_times(self._db, after_ns, until_ns)
        values, order = np.full((len(numbers), 2, len(self.gauges)), np.nan), numbers.argsort()
        columns = {name: column for column, name in enumerate(self.gauges)}
        for ids, names, stored in responses.between(self._db, after_ns, until_ns):
            rows = order[numbers[order].searchsorted(ids)]
            for place, name in enumerate(self._basis.present_ids(names)):
                if name in columns:
                    values[rows, :, columns[name]] = stored[:, :, place]
        starts_s, ends_s = starts_ns / NS_PER_S, ends_ns / NS_PER_S
        for name, column in columns.items():
            timeline = self._basis.detail(name).timeline
            if timeline.gains or timeline.strengthenings or timeline.exclusions:
                factor = timeline.gain_at(starts_s) / timeline.stress_ratio_at(starts_s)
                factor[timeline.excludes(starts_s, ends_s)] = np.nan
                values[:, :, column] *= factor[:, None]
        return starts_ns, ends_ns, as_logarithms(values)

    def add_days(self, ends_ns: list[int], days: list[Day]) -> None:
        """Append the whole days that follow these, and their ends."""
        after_ns = ends_ns[-1] if ends_ns else None
        times_ns = responses.train_times(self._db, after_ns or EARLIEST_NS, LATEST_NS)[2]
        ends_ns += (new_ns := day_ends(times_ns, after_ns))
        if not new_ns:
            return
        at_once = max(_READINGS_AT_ONCE * len(new_ns) // (len(times_ns) * len(self.gauges)), 1)
        earlier = self._by_day(ends_ns, max(len(days) + 1 - LEARNING_DAYS, 0), len(days))
        while len(days) < len(ends_ns):
            new = self._by_day(ends_ns, len(days), min(len(days) + at_once, len(ends_ns)))
            levels.extend(days, earlier, new)
            earlier = [*earlier, *new][1 - LEARNING_DAYS :]

    def _by_day(self, ends_ns: Sequence[int], first: int, stop: int) -> list[FloatArray]:
        if first == stop:
            return []
        after_ns = ends_ns[first - 1] if first else EARLIEST_NS
        _, times_ns, readings = self.between(after_ns, ends_ns[stop - 1])
        return np.split(readings, times_ns.searchsorted(ends_ns[first : stop - 1], "right"))
