"""A standard rail head and wheel, drawn from their published dimensions."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from reliability.arrays import FloatArray

_S1002_TREAD = (
    *(0.0, -3.358537058e-2, 1.565681624e-3, -2.810427944e-5, 5.844240864e-8),
    *(-1.562379023e-8, 5.309217349e-15, -5.957839843e-12, 2.646656573e-13),
)
_S1002_ROOT = (
    *(-4.320221063e3, -1.038384026e3, -1.065501873e2, -6.051367875),
    *(-2.054332446e-1, -4.169739389e-3, -4.687195829e-5, -2.252755540e-7),
)


def rail_60e1() -> FloatArray:
    """Return the upright head of a 60E1 (UIC 60) rail: arcs of 300, 80 and 13 mm, sides at 1:20."""
    side_rad = np.pi / 2 - np.arctan(1 / 20)
    crown_rad = np.arcsin(10.228 / 300)
    shoulder_rad = np.arcsin((26.0265 - 10.228) / 80 + np.sin(crown_rad))
    turns = np.array([0, crown_rad, shoulder_rad, side_rad, side_rad])
    arcs_mm = np.r_[0, np.cumsum([*(np.diff(turns[:4]) * (300, 80, 13)), 23.2])]
    along_mm, step_mm = np.linspace(0, arcs_mm[-1], 6001, retstep=True)
    slopes = np.interp(along_mm[1:] - step_mm / 2, arcs_mm, turns)
    half = step_mm * np.cumsum(np.c_[np.cos(slopes), -np.sin(slopes)], axis=0)[19::20]
    return np.vstack([half[::-1] * (-1, 1), [(0, 0)], half])


def wheel_s1002() -> FloatArray:
    """Return the S1002 profile of UIC 510-2: y from the tape circle, and radius above nominal."""
    y = np.linspace(-70, 60, 1301)

    def arc(radius: float, centre: float) -> FloatArray:
        return np.sqrt(np.maximum(radius**2 - (y - centre) ** 2, 0))

    pieces = {
        -62.764705882: 9.519259302 + arc(20.5, -49.5),
        -49.662510381: 16 + arc(12, -55),
        -39.764473993: 8.834924130 + arc(20, -58.558326413),
        -38.426669071: -93.576667419 - 2.747477419 * y,
        -35.0: 16.446 - arc(13, -26.210665),
        -26.0: polyval(y, _S1002_ROOT),
        32.15796: polyval(y, _S1002_TREAD),
        np.inf: 1.364323640 - 0.066666667 * y,
    }
    return np.column_stack([y, np.select([y < end for end in pieces], list(pieces.values()))])


def inclined(points: FloatArray, inclination: float) -> FloatArray:
    """Return a rail's outline leant towards the track's centre; 0.025 is 1:40."""
    angle = np.arctan(inclination)
    turned: FloatArray = points @ np.array(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    )
    return turned
