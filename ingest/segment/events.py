"""What the segmenter reports."""

from dataclasses import dataclass, field
from enum import StrEnum

from ingest.disturbance import Disturbance, DisturbanceKind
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

    @classmethod
    def of_wires(cls, disturbances: tuple[Disturbance, ...]) -> "Reason":
        """Return the reason for a movement of which nothing is left once these are taken out."""
        jumped = any(each.kind is DisturbanceKind.ZERO_JUMP for each in disturbances)
        return cls.ZERO_JUMP if jumped else cls.TOO_BRIEF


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
