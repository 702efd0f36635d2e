"""The twelve fatigue trains of EN 1991-2 Annex D, and trains made up at random from them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from ingest.frame import FloatArray


@dataclass(frozen=True)
class Vehicle:
    """The axle spacings and axle loads of one locomotive or car."""

    gaps_m: tuple[float, ...]
    """From the front to the first axle, between the axles, and from the last to the back."""
    axles_kn: tuple[float, ...]


def _vehicle(axle_kn: float, *gaps_m: float) -> Vehicle:
    return Vehicle(gaps_m, (axle_kn,) * (len(gaps_m) - 1))


def _bogied(axle_kn: float, end_m: float, bogie_m: float, between_m: float) -> Vehicle:
    return _vehicle(axle_kn, end_m, bogie_m, between_m, bogie_m, end_m)


@dataclass(frozen=True)
class Formation:
    """The vehicles and the speed of one of the standard's trains."""

    head: tuple[Vehicle, ...]
    cars: tuple[Vehicle, ...]
    tail: tuple[Vehicle, ...]
    speed_kmh: float
    freight: bool = False


_LOCO = (_vehicle(225, 1.4, 2.2, 2.2, 6.9, 2.2, 2.2, 1.4),)
_HEAVY_LOCO = (_vehicle(225, 2.0, 2.1, 2.1, 4.4, 2.1, 2.1, 2.0),)
_POWER_CAR = _vehicle(200, 4.7, 3.0, 8.46, 3.0, 2.0), _vehicle(200, 2.0, 3.0, 8.46, 3.0, 4.7)
_MIXED = {
    "e": _vehicle(70, 1.9, 6.5, 1.9),
    "l": _bogied(225, 1.8, 1.8, 12.8),
    "s": _bogied(225, 1.6, 1.8, 8.0),
}
_SUBURBAN = _bogied(130, 2.15, 2.5, 14.0), _bogied(110, 2.15, 2.5, 11.5)
_METRO = (
    Vehicle((1.75, 2.4, 7.9, 2.4, 1.75), (150, 100, 100, 150)),
    _bogied(100, 1.75, 2.4, 7.9),
)

FORMATIONS = {
    1: Formation(_LOCO, (_bogied(110, 1.8, 2.6, 11.5),) * 12, (), 200),
    2: Formation((_bogied(225, 1.4, 3.3, 6.7),), (_bogied(110, 2.5, 2.5, 16.5),) * 10, (), 160),
    3: Formation(_POWER_CAR[:1], (_bogied(150, 2.45, 2.5, 16.5),) * 13, _POWER_CAR[1:], 250),
    4: Formation(
        (_vehicle(170, 3.5, 3.0, 11.0, 3.0, 3.3, 3.0, 7.85),),
        (_vehicle(170, 7.85, 3.0, 7.85),) * 9,
        (_vehicle(170, 7.85, 3.0, 3.3, 3.0, 11.0, 3.0, 3.5),),
        250,
    ),
    5: Formation(_HEAVY_LOCO, (_vehicle(225, 2, 1.8, 1.8, 5.7, 1.8, 1.8, 2),) * 15, (), 80, True),
    6: Formation(_HEAVY_LOCO, tuple(_MIXED[c] for c in "eelessellleesselseessl"), (), 100, True),
    7: Formation(_LOCO, (_bogied(225, 1.6, 1.8, 11.0),) * 10, (), 120, True),
    8: Formation(_LOCO, (_vehicle(225, 2.1, 5.5, 2.1),) * 20, (), 100, True),
    9: Formation((), (*_SUBURBAN, _SUBURBAN[0]) * 2, (), 120),
    10: Formation((), (*_METRO, *_METRO[::-1]) * 2, (), 120),
    11: Formation(_LOCO, (_bogied(250, 1.5, 2.0, 11.0),) * 10, (), 120, True),
    12: Formation(_LOCO, (_vehicle(250, 2.1, 5.5, 2.1),) * 20, (), 100, True),
}
_LINE_SPEED_KMH = 120.0
_EMPTY_AXLE_KN = 60.0
HEAVIEST_KIND = 6
"""The train that causes the largest ranges."""
_ORE_KIND, _TRUCK_KIND = 13, 14
_RANKED_TRAINS = 200


@dataclass(frozen=True, eq=False)
class Train:
    """The axles of a whole train."""

    kind: int
    behind_m: FloatArray
    """Each axle's distance from the front."""
    axles_kn: FloatArray
    vehicle: np.typing.NDArray[np.int64]
    """The vehicle that each axle belongs to."""

    @property
    def is_truck(self) -> bool:
        return self.kind == _TRUCK_KIND

    def scaled(self, factor: float) -> Self:
        return replace(self, axles_kn=factor * self.axles_kn)


def standard_train(kind: int) -> Train:
    formation = FORMATIONS[kind]
    return _coupled(kind, [*formation.head, *formation.cars, *formation.tail])


def random_train(rng: np.random.Generator, load_factor: float = 1.0) -> tuple[Train, float]:
    """Draw a train whose length and loading vary about one of the twelve, and its speed in m/s."""
    kind = int(rng.integers(1, len(FORMATIONS) + 1))
    formation = FORMATIONS[kind]
    count = round(len(formation.cars) * rng.uniform(0.6, 1.4))
    empty_share = rng.choice([0.0, 0.3, 1.0], p=[0.5, 0.3, 0.2]) if formation.freight else 0.0
    cars = []
    for index in range(count):
        car = formation.cars[index % len(formation.cars)]
        fill = _EMPTY_AXLE_KN / max(car.axles_kn) if rng.random() < empty_share else 1.0
        fill *= rng.uniform(0.85, 1.03)
        cars.append(Vehicle(car.gaps_m, tuple(fill * load for load in car.axles_kn)))
    train = _coupled(kind, [*formation.head, *cars, *formation.tail], load_factor)
    return train, min(formation.speed_kmh, _LINE_SPEED_KMH) * rng.uniform(0.5, 1.0) / 3.6


def ore_train(rng: np.random.Generator, car_m: float, axle_kn: float) -> Train:
    """Draw a train of short, full cars on two bogies, unlike any of the twelve."""
    cars = [
        _bogied(axle_kn * rng.uniform(0.95, 1.03), 0.9, 1.7, car_m - 5.2)
        for _ in range(rng.integers(25, 41))
    ]
    return _coupled(_ORE_KIND, [*_HEAVY_LOCO, *cars])


def road_rail_truck(tonnes: float) -> Train:
    weight_kn = 9.81 * tonnes
    return _coupled(_TRUCK_KIND, [Vehicle((1.0, 4.5, 1.5), (0.4 * weight_kn, 0.6 * weight_kn))])


def weight_rank(train: Train, load_factor: float) -> float:
    """Return the share of random trains whose axle loads have a smaller sum of cubes."""
    cubes = ((train.axles_kn / load_factor) ** 3).sum()
    return float(np.searchsorted(_usual_cubes(), cubes)) / _RANKED_TRAINS


@cache
def _usual_cubes() -> FloatArray:
    rng = np.random.default_rng(0)
    return np.sort([(random_train(rng)[0].axles_kn ** 3).sum() for _ in range(_RANKED_TRAINS)])


def _coupled(kind: int, vehicles: list[Vehicle], load_factor: float = 1.0) -> Train:
    fronts_m = np.cumsum([0.0, *(sum(vehicle.gaps_m) for vehicle in vehicles)])
    behind_m = [fronts_m[i] + np.cumsum(v.gaps_m[:-1]) for i, v in enumerate(vehicles)]
    return Train(
        kind,
        np.concatenate(behind_m),
        load_factor * np.concatenate([vehicle.axles_kn for vehicle in vehicles]),
        np.repeat(np.arange(len(vehicles)), [len(vehicle.axles_kn) for vehicle in vehicles]),
    )
