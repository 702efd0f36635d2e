"""The linear part of the dynamics: a bogie, its wheelsets and share of the body, on sprung rails.

Coordinates follow the curve as designed, with y towards its outside. Yaw turns a body's nose
outwards, and roll lifts its outer side. Units are SI.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray

GRAVITY = 9.81
WHEELS = ((0, 1), (0, -1), (1, 1), (1, -1))
"""Axle and side: leading outer, leading inner, trailing outer, trailing inner."""
Triple = tuple[float, float, float]

# A piece of each rail moves with its wheel: mass, then lateral and vertical spring and damper.
_RAIL_KG = 250.0
_RAIL_N_PER_M, _RAIL_NS_PER_M = (3e7, 7.5e7), (8e4, 1e5)
_NAMES = (
    *(f"{name}{axle}" for axle in (0, 1) for name in ("y", "z", "roll", "yaw", "spin")),
    *(f"bogie_{name}" for name in ("y", "z", "roll", "pitch", "yaw")),
    *(f"body_{name}" for name in ("y", "z", "roll")),
    *(f"rail_{name}{wheel}" for wheel in range(4) for name in "yz"),
)


@dataclass(frozen=True)
class Vehicle:
    """The masses, dimensions and suspension of a vehicle; by default a passenger coach's.

    Springs and dampers are those of one side of the bogie. The field names are the keys of the
    study file's `[vehicle]`.
    """

    body_kg: float = 16_000.0
    """The share that this bogie carries."""
    body_roll_kg_m2: float = 28_000.0
    body_height_m: float = 1.8
    bogie_kg: float = 2600.0
    bogie_kg_m2: Triple = (1700.0, 1500.0, 3000.0)
    """Roll, pitch and yaw."""
    bogie_height_m: float = 0.6
    wheelset_kg: float = 1800.0
    wheelset_kg_m2: Triple = (1100.0, 110.0, 1100.0)
    wheelbase_m: float = 2.5
    bogie_spacing_m: float = 19.0
    primary_n_per_m: Triple = (1.2e7, 4e6, 1.2e6)
    """At each axle box: along, across and vertical."""
    primary_ns_per_m: Triple = (1.5e4, 2e3, 1e4)
    primary_spacing_m: float = 2.0
    secondary_n_per_m: Triple = (1.6e5, 1.6e5, 5.5e5)
    secondary_ns_per_m: Triple = (1e5, 3e4, 2e4)
    secondary_spacing_m: float = 2.0
    secondary_height_m: float = 0.9

    @property
    def mass_kg(self) -> float:
        return self.body_kg + self.bogie_kg + 2 * self.wheelset_kg


@dataclass(frozen=True)
class Curve:
    """The curve's radius and cant, and the speed through it."""

    radius_m: float
    """Infinite on straight track."""
    cant_rad: float
    speed_m_s: float

    @property
    def accelerations(self) -> tuple[float, float]:
        """The accelerations outwards and downwards in the plane of the track, gravity included."""
        outward = self.speed_m_s**2 / self.radius_m
        sine, cosine = np.sin(self.cant_rad), np.cos(self.cant_rad)
        return outward * cosine - GRAVITY * sine, GRAVITY * cosine + outward * sine


def combination(**factors: float) -> FloatArray:
    """Return the row vector that takes this weighted sum of the coordinates."""
    row = np.zeros(len(_NAMES))
    for name, factor in factors.items():
        row[_NAMES.index(name)] = factor
    return row


def _of(number: int, **factors: float) -> FloatArray:
    """Return `combination` for the coordinates of the axle or wheel with this number."""
    return combination(**{f"{name}{number}": factor for name, factor in factors.items()})


class Suspension:
    """The equations of motion, M q̈ + C q̇ + K q = `load` + the contact forces.

    The contact forces act through the rows of `wheels`.
    """

    def __init__(self, vehicle: Vehicle, curve: Curve, half_spacing_m: float, radius_m: float):
        v = vehicle
        roll, spin, yaw = v.wheelset_kg_m2
        self.masses = np.array(
            [
                *(v.wheelset_kg, v.wheelset_kg, roll, yaw, spin) * 2,
                *(v.bogie_kg, v.bogie_kg, *v.bogie_kg_m2),
                *(v.body_kg, v.body_kg, v.body_roll_kg_m2),
                *(_RAIL_KG,) * 8,
            ]
        )
        outward, down = curve.accelerations
        self.load = self.masses * sum(
            combination(**{y: outward, y.removesuffix("y") + "z": -down})
            for y in ("bogie_y", "body_y")
        )
        self.load += v.wheelset_kg * sum(_of(axle, y=outward, z=-down) for axle in (0, 1))
        self.stiffness, self.damping = np.zeros((2, len(_NAMES), len(_NAMES)))
        for row, offset, spring, damper in _springs(v, curve.radius_m, radius_m):
            self.stiffness += spring * np.outer(row, row)
            self.damping += damper * np.outer(row, row)
            self.load -= spring * offset * row

        def rows(axle: int, side: int, wheel: int) -> list[FloatArray]:
            arm = side * half_spacing_m
            return [
                _of(axle, yaw=-arm, spin=-radius_m),
                side * (_of(axle, y=1, roll=radius_m) - _of(wheel, rail_y=1)),
                _of(axle, z=1, roll=arm) - _of(wheel, rail_z=1),
                _of(axle, yaw=side),
                _of(axle, roll=side),
            ]

        each = np.array([rows(axle, side, wheel) for wheel, (axle, side) in enumerate(WHEELS)])
        self.wheels: FloatArray = each.transpose(1, 0, 2).reshape(20, -1)
        """A row a wheel for each of: motion over the rail along, outwards and up; yaw; roll."""


def _springs(
    v: Vehicle, curve_m: float, radius_m: float
) -> Iterator[tuple[FloatArray, float, float, float]]:
    """Yield each spring's stretch as a row and an offset, its stiffness and its damping."""
    for wheel, (axle, side) in enumerate(WHEELS):
        ahead, arm = (0.5 - axle) * v.wheelbase_m, side * v.primary_spacing_m / 2
        under = v.bogie_height_m - radius_m
        stretches = (
            _of(axle, yaw=arm) - combination(bogie_yaw=arm),
            _of(axle, y=1) - combination(bogie_y=1, bogie_yaw=ahead, bogie_roll=under),
            _of(axle, z=1, roll=arm) - combination(bogie_z=1, bogie_roll=arm, bogie_pitch=ahead),
        )
        # The frame is straight, and the track under it is not.
        offsets = (-arm * ahead / curve_m, -(ahead**2) / (2 * curve_m), 0.0)
        yield from zip(stretches, offsets, v.primary_n_per_m, v.primary_ns_per_m, strict=True)
        rail = (_of(wheel, rail_y=1), _of(wheel, rail_z=1))
        yield from zip(rail, (0.0, 0.0), _RAIL_N_PER_M, _RAIL_NS_PER_M, strict=True)
    for side in (1, -1):
        arm = side * v.secondary_spacing_m / 2
        over, under = (v.secondary_height_m - h for h in (v.bogie_height_m, v.body_height_m))
        stretches = (
            combination(bogie_yaw=arm),
            combination(bogie_y=1, bogie_roll=-over, body_y=-1, body_roll=under),
            combination(bogie_z=1, bogie_roll=arm, body_z=-1, body_roll=-arm),
        )
        offsets = (-arm * v.bogie_spacing_m / (2 * curve_m), 0.0, 0.0)
        yield from zip(stretches, offsets, v.secondary_n_per_m, v.secondary_ns_per_m, strict=True)
