"""Convert a message's timestamps to nanoseconds of UTC."""

import re
from array import array
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal

import numpy as np

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, IntArray
from ingest.payload.limits import LAST_NS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_PAST_MICROSECONDS = re.compile(r"[.,][0-9]{6}([0-9]{1,3})")
_LONGEST = 64


def parse_time(given: str | float, zone: tzinfo = UTC) -> int:
    """Convert ISO 8601 or Unix seconds to nanoseconds of UTC."""
    return _candidates_ns(given, zone)[0]


class Timestamps:
    """One message's timestamps, in order.

    Together they may show which run it is of the hour that local time repeats in autumn.
    """

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._candidates_ns = array("q")

    def add(self, given: str | float) -> None:
        self._candidates_ns.extend(_candidates_ns(given, self._zone))

    def times_ns(self, near_ns: int | None) -> IntArray:
        """Return the times in UTC. `near_ns` is a time that the stream has lately reached."""
        first_ns, second_ns = np.frombuffer(self._candidates_ns, np.int64).reshape(-1, 2).T
        if (first_ns == second_ns).all():
            return first_ns.copy()
        # The second run begins where that makes the steps shortest. The step from `near_ns`
        # counts for half, so that it only settles what the stamps themselves leave open.
        in_first, in_second = (
            np.r_[0 if near_ns is None else abs(ns[0] - near_ns) / 2, np.abs(np.diff(ns))]
            for ns in (first_ns, second_ns)
        )
        before = np.r_[0, in_first.cumsum()]
        across = np.r_[in_second[0], np.abs(second_ns[1:] - first_ns[:-1]), 0]
        after = np.r_[in_second[:0:-1].cumsum()[::-1], 0, 0]
        switch = len(first_ns) - int((before + across + after)[::-1].argmin())
        return np.concatenate([first_ns[:switch], second_ns[switch:]])


def _candidates_ns(given: str | float, zone: tzinfo) -> tuple[int, int]:
    """Return the time on the first and on the second run of its hour, which differ once a year."""
    text = str(given).strip()
    try:
        first_ns, second_ns = _read(text, given, zone) if len(text) <= _LONGEST else (-1, -1)
    except (ValueError, ArithmeticError):
        first_ns = second_ns = -1
    if not 0 <= first_ns < LAST_NS:
        raise IngestError(
            f"the time {text[:40]!r} is neither ISO 8601, such as 2024-05-30T12:00:00Z, "
            "nor Unix seconds, between 1970 and 2200."
        )
    return first_ns, second_ns


def _read(text: str, given: str | float, zone: tzinfo) -> tuple[int, int]:
    if not isinstance(given, str) or text.replace(".", "", 1).isdecimal():
        time_ns = int(Decimal(text) * NS_PER_S)
        return time_ns, time_ns
    moment = datetime.fromisoformat(text)
    finer = _PAST_MICROSECONDS.search(text)
    extra_ns = int(finer[1].ljust(3, "0")) if finer else 0
    if moment.tzinfo is not None:
        time_ns = (moment - _EPOCH) // _MICROSECOND * 1000 + extra_ns
        return time_ns, time_ns
    first_ns, second_ns = (
        (moment.replace(tzinfo=zone, fold=fold) - _EPOCH) // _MICROSECOND * 1000 + extra_ns
        for fold in (0, 1)
    )
    # In the hour that spring skips, the logger is still on standard time: the first reading.
    return first_ns, max(first_ns, second_ns)
