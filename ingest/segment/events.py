"""What the segmenter reports."""

from dataclasses import dataclass
from enum import StrEnum

from ingest.passage import Passage


@dataclass(frozen=True)
class Observed:
    """A time in which a train would have been seen."""

    start_ns: int
    end_ns: int


class Reason(StrEnum):
    ONE_GAUGE = "one_gauge"
    FAULTY_GAUGES = "faulty_gauges"
    TOO_SMALL = "too_small"
    ZERO_JUMP = "zero_jump"


@dataclass(frozen=True)
class Dismissed:
    """Something moved, and it was not taken for a train."""

    time_ns: int
    reason: Reason


Event = Passage | Observed | Dismissed
