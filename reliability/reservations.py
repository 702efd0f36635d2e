"""The reasons why a sensor's figures cannot be taken as they stand."""

from enum import StrEnum


class Reservation(StrEnum):
    """What is wrong with the data behind a β."""

    INCOMPLETE = "incomplete"
    MISSED_TRAINS = "missed_trains"
    CLIPPED = "clipped"
    UNDERSAMPLED = "undersampled"
    RESPONSE_CHANGED = "response_changed"
    POOR_ESTIMATE = "poor_estimate"
    POOR_REFERENCE = "poor_reference"
    PROGRAM_FAULT = "program_fault"
    HUM = "hum"
    GLITCH = "glitch"

    @property
    def may_raise_beta(self) -> bool:
        """Whether it can make β too high. The others add damage that the steel never had."""
        return self not in (Reservation.HUM, Reservation.GLITCH)
