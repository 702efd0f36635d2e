"""Where a wheel meets a rail at each lateral shift, tabulated so that the dynamics is quick."""

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.creep import kalker_coefficients
from reliability.rail.profiles import Pairing, Rail, wheel_over_rail

SHIFT_STEP_MM = 0.25
SHIFTS_MM = np.arange(-30, 30.1, SHIFT_STEP_MM)
# Strips within about this gap of touching share the load, as they do under an elastic wheel.
_SOFTNESS_MM = 0.02
_WIDEST_MM = 30.0


def contact_table(pairing: Pairing, rail: Rail) -> FloatArray:
    """Tabulate the contact, shaped (zone, shift, figure), for the tread and then the flange.

    The figures are the wheel's height at first touch and its added radius, in m; the sine and
    cosine of the contact angle; and the creep coefficients f11, f22 and f23 under 1 N.
    """
    rail = Rail(rail.y_mm[::2], rail.z_mm[::2])  # Means over the contact need no finer strips.
    above = wheel_over_rail(rail, pairing.wheel, pairing.centred_tape_mm + SHIFTS_MM[:, None])
    cosines = np.cos(above.angles_rad)
    zones = []
    for zone in (~above.on_flange, above.on_flange):
        touch_mm = np.where(zone, above.touch_mm, -100.0)
        highest_mm = touch_mm.max(axis=1)
        gaps = np.minimum((highest_mm[:, None] - touch_mm) * cosines / _SOFTNESS_MM, 50)
        weights = np.exp(-gaps) * rail.widths_mm
        width_mm = weights.sum(axis=1)
        weights /= width_mm[:, None]
        rise_mm, angles = (
            (weights * each).sum(axis=1) for each in (above.rise_mm, above.angles_rad)
        )
        # Under a gap of B·y² the weights' sum is a width of √(π·softness / B).
        across = np.pi * _SOFTNESS_MM / np.minimum(width_mm, _WIDEST_MM) ** 2
        along = np.cos(angles) / (2 * pairing.wheel.radius_mm)
        figures = [highest_mm / 1000, rise_mm / 1000, np.sin(angles), np.cos(angles)]
        zones.append(np.column_stack([*figures, *_creep_coefficients(pairing, along, across)]))
    return np.array(zones)


def _creep_coefficients(pairing: Pairing, along: FloatArray, across: FloatArray) -> FloatArray:
    """Return f11, f22 and f23 under 1 N, for the gap along·x² + across·y².

    The ellipse is by Hamrock and Brewe's fit to Hertz's.
    """
    ratio = np.maximum(along / across, across / along)
    slender = ratio ** (2 / np.pi)
    integral = 1 + (np.pi / 2 - 1) / ratio
    minor_mm = np.cbrt(
        1.5 * integral / (np.pi * slender * pairing.contact_modulus_mpa * (along + across))
    )
    area_mm2 = slender * minor_mm**2
    c11, c22, c23 = kalker_coefficients(np.where(across > along, slender, 1 / slender))
    kalker = np.array([c11, c22, c23 * np.sqrt(area_mm2) / 1000])
    coefficients: FloatArray = pairing.shear_modulus_mpa * area_mm2 * kalker
    return coefficients
