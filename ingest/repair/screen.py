"""Pick the gauges that need a close look, from all of a passage at once."""

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.repair.judge import Neighbours
from ingest.repair.trace import (
    LARGE_UE,
    LEAP_OVER_USUAL,
    LEAST_LEAP_UE,
    LEAST_PEAK_UE,
    STEEP_SHARE,
    step_rows,
)

_CELL_S = 0.25
_PEAK_CELLS = 6
_STANDS_OUT = 1.4
# A neighbour that feels less of the train shows mostly the whole span's slow sag.
_LEAST_SHARE_FELT = 0.3


def screen(
    strain_ue: FloatArray,
    zero_ue: FloatArray,
    rate_hz: float,
    busy_rows: IntArray,
    watched: BoolArray,
) -> dict[int, Neighbours]:
    """Return the gauges that leap, peak alone or end off their baseline, with what others say.

    `strain_ue` is (rows, gauges) as read, and `busy_rows` how long each one moved.
    """
    gauges_ue, lag = strain_ue.T, step_rows(rate_hz)
    cells = np.arange(0, len(strain_ue), max(1, round(_CELL_S * rate_hz)))
    if len(cells) <= _PEAK_CELLS:
        cells = np.arange(len(strain_ue))
    if len(strain_ue) <= max(4 * lag, _PEAK_CELLS):
        return {}
    high_ue = np.fmax.reduceat(gauges_ue, cells, axis=1) - zero_ue[:, None]
    low_ue = np.fmin.reduceat(gauges_ue, cells, axis=1) - zero_ue[:, None]
    heights_ue = np.fmax(np.fmax(high_ue, -low_ue), 0)
    ends_off = np.maximum(heights_ue[:, 0], heights_ue[:, -1]) > LEAST_LEAP_UE
    end_ue = heights_ue[:, -1].copy()
    heights_ue.sort(axis=1)
    peak_ue, train_ue = heights_ue[:, -1], heights_ue[:, -1 - _PEAK_CELLS]
    prominence = peak_ue / np.maximum(train_ue, 1.0)
    # (gauges, other gauges)
    witness = watched & (busy_rows > 0) & ~np.eye(len(watched), dtype=bool)
    felt = witness.copy()
    back = end_ue < np.maximum(LEAST_LEAP_UE / 2, peak_ue / 5)
    at_rest = 2 * (felt & back).sum(axis=1) >= np.maximum(felt.sum(axis=1), 1)
    witness &= peak_ue > _LEAST_SHARE_FELT * train_ue[:, None]
    peak_too = np.asarray((witness & (_STANDS_OUT * prominence > prominence[:, None])).any(axis=1))

    suspect = ends_off | (peak_ue > LARGE_UE)
    suspect |= (prominence > _STANDS_OUT) & (peak_ue > LEAST_PEAK_UE) & ~peak_too
    for gauge in np.flatnonzero(~suspect & (2 * peak_ue > LEAST_LEAP_UE)).tolist():
        steps_ue = np.abs(gauges_ue[gauge, lag:] - gauges_ue[gauge, :-lag])
        if not (steepest_ue := np.fmax.reduce(steps_ue)) > LEAST_LEAP_UE:
            continue
        steep = np.count_nonzero(steps_ue > steepest_ue / LEAP_OVER_USUAL)
        brief = busy_rows[gauge] < _PEAK_CELLS * _CELL_S * rate_hz
        suspect[gauge] = brief or steep <= STEEP_SHARE * busy_rows[gauge]
    return {
        gauge: Neighbours(bool(felt[gauge].any()), bool(peak_too[gauge]), bool(at_rest[gauge]))
        for gauge in np.flatnonzero(suspect).tolist()
    }
