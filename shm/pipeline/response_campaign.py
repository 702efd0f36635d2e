"""Warning of gauges whose response changed, before a model learns that for their true one."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ingest.frame import NS_PER_S, FloatArray, IntArray
from ingest.passage import Passage
from reliability.response import levels
from reliability.response.patterns import LOAD, are_trains
from reliability.response.quantiles import quantile
from reliability.response.watch import Change, Watch
from shm.alerts.response_rule import ResponseChange
from shm.pipeline.response_readings import as_logarithms, own_readings
from shm.util.times import format_minute

# A campaign may last two days or two years, so its passages are compared in parts and not by days.
_PARTS, _LEAST_IN_A_PART, _LEAST_PARTS = 32, 3, 10
# Parts so short show smaller changes by chance.
_LEAST_SIZE = 0.1
_ADVICE = (
    "Likely cause: a crack, or glue that is letting go. A model learns such readings as right, so "
    "its estimates may be too low. Have the place inspected. Then add an [[events]] entry that "
    "corrects or excludes them, and calibrate again."
)


class CampaignResponse:
    """Looks for a change of response within the passages of a calibration."""

    def __init__(self, gauges: Sequence[str]) -> None:
        self._gauges = gauges
        self._starts_ns: list[int] = []
        self._values: list[FloatArray] = []

    def noting(self, passages: Iterable[Passage]) -> Iterator[Passage]:
        """Yield the passages, and keep their readings."""
        for passage in passages:
            own = dict(zip(passage.channels, own_readings(passage).T, strict=True))
            self._values.append(np.array([own.get(name, [np.nan] * 2) for name in self._gauges]).T)
            self._starts_ns.append(passage.start_ns)
            yield passage

    def notes(self, from_ns: int, on_record: Mapping[str, ResponseChange]) -> Iterator[str]:
        """Yield a warning for each change on record, and each other among the passages."""
        for name, change in on_record.items():
            yield (
                f"Warning: {name} reads {change.in_words}. Calibrating does not explain that, so "
                f"the alert response_changed stays. {_ADVICE}"
            )
        for gauge, (size, at_ns, other) in self._changes(from_ns).items():
            if (name := self._gauges[gauge]) not in on_record:
                beside = "the other gauges" if other is None else self._gauges[other]
                yield (
                    f"Warning: the response of {name} changed within these passages, by "
                    f"{math.expm1(size):+.0%} beside {beside}, at about {format_minute(at_ns)}. "
                    + _ADVICE
                )

    def _changes(self, from_ns: int) -> dict[int, tuple[float, int, int | None]]:
        """Return each changed gauge's size of change, its time, and its only peer."""
        starts_ns, values = np.array(self._starts_ns), as_logarithms(np.array(self._values))
        used = (starts_ns >= from_ns) & are_trains(values, quantile(values[:, LOAD], 0.9))
        order = np.flatnonzero(used)[starts_ns[used].argsort()]
        parts = min(_PARTS, len(order) // _LEAST_IN_A_PART)
        if parts < _LEAST_PARTS or len(self._gauges) < 2:
            return {}
        readings = np.array_split(values[order], parts)
        times_ns = np.array([part[0] for part in np.array_split(starts_ns[order], parts)])
        found: dict[int, tuple[float, int, int | None]] = {}
        # Backwards too, since the first parts are learned from and a change in them may be missed.
        for way in (1, -1):
            for change, at_ns in _watched(readings[::way], times_ns[::way]):
                is_new = change.gauge not in found and change.partner not in found
                if is_new and abs(change.size) > _LEAST_SIZE:
                    found[change.gauge] = way * change.size, at_ns, change.partner
        return found


def _watched(readings: Sequence[FloatArray], times_ns: IntArray) -> Iterator[tuple[Change, int]]:
    days: list[levels.Day] = []
    levels.extend(days, [], readings)
    if kept := [place for place, day in enumerate(days) if day.trains]:
        watch = Watch([days[place] for place in kept], abs(times_ns - times_ns[0])[kept] / NS_PER_S)
        yield from ((change, int(times_ns[kept[change.onset]])) for change in watch.changes)
