"""From a wheel's place, load and creepage to the stresses on the rail's surface."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.creep import fastsim, flexibilities
from reliability.rail.profiles import Pairing, Rail, WheelOverRail, wheel_over_rail
from reliability.rail.strips import Strips, solve_normal_contact

_STEPS = 24
# Cells shrink towards a strip's ends, where the pressure falls fastest. The leading edge is first.
_EDGES = np.cos(np.linspace(0, np.pi, _STEPS + 1))
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_AREAS = (np.arcsin(_EDGES) + _EDGES * np.sqrt(1 - _EDGES**2)) / 2
_ELLIPSE = np.diff(_AREAS) / np.diff(_EDGES)
_LEAST_SHARE = 0.01


class WheelState(NamedTuple):
    """One wheel at one place on the track. Creepages are means over the pressure."""

    shift_mm: float
    """Outwards on its rail, from where a centred wheelset stands at the nominal gauge."""
    roll_rad: float
    tread_n: float
    flange_n: float
    creep_x: float
    creep_y: float
    spin_per_m: float


@dataclass(frozen=True, eq=False)
class Patch:
    """A contact patch: the strips in contact, which need not adjoin, and their stresses."""

    strips: np.typing.NDArray[np.intp]
    widths_mm: FloatArray
    halves_mm: FloatArray
    stresses_mpa: FloatArray
    """Traction on the rail along it, traction across it, and pressure: (3, cell, strip)."""

    @property
    def edges_mm(self) -> FloatArray:
        """The cells' ends along the rail, from the leading edge: (cell + 1, strip)."""
        return np.outer(_EDGES, self.halves_mm)

    @property
    def cell_forces_n(self) -> FloatArray:
        return self.stresses_mpa * -np.diff(self.edges_mm, axis=0) * self.widths_mm

    @property
    def strip_forces_n(self) -> FloatArray:
        forces: FloatArray = self.cell_forces_n.sum(axis=1)
        return forces

    @property
    def peak_mpa(self) -> float:
        return float(self.stresses_mpa[2].max())


def contact_patch(pairing: Pairing, rail: Rail, state: WheelState) -> Patch:
    """Solve the pressure and the traction under a wheel.

    `rail` is the pairing's rail, worn. The wheel must carry some load.
    """
    above = wheel_over_rail(
        rail, pairing.wheel, pairing.centred_tape_mm + state.shift_mm, state.roll_rad
    )
    strips, halves_mm, peaks_mpa = _touching_strips(pairing, rail, above, state)
    pressures = np.minimum(np.outer(_ELLIPSE, peaks_mpa), pairing.pressure_cap_mpa)
    widths_mm = rail.widths_mm[strips]
    loads = -np.diff(_EDGES) @ pressures * halves_mm * widths_mm

    def about_mean(values: FloatArray) -> FloatArray:
        deviations: FloatArray = values - loads @ values / loads.sum()
        return deviations

    radius_mm, angles = pairing.wheel.radius_mm, above.angles_rad[strips]
    along = state.creep_x - about_mean(above.rise_mm[strips]) / radius_mm
    secants = 1 / np.cos(angles)
    across = state.creep_y * secants * loads.sum() / (loads @ secants)
    spin = state.spin_per_m / 1000 - about_mean(np.sin(angles)) / radius_mm

    limits_mpa = pairing.friction * pressures
    rates = np.empty((_STEPS, len(strips)), dtype=np.complex128)
    x_mm = np.outer(np.r_[1, _MIDDLES], halves_mm)
    for part in np.split(np.arange(len(strips)), np.flatnonzero(np.diff(strips) > 1) + 1):
        length_mm = halves_mm[part].max()
        width_mm = 2 * halves_mm[part] @ widths_mm[part] / (np.pi * length_mm)
        first, second, third = flexibilities(length_mm, width_mm, pairing.shear_modulus_mpa)
        mean = loads[part] @ along[part] / loads[part].sum()
        turning = spin[part] * (x_mm[1:, part] + x_mm[:-1, part]) / 2
        rates[:, part] = mean / first + (along[part] - mean) / third
        rates[:, part] += 1j * (across[part] / second + turning / third)
        # Three flexibilities turn the traction off the slip's line, so in sliding they merge.
        sliding = (np.abs(rates[:, part]).mean() * length_mm / limits_mpa[:, part].max() / 2) ** 2
        slip = along[part] + 1j * (across[part] + turning)
        rates[:, part] += (slip / second - rates[:, part]) * sliding / (1 + sliding)
    tractions = fastsim(rates * -np.diff(x_mm, axis=0), limits_mpa)
    return Patch(strips, widths_mm, halves_mm, np.array([*tractions, pressures]))


def _touching_strips(
    pairing: Pairing, rail: Rail, above: WheelOverRail, state: WheelState
) -> tuple[np.typing.NDArray[np.intp], FloatArray, FloatArray]:
    """Return the strips that touch, with their half-lengths and uncapped peak pressures."""
    total_n = state.tread_n + state.flange_n
    cosines, sines = np.cos(above.angles_rad), np.sin(above.angles_rad)
    zones = np.array([~above.on_flange, above.on_flange])
    if min(state.tread_n, state.flange_n) > _LEAST_SHARE * total_n and zones.any(axis=1).all():
        # The split between tread and flange turns on microns of the wheel's place. So the two
        # forces are given, and the wheel finds its own place, sideways as well as down.
        forces_n, shares = np.array([state.tread_n, state.flange_n]), 1.0 * zones
        motions = np.c_[cosines, sines]
        nearest = np.where(zones, above.touch_mm, -np.inf).argmax(axis=1)
        gaps_mm = (above.touch_mm[nearest[0]] - above.touch_mm) * cosines
        closing = np.linalg.lstsq(motions[nearest], gaps_mm[nearest], rcond=0.05)[0]
        gaps_mm = gaps_mm - motions @ closing
    else:
        forces_n, shares = np.array([total_n]), np.ones((1, len(cosines)))
        motions = cosines[:, None]
        gaps_mm = (above.touch_mm.max() - above.touch_mm) * cosines
    modulus_mpa, radius_mm = pairing.contact_modulus_mpa, pairing.wheel.radius_mm
    # No strip further off than this closes: it is the approach of a sphere of the wheel's radius.
    reach_mm = 1.2 * np.cbrt((0.75 * total_n / modulus_mpa) ** 2 / radius_mm)
    near = np.flatnonzero(gaps_mm < gaps_mm.min() + reach_mm)
    while True:
        strips = Strips(
            centres_mm=(np.cumsum(rail.widths_mm) - rail.widths_mm / 2)[near],
            widths_mm=rail.widths_mm[near],
            gaps_mm=gaps_mm[near],
            curvatures_per_mm=cosines[near] / (radius_mm + above.rise_mm[near]),
        )
        if shares[:, near].any(axis=1).all():
            halves_mm, peaks_mpa = solve_normal_contact(
                strips,
                motions[near],
                shares[:, near],
                forces_n,
                modulus_mpa,
                pairing.pressure_cap_mpa,
            )
            touching = near[halves_mm > 0]
            beside = np.clip(np.r_[touching - 1, touching + 1], 0, len(gaps_mm) - 1)
            if np.isin(beside, near).all() or reach_mm > 1:
                return touching, halves_mm[halves_mm > 0], peaks_mpa[halves_mm > 0]
        reach_mm *= 2
        near = np.flatnonzero(gaps_mm < gaps_mm.min() + reach_mm)
