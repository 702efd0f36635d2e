"""What the alert rules are given to check."""

from collections.abc import Sequence
from dataclasses import dataclass

from reliability.history import Assessment
from reliability.past_level import PastLevel
from reliability.totals import DamageTotals
from reliability.traffic_step import TrafficStep
from shm.store.passages import PassageRecord, SensorResult


@dataclass(frozen=True)
class SensorUpdate:
    """One sensor at one passage."""

    sensor: str
    result: SensorResult | None
    totals_before: DamageTotals[float]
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
    trains_per_day: float | None
    """The rate that is stated for this time, or else the last that was measured."""


@dataclass(frozen=True)
class TrafficChange:
    """A lasting step in the damage a day, at the sensor where it matters most."""

    sensor: str
    step: TrafficStep
    earlier: PastLevel | None
    """What follows if the earlier traffic stands for the past; None if it has too few trains."""
    later: PastLevel | None
    stepped: Sequence[str]
    """All the sensors that show a step."""
    steady: int
    """How many show none."""


@dataclass(frozen=True)
class ProgramFault:
    """A step that failed by a fault in this program, and was skipped."""

    step: str
    time_ns: int
    error: str
