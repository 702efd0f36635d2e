"""Names for array types, and choosing gauges from an array."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Gauges = tuple[int, ...]
"""Columns, in a form that can be the key of a cache."""


def indices(gauges: BoolArray) -> Gauges:
    return tuple(np.flatnonzero(gauges).tolist())


def submatrix(gram: FloatArray, gauges: Gauges) -> FloatArray:
    return gram if len(gauges) == gram.shape[-1] else gram[..., gauges, :][..., gauges]
