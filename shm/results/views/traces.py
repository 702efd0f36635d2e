"""Strain as few enough points to draw."""

import numpy as np

from ingest.frame import NS_PER_S, FloatArray
from ingest.passage import Passage

_BUCKETS = 600


def trace(seconds: FloatArray, strain_ue: FloatArray) -> dict[str, list[float]]:
    """Thin strain to few enough points to draw, keeping each stretch's highest and lowest."""
    rows = np.arange(len(strain_ue))
    if len(rows) > 2 * _BUCKETS:
        size = -(-len(rows) // _BUCKETS)
        blocks = np.pad(strain_ue, (0, -len(rows) % size), mode="edge").reshape(-1, size)
        starts = rows[::size]
        rows = np.unique([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)])
    return {"x": seconds[rows].round(3).tolist(), "strain_ue": strain_ue[rows].round(1).tolist()}


def seconds_of(passage: Passage) -> FloatArray:
    return (passage.times_ns - passage.start_ns) / NS_PER_S
