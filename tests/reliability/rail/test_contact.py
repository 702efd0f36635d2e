import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

from reliability.rail.contact import WheelState, contact_patch
from reliability.rail.contact_table import SHIFTS_MM, contact_table
from reliability.rail.creep import kalker_coefficients, saturation
from reliability.rail.profiles import wheel_over_rail
from reliability.rail.spots import PARAMETERS, spots
from tests.support.rails import cone_on_crown, hertz_circle, pressed, standard_pairing

SHEAR_MPA = 210_000 / 2.6


def hertz(force_n, along_mm, across_mm):
    """Semi-axes along and across, and peak pressure: Johnson, Contact Mechanics, section 4.2."""
    ratio = max(along_mm, across_mm) / min(along_mm, across_mm)
    m = brentq(
        lambda m: (ellipe(m) / (1 - m) - ellipk(m)) / (ellipk(m) - ellipe(m)) - ratio, 1e-6, 0.9999
    )
    modulus_mpa = 210_000 / (2 * 0.91)
    major = np.cbrt(
        3 * force_n * max(along_mm, across_mm) * (ellipk(m) - ellipe(m)) / (np.pi * modulus_mpa * m)
    )
    minor = major * np.sqrt(1 - m)
    axes = (major, minor) if along_mm > across_mm else (minor, major)
    return *axes, 1.5 * force_n / (np.pi * major * minor)


@pytest.mark.parametrize("radius_mm", [150, 301, 460, 1500])
@pytest.mark.parametrize("force_n", [10e3, 100e3])
def test_hertz_within_two_percent(radius_mm, force_n):
    a_mm, b_mm, peak_mpa = hertz(force_n, radius_mm, 300)
    patch = pressed(cone_on_crown(radius_mm), force_n)
    area_mm2 = 2 * patch.halves_mm @ patch.widths_mm
    assert patch.peak_mpa == pytest.approx(peak_mpa, rel=0.02)
    assert patch.halves_mm.max() == pytest.approx(a_mm, rel=0.02)
    assert area_mm2 == pytest.approx(np.pi * a_mm * b_mm, rel=0.02)
    assert patch.strip_forces_n[2].sum() == pytest.approx(force_n, rel=1e-3)
    (spot,) = (dict(zip(PARAMETERS, row, strict=True)) for row in spots(patch))
    assert np.exp([spot["ln_length"], spot["ln_width"]]) == pytest.approx([a_mm, b_mm], rel=0.02)


def test_the_cap_limits_the_pressure_and_the_patch_grows_to_carry_the_load():
    elastic = pressed(cone_on_crown(300), 150e3)
    capped = pressed(cone_on_crown(300, pressure_cap_mpa=1300), 150e3)
    assert elastic.peak_mpa > 1600
    assert capped.peak_mpa == 1300
    assert capped.strip_forces_n[2].sum() == pytest.approx(150e3, rel=0.01)
    assert capped.halves_mm.sum() > 1.03 * elastic.halves_mm.sum()


def test_creep_coefficients_are_those_of_kalkers_table():
    # At a/b of 0.5, 1 and 2, between the table's columns for ν = 0.25 and 0.5.
    table = [[3.76, 4.23, 5.19], [3.03, 3.70, 4.94], [0.94, 1.49, 2.67]]
    found = np.array(kalker_coefficients(np.array([0.5, 1, 2])))
    assert found == pytest.approx(np.array(table), rel=0.03)


def test_fastsim_gives_the_linear_theory_at_small_creepage():
    pairing, (a_mm, _) = cone_on_crown(300), hertz_circle(80e3)
    along = pressed(pairing, 80e3, creep_x=1e-5).strip_forces_n[0].sum()
    across = pressed(pairing, 80e3, creep_y=1e-5).strip_forces_n[1].sum()
    spun = pressed(pairing, 80e3, spin_per_m=1e-3).strip_forces_n[1].sum()
    assert along == pytest.approx(SHEAR_MPA * a_mm**2 * 4.23 * 1e-5, rel=0.04)
    assert across == pytest.approx(SHEAR_MPA * a_mm**2 * 3.70 * 1e-5, rel=0.04)
    assert spun == pytest.approx(SHEAR_MPA * a_mm**3 * 1.49 * 1e-6, rel=0.04)


def test_traction_slides_at_the_friction_limit():
    patch = pressed(cone_on_crown(300), 80e3, creep_x=0.06, creep_y=-0.08)
    assert patch.strip_forces_n.sum(axis=1) == pytest.approx([14.4e3, -19.2e3, 80e3], rel=0.01)
    assert (np.hypot(*patch.stresses_mpa[:2]) <= 0.3 * patch.stresses_mpa[2] + 1e-9).all()
    linear_n = np.array([1.0, 1500, 1e5])
    assert linear_n * saturation(linear_n, np.array(1000)) == pytest.approx(
        [1, 875, 1000], rel=1e-3
    )


def test_tread_and_flange_each_carry_the_force_they_are_given():
    pairing = standard_pairing()
    patch = contact_patch(pairing, pairing.rail, WheelState(6.5, 0, 45e3, 20e3, 0, 0, -1))
    on_flange = wheel_over_rail(
        pairing.rail, pairing.wheel, pairing.centred_tape_mm + 6.5
    ).on_flange
    normal_n, flange = patch.strip_forces_n[2], on_flange[patch.strips]
    assert [normal_n[~flange].sum(), normal_n[flange].sum()] == pytest.approx(
        [45e3, 20e3], rel=0.01
    )


def test_the_dynamics_table_has_a_cones_radius_angle_and_creep_coefficients():
    pairing = cone_on_crown(460, conicity=0.02)
    rows = contact_table(pairing, pairing.rail)[0, np.abs(SHIFTS_MM) <= 5]
    _, rise_m, sine, _, f11, _, _ = rows.T
    a_mm, b_mm, _ = hertz(1.0, 460, 300)
    assert 1000 * (rise_m[-1] - rise_m[0]) == pytest.approx(10 * 0.02, rel=1e-3)
    assert sine == pytest.approx(0.02, rel=1e-3)
    assert f11 == pytest.approx(SHEAR_MPA * a_mm * b_mm * 4.55, rel=0.08)
