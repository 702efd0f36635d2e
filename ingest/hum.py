"""Find hum: a steady tone that is there whatever the load."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hum:
    """The hum on one gauge."""

    channel: str
    frequency_hz: float
    """As sampled: mains above half the rate appears at a lower frequency."""
    amplitude_ue: float
