"""A fatigue detail: all that its damage and its β depend on, beside the passages."""

from dataclasses import dataclass
from functools import cached_property

from reliability.resistance import Resistance
from reliability.spectrum import DetailProperties
from reliability.timeline import Timeline


@dataclass(frozen=True)
class Detail:
    """The steel at one sensor: how its strain becomes damage, what it can bear, and its history."""

    properties: DetailProperties
    resistance: Resistance
    timeline: Timeline
    former_ids: tuple[str, ...] = ()

    @cached_property
    def range_factors(self) -> tuple[float, ...]:
        """Each factor by which the timeline scales the reference's ranges.

        On a design curve with a knee, the damage at one of them does not give that at another.
        """
        segments = self.timeline.segments
        factors = {f for each in segments for f in (each.stress_ratio, each.range_factor)}
        return tuple(sorted(factors))
