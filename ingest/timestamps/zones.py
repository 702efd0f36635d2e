"""Converting local time to UTC, through changes to and from daylight saving."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, IntArray

_MINUTE_NS = 60 * NS_PER_S
_DAY_NS = 1440 * _MINUTE_NS
# More than jitter or a clock being put right.
_STEP_BACK_NS = 5 * NS_PER_S
_LABELLED = re.compile(r"(?<![a-z])(?:UTC|GMT)(?![a-z])(?:\s*([+-])(1?\d|0\d)(?::?(\d\d))?)?", re.I)


def find_zone(name: str, labels: str) -> tzinfo:
    """Return the zone that a header such as `Time (UTC+1)` names, or else the one called `name`."""
    if found := _LABELLED.search(labels):
        east = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-east if found[1] == "-" else east)
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise IngestError(
            f'the time zone "{name}" is unknown. Set timezone to a name such as "Europe/Berlin".'
        ) from None


@dataclass
class LocalClock:
    """Converts one file's local times in order, to tell the two runs of a repeated hour apart."""

    place: str
    zone: tzinfo
    row_word: str = "line"
    repeating_day: int | None = None
    """The day whose repeated hour has begun its second run."""
    _last_ns: int | None = None

    def to_utc(self, local_ns: IntArray, lines: IntArray) -> IntArray:
        if self.zone is UTC or not len(local_ns):
            return local_ns
        first_ns, second_ns = _offsets_ns(self.zone, local_ns)
        if (skipped := first_ns < second_ns).any():
            raise IngestError(
                f"{self.place}, {self.row_word} {lines[skipped][0]}: this time does not exist in "
                f"{self.zone}, where the clocks went forward. The logger seems to keep standard "
                'time: set timezone to a fixed one, such as "Etc/GMT-1" for an hour east of '
                "Greenwich."
            )
        last_ns = local_ns[0] if self._last_ns is None else self._last_ns
        stepped_back = np.diff(local_ns, prepend=last_ns) < -_STEP_BACK_NS
        days = local_ns // _DAY_NS
        repeated = first_ns != second_ns
        for day in np.unique(days[repeated]).tolist():
            rows = np.flatnonzero(repeated & (days == day))
            again = np.logical_or.accumulate(stepped_back[rows]) | (day == self.repeating_day)
            first_ns[rows[again]] = second_ns[rows[again]]
            if again.any():
                self.repeating_day = day
        self._last_ns = int(local_ns[-1])
        return local_ns - first_ns

    def resolve_start(self, local_times_ns: Iterable[IntArray]) -> bool:
        """Find which run of a repeated hour a file starts in. Return False if nothing shows it."""
        seen_ns = np.zeros(0, dtype=np.int64)
        for local_ns in local_times_ns:
            seen_ns = np.concatenate([seen_ns[-1:], local_ns])
            first_ns, second_ns = _offsets_ns(self.zone, seen_ns)
            after = np.flatnonzero(first_ns <= second_ns)
            end = int(after[0]) if len(after) else len(seen_ns)
            if (len(after) and end == 0) or (np.diff(seen_ns[: end + 1]) < -_STEP_BACK_NS).any():
                return True
            if len(after):
                if seen_ns[end] - seen_ns[end - 1] > _MINUTE_NS:
                    return False
                self.repeating_day = int(seen_ns[end - 1] // _DAY_NS)
                return True
        return not len(seen_ns)


def as_utc_ns(local_ns: int, zone_name: str) -> int:
    """Convert one local time to UTC. In a repeated hour, it takes the first run."""
    return local_ns - int(_offsets_ns(find_zone(zone_name, ""), np.array([local_ns]))[0][0])


def _offsets_ns(zone: tzinfo, local_ns: IntArray) -> tuple[IntArray, IntArray]:
    """Return each time's offset east of UTC, on the first and on the second run of its hour."""
    minutes, which = np.unique(local_ns // _MINUTE_NS, return_inverse=True)
    walls = [datetime(1970, 1, 1, tzinfo=zone) + timedelta(minutes=m) for m in minutes.tolist()]
    first, second = (
        np.array([wall.replace(fold=fold).utcoffset() for wall in walls], "m8[ns]").astype(np.int64)
        for fold in (0, 1)
    )
    return first[which], second[which]
