"""The reasons why a sensor's figures cannot be taken as they stand."""

from collections.abc import Collection
from enum import StrEnum
from typing import Generic, NamedTuple, TypeVar

from reliability.arrays import FloatArray

MOST_IN_DOUBT = 0.05
"""Of a damage. It moves `beta_miner` by 0.12 at most."""
_NAMED = 0.2  # of all that may be lacking

T = TypeVar("T", float, FloatArray)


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


class Doubts(NamedTuple, Generic[T]):
    """The damage that faults of the signal put in doubt, by reservation."""

    # What may be lacking.
    incomplete: T
    missed_trains: T
    undersampled: T
    # That of the passages which may have too much.
    hum: T
    glitch: T


NO_DOUBTS = Doubts(0.0, 0.0, 0.0, 0.0, 0.0)


def reservations_from(doubts: Doubts[float], damage: float) -> set[Reservation]:
    """Return the reservations about a damage, given the parts of it that are in doubt."""
    if not any(doubts):
        return set()
    lacking = doubts.incomplete + doubts.missed_trains + doubts.undersampled
    most = MOST_IN_DOUBT * damage
    return {
        reservation
        for reservation, size in zip(map(Reservation, doubts._fields), doubts, strict=True)
        if (
            lacking > most and size > _NAMED * lacking
            if reservation.may_raise_beta
            else size > most
        )
    }


def in_order(reservations: Collection[Reservation]) -> tuple[Reservation, ...]:
    """Return reservations in the order in which they are shown."""
    return tuple(each for each in Reservation if each in reservations) if reservations else ()
