"""Rainflow's Σ n·S³, for `ingest` to compare two versions of one gauge's strain."""

import numpy as np

from ingest.frame import FloatArray


def sum_ue3(strain_ue: FloatArray) -> float:
    """Return Σ n·S³ of a repeated history: each range that its neighbours enclose is a cycle."""
    top = int(strain_ue.argmax())
    points_ue, total = np.concatenate([strain_ue[top:], strain_ue[: top + 1]]), 0.0
    points_ue = points_ue[np.diff(points_ue, prepend=np.inf) != 0]
    rising = np.diff(points_ue) > 0
    points_ue = points_ue[
        np.concatenate([[True], rising[1:] != rising[:-1], [True]])[: len(points_ue)]
    ]
    while len(points_ue) > 1:
        ranges_ue = np.concatenate([[np.inf], np.abs(np.diff(points_ue)), [np.inf]])
        inner_ue = ranges_ue[1:-1]
        cycles = np.flatnonzero((inner_ue < ranges_ue[:-2]) & (inner_ue <= ranges_ue[2:]))
        total += float((inner_ue[cycles] ** 3).sum())
        points_ue = np.delete(points_ue, np.concatenate([cycles, cycles + 1]))
    return total
