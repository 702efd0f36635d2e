"""Track irregularities drawn from the German spectra, for a study that has no measurements."""

import numpy as np

from reliability.arrays import FloatArray

_OMEGA_C, _OMEGA_R, _OMEGA_S = 0.8246, 0.0206, 0.438
_HALF_BASE_M = 0.75
WAVELENGTHS_M = (3.0, 70.0)
GOOD_TRACK = np.array([4.032e-7, 2.119e-7, 5.32e-8])
"""A of level, alignment and gauge, in m²·rad/m."""
POOR_TRACK = np.array([1.08e-6, 6.125e-7, 1.032e-7])


def german_spectra(omega: FloatArray, levels: FloatArray) -> FloatArray:
    """Return the one-sided densities of gauge, cant as an angle, alignment and level.

    `omega` is in rad/m.
    """
    level, alignment, gauge = levels
    shape = _OMEGA_C**2 / ((omega**2 + _OMEGA_R**2) * (omega**2 + _OMEGA_C**2))
    paired = shape * omega**2 / (omega**2 + _OMEGA_S**2)
    return np.array(
        [gauge * paired, level / _HALF_BASE_M**2 * paired, alignment * shape, level * shape]
    )


def german_track(
    levels: FloatArray, count: int, step_m: float, rng: np.random.Generator
) -> FloatArray:
    """Draw a track's irregularities, shaped (kind, place).

    They are gauge in m, cant in rad, and horizontal and vertical curvature in 1/m.
    """
    omega = 2 * np.pi * np.fft.rfftfreq(count, step_m)
    inside = (omega * WAVELENGTHS_M[0] <= 2 * np.pi) & (omega * WAVELENGTHS_M[1] >= 2 * np.pi)
    densities = german_spectra(omega, levels) * inside
    densities[2:] *= omega**4
    noise = rng.standard_normal((4, len(omega), 2)) @ np.array([1, 1j])
    return np.fft.irfft(count / 2 * np.sqrt(densities * omega[1]) * noise, count)
