"""The bogie's run through a curve, on many tracks at once."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from reliability.arrays import FloatArray
from reliability.rail.contact_table import SHIFT_STEP_MM, SHIFTS_MM
from reliability.rail.creep import saturation
from reliability.rail.profiles import Pairing
from reliability.rail.vehicle import WHEELS, Curve, Suspension, Vehicle

RUN_IN_M = 40.0
"""The bogie enters the curve suddenly, and needs this far to settle."""
_FADE_M = 15.0
_CONTACT_DAMPING_S = 5e-5
_CLIMBED_M = 0.02
_SIDES = np.array([side for _, side in WHEELS], dtype=float)[:, None]


class DerailmentError(ArithmeticError):
    """A wheel left its rail, so the run says nothing about fatigue."""


@dataclass(frozen=True, eq=False)
class Tracks:
    """The track of each run: its irregularities and its two rails."""

    step_m: float
    irregularities: FloatArray
    """(run, kind, place): gauge in m, cant in rad, horizontal and vertical curvature in 1/m.

    Cant lifts the outer rail. The curvatures bend the track outwards and upwards.
    """
    tables: FloatArray
    """`contact_table` of each rail that occurs."""
    rails: np.typing.NDArray[np.intp]
    """(side, run): which of them is the outer and the inner rail."""


@dataclass(frozen=True, eq=False)
class Ride:
    """The state of each wheel, and the force on it, at the sampled places of each run."""

    states: FloatArray
    """(place, wheel, run, field of `WheelState`)."""
    forces_n: FloatArray
    """(place, axis, wheel, run): on the wheel, forwards, away from the track's centre, and up."""


def ride(
    vehicle: Vehicle, pairing: Pairing, curve: Curve, tracks: Tracks, places_m: FloatArray
) -> Ride:
    """Simulate the runs, and sample each wheel as the leading axle reaches each of `places_m`.

    The places must be in rising order.
    """
    half_m, radius_m = pairing.half_spacing_mm / 1000, pairing.wheel.radius_mm / 1000
    frame = Suspension(vehicle, curve, half_m, radius_m)
    contact = _ContactForces(pairing, curve, tracks)
    rails = _rail_paths(tracks, half_m)
    wheel_n = vehicle.mass_kg * curve.accelerations[1] / 4
    step_s = _time_step_s(frame, contact, wheel_n)
    stops = np.round(places_m / (curve.speed_m_s * step_s)).astype(int)

    runs = len(tracks.irregularities)
    position, speed = _at_rest(frame, contact, wheel_n), np.zeros((len(frame.masses), runs))
    step_per_mass = step_s / frame.masses[:, None]
    springs, dampers, load = (
        step_per_mass * frame.stiffness,
        step_per_mass * frame.damping,
        step_per_mass * frame.load[:, None],
    )
    wheel_inputs = step_per_mass * frame.wheels[:12].T
    axles_m = np.array([0, -vehicle.wheelbase_m])
    states, forces = [], []
    for step in range(stops[-1] + 1):
        motion = (frame.wheels @ position).reshape(5, 4, runs)
        rates = (frame.wheels[:16] @ speed).reshape(4, 4, runs)
        under = rails(np.maximum(axles_m + step * step_s * curve.speed_m_s, 0))
        motion[1:3] -= under.swapaxes(0, 1).reshape(2, 4, runs)
        force, normal, creep = contact.forces(motion, rates, step_s)
        # Cant tilts the rails as well as lifting them.
        tilt = ((under[:, 1] - under[:, 1, ::-1]) / (2 * half_m)).reshape(4, runs)
        motion[4] -= tilt
        force[1] -= tilt * force[2]
        if step % 50 == 0:
            contact.require_on_rails(motion)
        for _ in range(np.count_nonzero(stops == step)):
            mean = [(normal * part).sum(axis=0) / (normal.sum(axis=0) + 1e-9) for part in creep]
            states.append(np.stack([1000 * motion[1], motion[4], *normal, *mean], axis=-1))
            forces.append(force)
        speed += (
            load - springs @ position - dampers @ speed + wheel_inputs @ force.reshape(12, runs)
        )
        position += step_s * speed
    return Ride(np.array(states), np.array(forces))


class _ContactForces:
    """The contact forces between the wheels and the rails, in arrays shaped (zone, wheel, run)."""

    def __init__(self, pairing: Pairing, curve: Curve, tracks: Tracks) -> None:
        self.radius_m, self.speed_m_s = pairing.wheel.radius_mm / 1000, curve.speed_m_s
        self.hertz = 4 / 3 * pairing.contact_modulus_mpa * 1e6 * np.sqrt(self.radius_m)
        self._friction = pairing.friction
        self._turning = _SIDES / curve.radius_m
        self._longer = self._turning * pairing.half_spacing_mm / 1000
        self._table = tracks.tables.reshape(-1, 7)
        rail = tracks.rails[[0, 1, 0, 1]]
        self._starts = (2 * rail + np.arange(2)[:, None, None]) * len(SHIFTS_MM)
        self._overlap: FloatArray | None = None

    def geometry(self, shift_m: FloatArray) -> FloatArray:
        """Interpolate the figures of `contact_table` at each wheel's shift."""
        place = (1000 * shift_m - SHIFTS_MM[0]) / SHIFT_STEP_MM
        cell = np.clip(place.astype(np.intp), 0, len(SHIFTS_MM) - 2)
        rows = self._starts + cell
        low, high = self._table.take(rows, axis=0), self._table.take(rows + 1, axis=0)
        high -= low
        high *= (place - cell)[..., None]
        high += low
        return np.ascontiguousarray(high.transpose(3, 0, 1, 2))

    def forces(
        self, motion: FloatArray, rates: FloatArray, step_s: float
    ) -> tuple[FloatArray, FloatArray, tuple[FloatArray, ...]]:
        """Return the force on each wheel, and each zone's normal force and creepages."""
        touch, rise, sine, cosine, f11, f22, f23 = self.geometry(motion[1])
        overlap = np.maximum((touch - motion[2]) * cosine, 0)
        closing = 0 if self._overlap is None else overlap - self._overlap
        self._overlap = overlap
        squeeze = np.maximum(overlap + closing * (_CONTACT_DAMPING_S / step_s), 0)
        normal = self.hertz * np.sqrt(overlap) * squeeze

        along = self._longer + rates[0] / self.speed_m_s - rise / self.radius_m
        across = (rates[1] / self.speed_m_s - motion[3]) / cosine
        spin = (rates[3] / self.speed_m_s - self._turning) * cosine - sine / self.radius_m
        area = np.cbrt(normal) ** 2
        forward, sideways = -f11 * area * along, -f22 * area * across - f23 * normal * spin
        factor = saturation(np.sqrt(forward**2 + sideways**2), self._friction * normal)
        forward *= factor
        sideways *= factor
        force = np.array(
            [forward, sideways * cosine - normal * sine, sideways * sine + normal * cosine]
        )
        return force[:, 0] + force[:, 1], normal, (along, across, spin)

    def require_on_rails(self, motion: FloatArray) -> None:
        centred = self.geometry(np.zeros_like(motion[1]))[0, 0]
        on = (np.abs(1000 * motion[1]) < SHIFTS_MM[-1]) & (np.abs(motion[2] - centred) < _CLIMBED_M)
        if not on.all():
            raise DerailmentError(f"a wheel left its rail in {(~on).any(axis=0).sum()} of the runs")


def _rail_paths(tracks: Tracks, half_spacing_m: float) -> PPoly:
    """Return a spline over distance of each rail's offset outwards and up: (axis, side, run)."""
    places_m = tracks.step_m * np.arange(tracks.irregularities.shape[2])
    fade = np.sin(np.pi / 2 * np.minimum(places_m / _FADE_M, 1)) ** 2
    gauge, cant, *curvatures = (tracks.irregularities * fade).transpose(1, 2, 0)
    line, level = (CubicSpline(places_m, each).antiderivative(2)(places_m) for each in curvatures)
    paths = [
        [gauge / 2 + line, gauge / 2 - line],
        [level + half_spacing_m * cant, level - half_spacing_m * cant],
    ]
    return CubicSpline(places_m, np.transpose(paths, (2, 0, 1, 3)))


def _at_rest(frame: Suspension, contact: _ContactForces, wheel_n: float) -> FloatArray:
    """Return the position in which the suspension carries its loads, with centred wheelsets."""
    touch = contact.geometry(np.zeros(1))[0].max(axis=0)
    held = frame.wheels[[4, 6, 8, 9, 10, 11, 12, 14]]
    system = np.block([[frame.stiffness, 1e7 * held.T], [1e7 * held, np.zeros((8, 8))]])
    wanted = np.zeros((len(system), touch.shape[1]))
    wanted[:-8] = frame.load[:, None]
    wanted[-6:-2] = 1e7 * (touch - (wheel_n / contact.hertz) ** (2 / 3))
    position: FloatArray = np.linalg.lstsq(system, wanted, rcond=1e-10)[0][:-8]
    return position


def _time_step_s(frame: Suspension, contact: _ContactForces, wheel_n: float) -> float:
    """Return a step that keeps the explicit scheme stable, for contact spring and creep damping."""
    # Twice the static load on a broad patch bounds both, whatever the profiles.
    load_n = 2 * wheel_n
    spring = 1.5 * contact.hertz ** (2 / 3) * np.cbrt(load_n)
    damper = 5000 * load_n ** (2 / 3) / contact.speed_m_s
    along, across, up = frame.wheels[:12].reshape(3, 4, -1)
    stiffness = frame.stiffness + spring * (up.T @ up + across.T @ across / 2)
    damping = frame.damping + damper * (along.T @ along + across.T @ across)
    damping += _CONTACT_DAMPING_S * spring * up.T @ up
    scale = np.outer(frame.masses, frame.masses) ** -0.5
    squared, rate = (np.linalg.eigvalsh(each * scale)[-1] for each in (stiffness, damping))
    return float(min(1.3 / np.sqrt(squared), 1.6 / rate))
