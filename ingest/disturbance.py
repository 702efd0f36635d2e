"""A part of one gauge's reading that may have come from its wires, and not from the steel."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ingest.frame import FloatArray


class DisturbanceKind(StrEnum):
    """What it was, and so what became of it."""

    GLITCH = "glitch"
    """Cut out."""
    ZERO_JUMP = "zero_jump"
    """Taken off the readings that follow."""
    DOUBTFUL = "doubtful"
    """It may have been a load, so it was counted."""


@dataclass(frozen=True)
class Disturbance:
    """A glitch or a jump of the zero, in one passage."""

    channel: str
    kind: DisturbanceKind
    start_ns: int
    end_ns: int
    size_ue: float
    """Its peak, or the jump, with its sign."""
    removed_ue: FloatArray = field(default_factory=lambda: np.empty(0), compare=False)
    """What was taken off each row from its start to its end. After a jump, the last goes on."""
