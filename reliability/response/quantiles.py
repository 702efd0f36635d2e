"""Quantiles and means that pass over NaN. NumPy's own are slow on many short rows, and warn."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reliability.arrays import FloatArray


def quantile(values: FloatArray, share: float, axis: int = 0, least: int = 1) -> FloatArray:
    """Return a quantile along an axis, or NaN where it has fewer than `least` values."""
    if not values.shape[axis]:
        return np.full(np.delete(values.shape, axis), np.nan)
    ordered, count = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    place = share * np.maximum(count - 1, 0)
    low, high = (
        np.take_along_axis(ordered, f(place).astype(int), axis) for f in (np.floor, np.ceil)
    )
    return np.where(count >= least, low + (high - low) * (place % 1), np.nan).squeeze(axis)


def median(values: FloatArray, axis: int = 0, least: int = 1) -> FloatArray:
    return quantile(values, 0.5, axis, least)


def mean(values: FloatArray, axis: int = 0) -> FloatArray:
    known = np.isfinite(values)
    count = known.sum(axis)
    return np.asarray(np.where(known, values, 0).sum(axis) / np.where(count, count, np.nan))


def running_median(values: FloatArray, first: int, last: int, least: int = 1) -> FloatArray:
    """Return for each row the median of the rows from `first` to `last` places after it."""
    reach = max(abs(first), abs(last))
    edge = np.full((reach, *values.shape[1:]), np.nan)
    windows = sliding_window_view(np.concatenate((edge, values, edge)), last - first + 1, axis=0)
    return median(windows[reach + first :][: len(values)], -1, least)


def held(values: FloatArray) -> FloatArray:
    """Return (rows, columns) with each NaN replaced by the last value above it."""
    rows = np.where(np.isfinite(values), np.arange(len(values))[:, None], 0)
    return np.take_along_axis(values, np.maximum.accumulate(rows), 0)
