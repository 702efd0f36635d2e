"""Work done ahead on another core or machine, and used only where it is what we would do.

A worker guesses the segmenter's state at the start of its files. Its guess soon meets the true
state, and from that frame on its results are taken over. So they cannot differ from a serial run's.
"""

import hashlib
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from estimators.model import Model
from ingest.frame import Frame
from ingest.passage import Passage
from ingest.segment import Event
from shm.config.setup import Setup
from shm.store.passages import PassageRecord, SensorResult
from shm.version import __version__

Examined = tuple[PassageRecord, dict[str, SensorResult]]


@dataclass(frozen=True)
class Briefing:
    """Where the chain stood when the files were handed out."""

    setup: Setup
    sensors: list[str]
    state: bytes | None
    model: Model | None
    model_name: str | None
    suspicion: dict[str, int]
    version: str = __version__


@dataclass(frozen=True)
class Step:
    events: list[Event]
    state_after: bytes | None


@dataclass
class Foresight:
    steps: dict[Hashable, Step] = field(default_factory=dict)
    examined: dict[tuple[Passage, Hashable], Examined] = field(default_factory=dict)
    used: int = 0
    """How many passages were taken over."""

    def take(self, other: "Foresight") -> None:
        self.steps, self.examined = other.steps, other.examined

    def recall(self, passage: Passage, grounds: Hashable) -> Examined | None:
        found = self.examined.get((passage, grounds))
        self.used += found is not None
        return found


def step_key(state: bytes | None, frame: Frame) -> Hashable:
    """All that a segmenter's next step depends on, beside the config."""
    samples = zlib.crc32(np.ascontiguousarray(frame.strain_ue).data)
    times = int(frame.times_ns[0]), int(frame.times_ns[-1]), len(frame), frame.rate_hz
    return hashlib.sha256(state or b"").digest(), frame.channels, times, samples


def grounds_of(model_name: str | None, suspicion: Mapping[str, int], sensors: int) -> Hashable:
    """All that the examination of a passage depends on, beside the config."""
    return model_name, tuple(sorted(suspicion.items())), sensors
