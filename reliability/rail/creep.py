"""Tangential forces in rolling contact. Creepage is the wheel's slip over its forward speed."""

import numpy as np

from reliability.arrays import FloatArray


def kalker_coefficients(aspect: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return C11, C22 and C23 of steel for an ellipse's length over its width.

    They are fits to Kalker's table.
    """
    g = np.clip(aspect, 0.1, 10.0)
    return (
        3.2893 + g * (0.975 - 0.012 * g),
        2.4014 + g * (1.3179 - 0.02 * g),
        0.4147 + g * (1.0184 + g * (0.0565 - 0.0013 * g)),
    )


def saturation(linear_n: FloatArray, limit_n: FloatArray) -> FloatArray:
    """Return Shen, Hedrick and Elkins' factor, which brings a linear creep force under μN."""
    ratio = linear_n / (3 * limit_n + 1e-9)
    short = np.minimum(ratio, 1.0)
    factor: FloatArray = (1 - short + short * short / 3) / np.maximum(ratio, 1.0)
    return factor


def flexibilities(half_length_mm: float, half_width_mm: float, shear_mpa: float) -> FloatArray:
    """Return FASTSIM's three flexibilities in mm/MPa, which match linear theory on this ellipse."""
    aspect = np.clip(np.array(half_length_mm / half_width_mm), 0.1, 10.0)
    c11, c22, c23 = kalker_coefficients(aspect)
    factors = np.array([8 / (3 * c11), 8 / (3 * c22), np.pi * np.sqrt(aspect) / (4 * c23)])
    return factors * half_length_mm / shear_mpa


def fastsim(growth_mpa: np.typing.NDArray[np.complex128], limits_mpa: FloatArray) -> FloatArray:
    """Run Kalker's FASTSIM, on arrays shaped (step, strip) that start at the leading edge.

    Traction, as x + iy, grows by `growth_mpa` at each step while it sticks, and slides at its
    limit. Returns its x and y parts.
    """
    tractions = np.empty_like(growth_mpa)
    traction = np.zeros_like(growth_mpa[0])
    for step, limit_mpa in enumerate(limits_mpa):
        traction = traction + growth_mpa[step]
        traction *= limit_mpa / np.maximum(np.abs(traction), limit_mpa + 1e-12)
        tractions[step] = traction
    return np.array([tractions.real, tractions.imag])
