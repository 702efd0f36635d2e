"""Wheels and rails whose contact has a closed form, and the Manchester benchmark."""

import re

import numpy as np

from reliability.rail.contact import WheelState, contact_patch
from reliability.rail.profiles import Pairing, Rail, Wheel
from reliability.rail.shapes import inclined, rail_60e1, wheel_s1002
from shm.rail.outlines import RailFiles, read_wheel
from shm.rail.study import Profiles


def standard_pairing(**changes):
    return Pairing(Rail.of(inclined(rail_60e1(), 0.025)), Wheel.of(wheel_s1002(), 460), **changes)


def cone_on_crown(radius_mm, conicity=0.0, **changes):
    """Return a flangeless wheel on an upright 60E1, whose crown is an arc of 300 mm."""
    y_mm = np.linspace(-70, 60, 131)
    wheel = Wheel.of(np.c_[y_mm, -(conicity + 1e-9) * y_mm], radius_mm)
    return Pairing(Rail.of(rail_60e1()), wheel, **changes)


def pressed(pairing, force_n, creep_x=0.0, creep_y=0.0, spin_per_m=0.0):
    state = WheelState(0, 0, force_n, 0, creep_x, creep_y, spin_per_m)
    return contact_patch(pairing, pairing.rail, state)


def hertz_circle(force_n, radius_mm=300, modulus_mpa=210_000, poisson=0.3):
    """Return the radius and peak pressure under a sphere."""
    a_mm = np.cbrt(1.5 * force_n * radius_mm * (1 - poisson**2) / modulus_mpa)
    return a_mm, 1.5 * force_n / (np.pi * a_mm**2)


def _printed(case, head):
    return [float(cell) for cell in re.search(head + r".*\n(.*)", case)[1].split()]


def manchester_misses(field_data):
    """Return each case's errors: centre of pressure in mm, peak as a share, traction in N."""
    folder = field_data / "rail"
    profiles = Profiles(
        rail_file=folder / "profiles/MBench_UIC60_v3.prr",
        rail_inclination=0,
        wheel_file=folder / "profiles/MBench_S1002_v3.prw",
    )
    rail = RailFiles(profiles).new
    pairing = Pairing(rail, read_wheel(profiles), modulus_mpa=2 * 82_000 * 1.28, poisson=0.28)
    found = []
    for side, outward, count in (("left", -1, 21), ("right", 1, 10)):
        cases = (folder / f"mbench_a22_{side}.ref_out").read_text().split("\n Case")[1:]
        for case in cases[:count]:
            _, lateral_mm, _, roll_rad, *_ = _printed(case, " S_WS")
            *_, creep_x, creep_y, spin = _printed(case, "CKSI")
            normal_n, along_n, across_n, *_ = _printed(case, " FN  ")
            # CONTACT has y to the right, z down, and the rail's creepage against the wheel's.
            shift_mm = outward * (lateral_mm - 460 * roll_rad)
            creepages = -creep_x, -outward * creep_y, -outward * 1000 * spin
            state = WheelState(shift_mm, -outward * roll_rad, normal_n, 0, *creepages)
            patch = contact_patch(pairing, rail, state)
            along, across, normal = patch.strip_forces_n
            centre_mm = 1435 / 2 + normal @ rail.y_mm[patch.strips] / normal.sum()
            found.append(
                (
                    centre_mm - abs(_printed(case, r"XCP\(TR")[1]),
                    patch.peak_mpa / _printed(case, "PMAX")[-1] - 1,
                    np.hypot(along.sum() - along_n, across.sum() - outward * across_n),
                )
            )
    return np.abs(found).T
