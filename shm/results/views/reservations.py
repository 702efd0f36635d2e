"""A bridge's reservations as the pages and the report show them: each once, with its sensors."""

from collections.abc import Mapping
from typing import NamedTuple

from reliability.reservations import Reservation
from shm.results.documents import SensorOverview
from shm.results.reservation_notes import TITLES, advice


class ShownReservation(NamedTuple):
    """One reservation, and the sensors that have it."""

    title: str
    advice: str
    level: str
    """The verdict's level whose sign and colour it takes."""
    sensors: list[str]


def reservations_of(sensors: Mapping[str, SensorOverview]) -> list[ShownReservation]:
    """Return these sensors' reservations, first those that may make β too high."""
    return [
        ShownReservation(
            TITLES[each], advice(each), "unconfirmed" if each.may_raise_beta else "caution", names
        )
        for each in sorted(Reservation, key=lambda each: not each.may_raise_beta)
        if (names := [name for name in sensors if each in sensors[name]["reservations"]])
    ]
