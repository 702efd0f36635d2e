"""All of a config that a sensor's figures depend on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ingest.frame import NS_PER_S
from reliability.detail import Detail
from reliability.timeline import Timeline
from reliability.traffic import YEAR_S, Traffic
from shm.config.renames import present_ids


@dataclass(frozen=True)
class AssessmentBasis:
    """The inputs of an assessment, beside the passages.

    The assessor is given this and no config. So the stored figures hold for exactly as long as
    two of these are equal, and there is no list of keys to keep up to date.
    """

    opened_ns: int | None
    """None if the opening is not known, or the data has no clock."""
    traffic: Traffic
    target: float
    longest_silence_ns: float
    """A longer time with no data is an outage. A triggered logger is silent between trains."""
    details: Mapping[str, Detail]
    default_detail: Detail
    """For the sensors of a config that lists none."""
    lists_sensors: bool

    def detail(self, sensor: str) -> Detail:
        return self.details.get(sensor, self.default_detail)

    @property
    def timelines(self) -> list[Timeline]:
        """Every timeline that a sensor may have."""
        return [each.timeline for each in (*self.details.values(), self.default_detail)]

    def present_id(self, stored_id: str) -> str:
        """Return the id that a sensor has now, given one that it was stored under."""
        return self._renamed.get(stored_id, stored_id)

    def present_ids(self, stored_ids: Sequence[str]) -> tuple[str, ...]:
        """Return the present ids of sensors that were stored together, no two of them alike."""
        return present_ids(stored_ids, self._renamed)

    @cached_property
    def _renamed(self) -> dict[str, str]:
        return {old: new for new, detail in self.details.items() for old in detail.former_ids}

    def age_years(self, time_ns: int) -> float | None:
        if self.opened_ns is None or time_ns <= self.opened_ns:
            return None
        return (time_ns - self.opened_ns) / NS_PER_S / YEAR_S
