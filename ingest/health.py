"""Which gauges can be believed during a passage."""

from enum import StrEnum

import numpy as np

from ingest.frame import NS_PER_S, FloatArray, IntArray

# A BDI ST350 spans ±4,000 µε. Its zero can be anywhere, so it is the swing that is judged.
MOST_SWING_UE = 4000.0
_LONGEST_BRIDGED_NS = NS_PER_S // 2


class Health(StrEnum):
    OK = "ok"
    OUT_OF_RANGE = "out_of_range"
    FLAT = "flat"
    MISSING = "missing"


def judge(times_ns: IntArray, strain_ue: FloatArray) -> Health:
    """One gauge's health over one passage."""
    present = ~np.isnan(strain_ue)
    if 2 * present.sum() < len(present):
        return Health.MISSING
    swing_ue = np.ptp(strain_ue[present])
    if swing_ue > MOST_SWING_UE:
        return Health.OUT_OF_RANGE
    if not present.all():
        first, past = np.flatnonzero(np.diff(np.r_[True, present, True])).reshape(-1, 2).T
        if (times_ns[past - 1] - times_ns[first]).max() > _LONGEST_BRIDGED_NS:
            return Health.MISSING
    return Health.OK if swing_ue > 0 else Health.FLAT


def bridge_gaps(strain_ue: FloatArray) -> FloatArray:
    """Fill missing samples with straight lines, which add no cycle and move no peak."""
    present = ~np.isnan(strain_ue)
    if present.all():
        return strain_ue
    rows = np.arange(len(strain_ue))
    return np.asarray(np.interp(rows, rows[present], strain_ue[present]))
