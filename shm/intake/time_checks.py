"""Which of a logger's times are plausible. A wrong one would age the bridge for good."""

import time

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame
from reliability.traffic import YEAR_S
from shm.util.times import iso

_YEAR_NS = round(YEAR_S * NS_PER_S)
_EARLIEST_NS = 20 * _YEAR_NS  # 1990
_SURELY_PAST_NS = 56 * _YEAR_NS  # 2026: a machine whose clock is earlier has lost it
# A file may hold a simulation of the years to come.
_FILE_YEARS_AHEAD = 25


def latest_plausible_ns() -> int:
    """Return the latest time that a file's sample may have."""
    return max(time.time_ns(), _SURELY_PAST_NS) + _FILE_YEARS_AHEAD * _YEAR_NS


def check_message(frame: Frame, newest_ns: int | None) -> None:
    """Reject a message whose times are implausible.

    `newest_ns` is the last time stored, which stands in for the clock of a gateway just booted.
    """
    now_ns = time.time_ns()
    limit_ns = max(now_ns, newest_ns or 0) + _YEAR_NS
    if now_ns < _SURELY_PAST_NS:
        limit_ns = latest_plausible_ns()
    for time_ns in (int(frame.times_ns.min()), int(frame.times_ns.max())):
        if not _EARLIEST_NS <= time_ns <= limit_ns:
            raise IngestError(
                f"its time, {iso(time_ns)}, is before 1990 or over a year ahead. "
                "Set the logger's clock, or this machine's."
            )
