"""The stress cycle that repeated passes settle to: Dang Van and Maitournam's stationary method.

Seen from the wheel, steel flows through a field that stands still, so a point's history is a walk
along x. Each pass walks every point through the field with von Mises plasticity and linear
kinematic hardening, and then brings the stress of the new plastic strain into equilibrium.
"""

from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.dang_van import DEVIATOR
from reliability.rail.section import Section

# Settled means that a pass moves no plastic strain by more than this share of the yield strain.
TOLERANCE = 1e-3
_PLAIN_PASSES, _MOMENTUM = 24, 0.8


@dataclass(frozen=True)
class Bilinear:
    """The steel's bilinear law: a yield stress, and linear kinematic hardening."""

    yield_mpa: float
    hardening_mpa: float
    """The slope of stress against plastic strain in tension."""


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The stress cycle and the plastic strain after the last pass."""

    stresses_mpa: FloatArray
    """(point, time, 6). The last instant is the unloaded rail, with its residual stress."""
    plastic: FloatArray
    """The strain that a pass leaves behind, in the coordinates of `DEVIATOR`."""
    passes: int
    settled: bool


def shake_down(
    section: Section, elastic_mpa: FloatArray, steel: Bilinear, most_passes: int
) -> SteadyState:
    """Repeat the pass of `elastic_mpa` until the plastic strain settles, or for `most_passes`."""
    twice_shear = 2 * section.shear_mpa
    radius_mpa, stiffening = np.sqrt(2 / 3) * steel.yield_mpa, 2 / 3 * steel.hardening_mpa
    tolerance = TOLERANCE * radius_mpa / twice_shear
    count, steps, _ = elastic_mpa.shape
    driving = _with_rest(elastic_mpa @ DEVIATOR.T)
    (plastic, moved, walked_at), residual = np.zeros((3, count, 5)), np.zeros((count, 6))
    cyclic, varying_mpa = np.zeros((count, steps, 5)), elastic_mpa
    margins = np.zeros(count)
    ramp = np.linspace(0, 1, steps)[:, None]
    passes, settled, due = 0, False, 8
    while not settled and passes < most_passes:
        passes += 1
        # A point that stayed elastic need not be walked until this has used up its margin.
        offset = residual @ DEVIATOR.T - stiffening * plastic
        live = np.flatnonzero(np.linalg.norm(offset - walked_at, axis=1) >= margins)
        flow, margins[live] = _radial_return(driving[live] + offset[live, None], radius_mpa)
        flow /= twice_shear + stiffening
        walked_at[live], gained = offset[live], flow[:, -1]
        drift = np.abs(gained).max(initial=0)

        # A slow creep is sped up by carrying on part of the last step, where it goes the same way.
        onward = np.einsum("pi,pi->p", gained, moved[live]) > 0
        onward &= passes > _PLAIN_PASSES and drift > tolerance
        moved[live] = gained + _MOMENTUM * moved[live] * onward[:, None]
        plastic[live] += moved[live]
        residual = section.residual(plastic)

        # The strain that comes and goes within a pass costs a solve of every wave, and changes
        # little from pass to pass. So it is brought up to date ever less often.
        if drift > tolerance and passes < due:
            continue
        due = max(due, 2 * passes)
        loop = np.zeros_like(cyclic)
        loop[live] = flow[:, :-1] - ramp * gained[:, None]
        if np.abs(loop - cyclic).max() <= 10 * tolerance + drift:
            settled = drift <= tolerance
            continue
        cyclic, varying_mpa = loop, elastic_mpa + section.travelling(loop)
        driving = _with_rest(varying_mpa @ DEVIATOR.T + twice_shear * cyclic)
        margins[:] = 0
    return SteadyState(_with_rest(varying_mpa) + residual[:, None], plastic, passes, bool(settled))


def _with_rest(passing: FloatArray) -> FloatArray:
    """Append the instant at which the wheel has gone."""
    return np.pad(passing, ((0, 0), (0, 1), (0, 0)))


def _radial_return(trial_mpa: FloatArray, radius_mpa: float) -> tuple[FloatArray, FloatArray]:
    """Apply radial return at each step in turn, to stresses from the yield surface's centre.

    Returns how far the centre has moved after each, and each point's least margin to yield.
    """
    steps = np.ascontiguousarray(trial_mpa.transpose(1, 2, 0))
    centre, furthest = np.zeros_like(steps[0]), np.zeros(len(trial_mpa))
    for step in steps:
        step -= centre
        size = np.sqrt((step * step).sum(axis=0))
        np.maximum(furthest, size, out=furthest)
        step *= 1 - radius_mpa / np.maximum(size, radius_mpa)
        step += centre
        centre = step
    return steps.transpose(2, 0, 1), radius_mpa - furthest
