"""Dang Van's criterion of multiaxial fatigue: Eqs. 6–8 of Panunzio et al."""

import numpy as np
from numpy.typing import ArrayLike

from reliability.arrays import FloatArray

_ROOT2, _ROOT6 = np.sqrt(2), np.sqrt(6)
DEVIATOR = np.array(
    [
        [2 / _ROOT6, -1 / _ROOT6, -1 / _ROOT6, 0, 0, 0],
        [0, 1 / _ROOT2, -1 / _ROOT2, 0, 0, 0],
        [0, 0, 0, _ROOT2, 0, 0],
        [0, 0, 0, 0, _ROOT2, 0],
        [0, 0, 0, 0, 0, _ROOT2],
    ]
)
"""From xx, yy, zz, yz, xz, xy to five coordinates in which a deviator's norm is Euclidean."""


def dang_van_index(stresses: ArrayLike, a: float, b: float) -> float:
    """Return the greatest τ / (b − a·h) over one cycle of tensors, shaped (time, 3, 3).

    `b` has the stresses' unit, and tension is positive. Above 1 the steel is subject to fatigue.
    The index is infinite where the hydrostatic tension alone reaches b / a.
    """
    if np.iscomplexobj(stresses) or np.ma.is_masked(stresses):
        raise ValueError("stresses must be real, with none masked: give the whole cycle in time")
    tensors = np.asarray(stresses, dtype=np.float64)
    if tensors.ndim != 3 or tensors.shape[1:] != (3, 3) or not len(tensors):
        raise ValueError(f"stresses must be shaped (time, 3, 3), not {tensors.shape}")
    if not np.isfinite(tensors).all():
        raise ValueError("stresses must all be finite")
    if np.abs(tensors - tensors.swapaxes(1, 2)).max() > 1e-6 * np.abs(tensors).max():
        raise ValueError("each stress tensor must be symmetric")
    if not (0 <= a < np.inf and 0 < b < np.inf):
        raise ValueError(f"a must be zero or more and b above zero, not {a} and {b}")
    components = tensors[:, (0, 1, 2, 1, 0, 0), (0, 1, 2, 2, 2, 1)]
    return float(indices(components[None] / b, a, 1.0)[0])


def indices(stresses: FloatArray, a: float, b: float) -> FloatArray:
    """Return the index of each of many cycles, shaped (point, time, 6) in `DEVIATOR`'s order."""
    deviators = stresses @ DEVIATOR.T
    shear = greatest_shear(deviators - smallest_spheres(deviators)[:, None])
    strength = b - a * stresses[..., :3].mean(axis=-1)
    ratios = np.divide(shear, strength, out=np.full_like(shear, np.inf), where=strength > 0)
    greatest: FloatArray = ratios.max(axis=1)
    return greatest


def greatest_shear(deviators: FloatArray) -> FloatArray:
    """Return half of σ1 − σ3, from the invariants."""
    first, second, *shears = np.moveaxis(deviators, -1, 0)
    xx, yy = 2 * first / _ROOT6, second / _ROOT2 - first / _ROOT6
    zz = -xx - yy
    yz, xz, xy = (shear / _ROOT2 for shear in shears)
    j2 = np.einsum("...i,...i", deviators, deviators) / 2
    j3 = xx * yy * zz + 2 * yz * xz * xy - xx * yz**2 - yy * xz**2 - zz * xy**2
    lode = np.arcsin(np.clip(np.sqrt(27) / 2 * j3 / (j2 * np.sqrt(j2) + 1e-300), -1, 1)) / 3
    shear: FloatArray = np.sqrt(j2) * np.cos(lode)
    return shear


def smallest_spheres(clouds: FloatArray) -> FloatArray:
    """Return the centre of the smallest hypersphere round each cloud of (cloud, point, axis).

    An active-set method on the dual problem, which ends at the exact answer: the centre is a
    weighted mean of the points on the sphere. The furthest point joins them until none is outside.
    """
    count, size, axes = clouds.shape
    origins = clouds[:, 0]
    scales = np.abs(clouds - origins[:, None]).max(axis=(1, 2)) + 1e-300
    points = (clouds - origins[:, None]) / scales[:, None, None]
    norms = np.einsum("cpi,cpi->cp", points, points)
    members = np.zeros((count, axes + 2), dtype=np.intp)
    weights = np.zeros((count, axes + 2))
    weights[:, 0] = 1
    centres = np.zeros((count, axes))
    todo = np.arange(count)
    for _ in range(100 + 20 * size):
        squares = norms[todo] - 2 * (points[todo] @ centres[todo, :, None])[..., 0]
        on_sphere = (weights[todo] * np.take_along_axis(squares, members[todo], 1)).sum(axis=1)
        outside = squares.max(axis=1) > on_sphere + 1e-11
        todo, furthest = todo[outside], squares.argmax(axis=1)[outside]
        if not len(todo):
            result: FloatArray = origins + centres * scales[:, None]
            return result
        slots = weights[todo].argmin(axis=1)
        members[todo, slots] = furthest
        used = weights[todo] > 0
        used[np.arange(len(todo)), slots] = True
        support = points[todo[:, None], members[todo]]
        weights[todo] = _best_weights(support, weights[todo], used)
        centres[todo] = (weights[todo, None] @ support)[:, 0]
    raise ArithmeticError("the smallest hypersphere was not found")


def _best_weights(
    support: FloatArray, weights: FloatArray, used: np.typing.NDArray[np.bool_]
) -> FloatArray:
    """Move towards the centre of the sphere through the points, dropping any whose weight ends."""
    size = support.shape[1]
    products = 2 * support @ support.swapaxes(1, 2)
    todo = np.arange(len(support))
    while len(todo):
        live = used[todo]
        system = np.zeros((len(todo), size + 1, size + 1))
        system[:, :size, :size] = products[todo] * (live[:, None] & live[:, :, None])
        system[:, size, :size] = system[:, :size, size] = live
        squares = np.einsum("cii->ci", system)[:, :size]
        wanted = np.c_[squares / 2, np.ones(len(todo))]
        # With points in one plane the trace of ridge gives a long step, which drops one of them.
        squares += np.where(live, 1e-13, 1.0)
        target = np.linalg.solve(system, wanted[..., None])[:, :size, 0]
        now = weights[todo]
        room = np.divide(now, now - target, out=np.full_like(now, np.inf), where=target < 0)
        step = np.minimum(room.min(axis=1, keepdims=True), 1.0)
        used[todo] &= room > step
        weights[todo] = np.maximum(now + step * (target - now), 0) * used[todo]
        todo = todo[step[:, 0] < 1]
    return weights
