"""The metamodel's inputs: a few numbers for each spot, or peak of pressure, of a contact."""

from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from reliability.arrays import FloatArray
from reliability.rail.contact import Patch
from reliability.rail.profiles import STRIP_MM

PARAMETERS = (
    "ln_pressure",
    "ln_width",
    "traction",
    "traction_y",
    "traction_x",
    "ln_length",
    "station",
    "skewness",
    "neighbours",
)
LN_PRESSURE, LN_WIDTH, LN_LENGTH, STATION = map(
    PARAMETERS.index, ("ln_pressure", "ln_width", "ln_length", "station")
)
_LEAST_SHARE = 0.03
_DIP = 0.1


def spots(patch: Patch) -> FloatArray:
    """Return a row of `PARAMETERS` for each peak that carries more than a trace of the load."""
    count = patch.strips[-1] + 1
    along, across, normal, sliding, halves_mm, peaks = np.zeros((6, count))
    cells = patch.cell_forces_n
    along[patch.strips], across[patch.strips], normal[patch.strips] = cells.sum(axis=1)
    sliding[patch.strips] = np.hypot(cells[0], cells[1]).sum(axis=0)
    halves_mm[patch.strips] = patch.halves_mm
    peaks[patch.strips] = patch.stresses_mpa[2].max(axis=0)
    dips = find_peaks(-normal, prominence=_DIP * normal.max())[0]
    stations_mm = STRIP_MM * np.arange(count)
    rows = []
    for start, stop in pairwise([0, *dips, count]):
        part = slice(start, stop)
        force_n = normal[part].sum()
        if force_n < _LEAST_SHARE * normal.sum():
            continue
        weights = normal[part] / force_n
        centre_mm = weights @ stations_mm[part]
        off_mm = stations_mm - centre_mm
        spread_mm = np.sqrt(weights @ off_mm[part] ** 2 + STRIP_MM**2 / 12)
        # The semi-axes of the Hertzian ellipse with the same moments.
        width_mm, length_mm = np.sqrt(5) * spread_mm, weights @ halves_mm[part] * 32 / (9 * np.pi)
        others = normal / (off_mm**2 + width_mm**2)
        rows.append(
            (
                np.log(weights**2 @ peaks[part] / (weights @ weights)),
                np.log(width_mm),
                sliding[part].sum() / force_n,
                across[part].sum() / force_n,
                along[part].sum() / force_n,
                np.log(length_mm),
                centre_mm,
                weights @ (off_mm[part] / spread_mm) ** 3,
                others.sum() - others[part].sum(),
            )
        )
    return np.array(rows)
