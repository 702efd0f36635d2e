"""What the alert rules are given to check."""

from collections.abc import Sequence
from dataclasses import dataclass

from reliability.history import Assessment, DamageTotals
from shm.store.passages import PassageRecord, SensorResult


@dataclass(frozen=True)
class SensorUpdate:
    """One sensor at one passage."""

    sensor: str
    result: SensorResult | None
    totals_before: DamageTotals
    assessment: Assessment | None


@dataclass(frozen=True)
class PassageUpdate:
    """A passage that has just been assessed."""

    number: int
    record: PassageRecord
    sensors: Sequence[SensorUpdate]


@dataclass(frozen=True)
class TimeWithoutTrains:
    """The observed time since the last passage."""

    observed_s: float
    until_ns: int


@dataclass(frozen=True)
class ProgramFault:
    """A step that failed by a fault in this program, and was skipped."""

    step: str
    time_ns: int
    error: str
