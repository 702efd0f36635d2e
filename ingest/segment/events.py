"""What the segmenter reports."""

from dataclasses import dataclass, field
from enum import StrEnum

from ingest.health import Health
from ingest.passage import Passage


@dataclass(frozen=True)
class Observed:
    """A span of time in which a train would have been seen."""

    start_ns: int
    end_ns: int


class Reason(StrEnum):
    """Why a movement was not taken for a train."""

    ONE_GAUGE = "one_gauge"
    FAULTY_GAUGES = "faulty_gauges"
    TOO_SMALL = "too_small"
    TOO_BRIEF = "too_brief"
    ZERO_JUMP = "zero_jump"
    HUM = "hum"


@dataclass(frozen=True)
class Dismissed:
    """A movement that was not taken for a train."""

    start_ns: int
    end_ns: int
    reason: Reason
    may_be_train: bool = False
    """Too few working gauges stayed still to say that it was none."""
    health: dict[str, Health] = field(default_factory=dict)


Event = Passage | Observed | Dismissed
