"""The normal contact problem, on strips that are each Hertzian along the rail.

A strip carries half an ellipse of pressure. Its load follows from closing the gap on the line
x = 0 against the elastic displacement of all strips, and its length from matching the wheel's
curvature there. Neither step needs a profile's curvature, which measurement makes noisy.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ellipe, ellipk, ellipkm1

from reliability.arrays import FloatArray

_ITERATIONS = 150
_TOLERANCE = 2e-3
_LOG_RANGE, _LOG_STEPS = 10.0, 4000


class ContactError(ArithmeticError):
    """The strips' loads did not settle."""


@dataclass(frozen=True, eq=False)
class Strips:
    """The strips that may come into contact, in order across the rail."""

    centres_mm: FloatArray
    widths_mm: FloatArray
    gaps_mm: FloatArray
    curvatures_per_mm: FloatArray
    """Along the rail: the gap grows as half of this times x²."""


@cache
def _kernels() -> FloatArray:
    """Tabulate displacement and curvature at the edge of a strip t half-lengths wide, by ln t."""
    t = np.exp(np.linspace(-_LOG_RANGE, _LOG_RANGE, _LOG_STEPS + 1))
    m = 1 / (1 + t**2)
    first = ellipkm1(t**2 * m)
    line = np.where(m > 1e-4, 2 * (ellipk(m) - ellipe(m)) / np.sqrt(m), np.pi / 2 * np.sqrt(m))
    displacement = cumulative_trapezoid(line * t, np.log(t), initial=0) + t[0] * (line[0] + 2)
    return np.array([displacement, 2 * t * np.sqrt(m) * first])


def _share_under_cap(peaks_mpa: FloatArray, cap_mpa: float) -> FloatArray:
    """Return the share of half an ellipse's area that lies under the cap."""
    level = np.minimum(cap_mpa / np.maximum(peaks_mpa, 1.0), 1.0)
    share: FloatArray = (np.arcsin(level) + level * np.sqrt(1 - level**2)) * 2 / np.pi
    return share


def solve_normal_contact(
    strips: Strips,
    motions: FloatArray,
    shares: FloatArray,
    forces_n: FloatArray,
    modulus_mpa: float,
    cap_mpa: float = np.inf,
) -> tuple[FloatArray, FloatArray]:
    """Return each strip's half-length, and the peak of its ellipse before the cap cuts it off.

    Column j of `motions` closes the gaps, as far as makes row j of `shares` times the strips'
    forces equal `forces_n[j]`. Under a cap the patch grows until it carries those forces.
    """
    count = len(strips.centres_mm)
    apart = np.abs(strips.centres_mm[:, None] - strips.centres_mm)
    edges = np.array([apart + strips.widths_mm / 2, apart - strips.widths_mm / 2])
    per_log = _LOG_STEPS / (2 * _LOG_RANGE)
    places = (np.log(np.maximum(np.abs(edges), 1e-3)) + _LOG_RANGE) * per_log
    beside = np.eye(count, k=1) + np.eye(count, k=-1)
    inner_sign = np.sign(edges[1])
    displacement, curvature = _kernels()
    rises = np.diff(displacement)

    system = np.zeros((count + len(forces_n),) * 2)
    system[:count, count:] = -motions
    wanted = np.r_[-strips.gaps_mm, forces_n]
    free = np.ones(len(wanted), dtype=bool)
    sphere_mm = np.cbrt(0.75 * forces_n.sum() / (modulus_mpa * strips.curvatures_per_mm))
    halves_mm = sphere_mm
    peaks_mpa, loads, touching = np.zeros((3, count))
    for iteration in range(_ITERATIONS):
        # A strip at the patch's edge fades in, and ever more slowly, lest it flicker in and out.
        spans_mm = np.maximum(np.maximum(halves_mm, beside @ halves_mm / 3), strips.widths_mm)
        touching += min(1.0, 0.7 ** (iteration - 4)) * ((halves_mm / spans_mm) ** 2 - touching)
        place = places - per_log * np.log(spans_mm)
        cells = place.astype(np.intp)
        outer, inner = displacement[cells] + (place - cells) * rises[cells]
        system[:count, :count] = (outer - inner_sign * inner) * (2 / (np.pi**2 * modulus_mpa))
        system[count:, :count] = shares * strips.widths_mm * _share_under_cap(peaks_mpa, cap_mpa)
        solution = _without_tension(system, wanted, free, count)
        change = np.abs(solution[:count] - loads).max()
        loads = solution[:count]
        outer, inner = curvature[cells]
        bends = outer - inner_sign * inner
        bending = bends @ touching + bends.diagonal() * (1 - touching)
        slopes = np.pi * modulus_mpa * strips.curvatures_per_mm / bending
        latest_mm = np.sqrt(2 * loads / (np.pi * slopes))
        if change < _TOLERANCE * loads.max():
            return latest_mm, slopes * latest_mm
        halves_mm = latest_mm if iteration < 25 else (halves_mm + latest_mm) / 2
        peaks_mpa = slopes * halves_mm
    raise ContactError("the strips' loads did not settle")


def _without_tension(
    system: FloatArray, wanted: FloatArray, free: np.typing.NDArray[np.bool_], count: int
) -> FloatArray:
    """Solve the system, releasing strips that pull and taking back those that overlap.

    Updates `free`.
    """
    for _ in range(_ITERATIONS):
        solution = np.zeros(len(wanted))
        try:
            solution[free] = np.linalg.solve(system[free][:, free], wanted[free])
        except np.linalg.LinAlgError:
            break
        wrong = np.where(free, solution < 0, system @ solution < wanted - 1e-9)
        wrong[count:] = False
        if not wrong.any():
            return solution
        free ^= wrong
    raise ContactError("no set of strips carries the load without tension")
