"""The outlines of a rail's head and of a wheel, and the gap between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from reliability.arrays import FloatArray

STRIP_MM = 0.25
GAUGE_DEPTH_MM = 14.0
BACK_TO_TAPE_MM = 70.0
"""From a wheel's back to the circle on which its radius is measured."""
# Contact on a part of the wheel steeper than this is contact on the flange.
_FLANGE_RAD = np.radians(35)
_POLE_DEPTH_MM = 35.0
_WHEEL_STEP_MM = 0.02
_CLEAR_MM = 50.0


def resampled(points: FloatArray, step_mm: float, smoothing_mm: float = 0.0) -> FloatArray:
    """Resample a curve's points, shaped (n, 2), at even steps, with optional Gaussian smoothing."""
    chords = np.hypot(*np.diff(points, axis=0).T)
    apart = np.r_[True, chords > 1e-3]
    arc = np.r_[0, np.cumsum(chords)][apart]
    count = round(arc[-1] / step_mm) + 1
    even: FloatArray = CubicSpline(arc, points[apart])(np.linspace(0, arc[-1], count))
    if smoothing_mm:
        width = smoothing_mm / step_mm
        pad = int(4 * width) + 1
        longer = np.pad(even, ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
        once = gaussian_filter1d(longer, width, axis=0)
        # Filtering what the first pass took off gives the corners their radius back.
        even = (once + gaussian_filter1d(longer - once, width, axis=0))[pad:-pad]
    return even


@dataclass(frozen=True, eq=False)
class Rail:
    """The outline of a rail's head from gauge face to field face, a point for each strip.

    y is from the new rail's gauge point, and z from its top.
    """

    y_mm: FloatArray
    z_mm: FloatArray

    @classmethod
    def of(cls, points: FloatArray, smoothing_mm: float = 0.0) -> "Rail":
        y_mm, z_mm = resampled(points, STRIP_MM, smoothing_mm).T
        z_mm = z_mm - z_mm.max()
        below = np.flatnonzero(z_mm[: z_mm.argmax()] <= -GAUGE_DEPTH_MM)[-1]
        face = slice(below, below + 2)
        return cls(y_mm - np.interp(-GAUGE_DEPTH_MM, z_mm[face], y_mm[face]), z_mm)

    @cached_property
    def widths_mm(self) -> FloatArray:
        return np.hypot(np.gradient(self.y_mm), np.gradient(self.z_mm))

    @cached_property
    def angles_rad(self) -> FloatArray:
        """The surface's slope, positive on the gauge side."""
        return np.arctan2(np.gradient(self.z_mm), np.gradient(self.y_mm))

    @property
    def stations_mm(self) -> FloatArray:
        """Each strip's place round the new head. A strip keeps it as the rail wears."""
        return STRIP_MM * np.arange(len(self.y_mm), dtype=np.float64)

    @property
    def pole_mm(self) -> tuple[float, float]:
        """The point towards which wear is measured, along rays that cannot cross as normals do."""
        return float(self.y_mm.min() + self.y_mm.max()) / 2, -_POLE_DEPTH_MM

    def worn(self, wear_mm: FloatArray) -> "Rail":
        pole_y, pole_z = self.pole_mm
        left = 1 - wear_mm / np.hypot(self.y_mm - pole_y, self.z_mm - pole_z)
        return Rail(pole_y + (self.y_mm - pole_y) * left, pole_z + (self.z_mm - pole_z) * left)

    def wear_to(self, points: FloatArray) -> FloatArray:
        """Return the wear that leaves this outline; NaN on the strips that it does not reach."""
        pole_y, pole_z = self.pole_mm
        y_mm, z_mm = points[:, 0] - pole_y, points[:, 1] - pole_z
        bearings = np.arctan2(y_mm, z_mm)
        order = np.argsort(bearings)
        own_y, own_z = self.y_mm - pole_y, self.z_mm - pole_z
        radii = np.interp(
            np.arctan2(own_y, own_z), bearings[order], np.hypot(y_mm, z_mm)[order], np.nan, np.nan
        )
        wear_mm: FloatArray = np.hypot(own_y, own_z) - radii
        return wear_mm


@dataclass(frozen=True, eq=False)
class Wheel:
    """A wheel's profile from the flange's tip outwards.

    y is from the tape circle, and the rise is the radius above nominal.
    """

    y_mm: FloatArray
    rise_mm: FloatArray
    radius_mm: float

    @classmethod
    def of(cls, points: FloatArray, radius_mm: float, smoothing_mm: float = 0.0) -> "Wheel":
        y_mm, rise_mm = resampled(points, _WHEEL_STEP_MM, smoothing_mm).T
        tip = rise_mm.argmax()
        y_mm, rise_mm = y_mm[tip:], rise_mm[tip:]
        onward = np.r_[True, y_mm[1:] > np.maximum.accumulate(y_mm)[:-1]]
        even = np.arange(y_mm[0], y_mm.max(), _WHEEL_STEP_MM, dtype=np.float64)
        rise_mm = np.interp(even, y_mm[onward], rise_mm[onward])
        return cls(even, rise_mm - np.interp(0, even, rise_mm), radius_mm)

    @cached_property
    def angles_rad(self) -> FloatArray:
        angles: FloatArray = np.arctan(-np.gradient(self.rise_mm, self.y_mm))
        return angles

    @cached_property
    def flange_root_mm(self) -> float:
        steep = (self.angles_rad > _FLANGE_RAD) & (self.y_mm < 0)
        return float(self.y_mm[steep].max(initial=-np.inf))


@dataclass(frozen=True, eq=False)
class WheelOverRail:
    """The wheel's surface above each strip of a rail."""

    touch_mm: FloatArray
    """The height of the wheel at which it would touch this strip."""
    rise_mm: FloatArray
    angles_rad: FloatArray
    on_flange: np.typing.NDArray[np.bool_]


def wheel_over_rail(
    rail: Rail, wheel: Wheel, tape_mm: FloatArray | float, roll_rad: float = 0.0
) -> WheelOverRail:
    """Return the wheel's surface above each strip of the rail.

    The tape circle is at y = `tape_mm`, and the wheel's outer side is lifted by `roll_rad`.
    """
    across = rail.y_mm - tape_mm
    on_wheel = across + roll_rad * rail.z_mm
    place = (on_wheel - wheel.y_mm[0]) / _WHEEL_STEP_MM
    under = (place >= 0) & (place <= len(wheel.y_mm) - 1)
    cell = np.clip(place.astype(np.intp), 0, len(wheel.y_mm) - 2)
    low = wheel.rise_mm[cell]
    rise_mm = low + (place - cell) * (wheel.rise_mm[cell + 1] - low)
    return WheelOverRail(
        touch_mm=np.where(under, rail.z_mm + rise_mm - roll_rad * across, -_CLEAR_MM),
        rise_mm=rise_mm,
        angles_rad=wheel.angles_rad[cell] + roll_rad,
        on_flange=on_wheel < wheel.flange_root_mm,
    )


@dataclass(frozen=True, eq=False)
class Pairing:
    """A wheel on a new rail, with their spacing and material."""

    rail: Rail
    wheel: Wheel
    gauge_mm: float = 1435.0
    back_to_back_mm: float = 1360.0
    modulus_mpa: float = 210_000.0
    poisson: float = 0.3
    friction: float = 0.3
    pressure_cap_mpa: float = np.inf

    @property
    def half_spacing_mm(self) -> float:
        return self.back_to_back_mm / 2 + BACK_TO_TAPE_MM

    @property
    def centred_tape_mm(self) -> float:
        """The y on the rail at which the tape circle of a centred wheelset stands."""
        return self.half_spacing_mm - self.gauge_mm / 2

    @property
    def contact_modulus_mpa(self) -> float:
        return self.modulus_mpa / (2 * (1 - self.poisson**2))

    @property
    def shear_modulus_mpa(self) -> float:
        return self.modulus_mpa / (2 * (1 + self.poisson))
