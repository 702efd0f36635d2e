"""Comparing a frame with sampled rows of earlier data, to tell a repeat from other values."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ingest.frame import NS_PER_S, BoolArray, FloatArray, Frame
from shm.config.renames import Renames, by_present_id
from shm.store import fingerprints as stored_fingerprints
from shm.store.connection import Database
from shm.store.facts import Fingerprint

_GAUGES = 4
_PERMANENT_EVERY_S = 300
_SPARSE_EVERY_S = 10
# The same record saved with fewer digits is still the same record. These are the steps, in µε, of
# a few decimals in microstrain or in MPa; stress may have been rounded in any unit.
_SAME_UE, _SAME_SHARE = 0.011, 1e-4
_ROUND_UE = (0.05, 0.1, 0.5, 1.0)
_ROUNDED_STRESS_UE = 0.2
_MOST_DIFFERING = 0.1
_LEAST_FOR_A_SHIFT, _MOST_FOR_A_SHIFT = 5, 20


def sample(
    part: Frame, compared: BoolArray, before_ns: int | None
) -> Iterator[tuple[Fingerprint, bool]]:
    """Fingerprint the first row, and the first of each second; of a long frame, fewer.

    Each comes with whether it is to be kept for good. `before_ns` is the row before the frame.
    """
    seconds = part.times_ns // NS_PER_S
    before = np.concatenate([[-1 if before_ns is None else before_ns // NS_PER_S], seconds[:-1]])
    every_s = _SPARSE_EVERY_S if seconds[-1] - seconds[0] > 6 * _SPARSE_EVERY_S else 1
    for row in sorted({0, *np.flatnonzero(seconds // every_s > before // every_s).tolist()}):
        permanent = seconds[row] // _PERMANENT_EVERY_S > before[row] // _PERMANENT_EVERY_S
        yield of_row(part, row, compared), bool(permanent)


def of_row(frame: Frame, row: int, compared: BoolArray) -> Fingerprint:
    values = frame.strain_ue[row]
    columns = np.flatnonzero(compared & ~np.isnan(values))[:_GAUGES].tolist()
    strains_ue = {frame.channels[c]: round(float(values[c]), 3) for c in columns}
    return int(frame.times_ns[row]), strains_ue


def renamed(stored: Sequence[Fingerprint], renames: Renames) -> list[Fingerprint]:
    return [(time_ns, by_present_id(strains_ue, renames)) for time_ns, strains_ue in stored]


def differs(
    db: Database,
    piece: Frame,
    compared: BoolArray,
    more: Sequence[Fingerprint],
    renames: Renames,
    absent: Collection[int],
) -> bool | None:
    """Tell whether a frame has other values than were received; None if no fingerprint can."""
    half_ns = int(piece.step_ns / 2)
    from_ns, until_ns = int(piece.times_ns.min()) - half_ns, int(piece.times_ns.max()) + half_ns
    known = renamed(stored_fingerprints.between(db, from_ns, until_ns, absent), renames)
    known += [each for each in more if from_ns <= each[0] <= until_ns]
    by_second: dict[int, list[bool]] = defaultdict(list)
    ambiguous: set[int] = set()
    for each in known:
        match = matches(each, piece, compared)
        if match and _is_ambiguous(each, piece, compared):
            ambiguous.add(each[0] // NS_PER_S)
        elif match is not None:
            by_second[each[0] // NS_PER_S].append(match)
    # After a clock has stepped back, a second holds a fingerprint of each version.
    same = [any(each) for second, each in by_second.items() if second not in ambiguous]
    if not same:
        return None
    many_differ = same.count(False) > _MOST_DIFFERING * len(same)
    return many_differ and not _is_shifted_copy(known, piece, compared)


def matches(known: Fingerprint, piece: Frame, compared: BoolArray) -> bool | None:
    """Tell whether a frame has a fingerprint's values at about its time; None if it cannot."""
    rows = _rows_near(known, piece, 3)
    apart = (piece.times_ns[rows] - known[0]) / piece.step_ns
    known_ue, rows_ue = _paired(known, piece, compared, rows)
    rows_ue = rows_ue[np.abs(apart) <= 2]
    if np.isnan(rows_ue).all():
        return None
    if _alike(known_ue, rows_ue, piece.from_stress).any():
        return True
    # At the frame's very edge, the fingerprint's own row may lie just outside it.
    inside = apart.min() <= -1 and apart.max() >= 1
    return False if inside or math.isclose(np.abs(apart).min(), 0, abs_tol=0.01) else None


def _is_ambiguous(known: Fingerprint, piece: Frame, compared: BoolArray) -> bool:
    """Tell whether a match proves nothing: at rest, a coarse logger repeats a few values."""
    rows_ue = np.sort(_paired(known, piece, compared, _rows_near(known, piece, 15))[1], axis=0)
    values = 1 + (np.diff(rows_ue, axis=0) > 0).sum(axis=0)
    return bool(2 * values.max() <= len(rows_ue))


def _is_shifted_copy(known: list[Fingerprint], piece: Frame, compared: BoolArray) -> bool:
    """Tell whether the values are the same, with all their stamps off by under a second."""
    reach = math.ceil(piece.rate_hz)
    inner = [k for k in known if len(piece.times_ns[_rows_near(k, piece, reach)]) == 2 * reach]
    tried = inner[:: max(1, len(inner) // _MOST_FOR_A_SHIFT)]
    if len(tried) < _LEAST_FOR_A_SHIFT:
        return False
    pairs = (_paired(each, piece, compared, _rows_near(each, piece, reach)) for each in tried)
    alike = np.array([_alike(*pair, piece.from_stress) for pair in pairs])
    # A copy matches at one shift, give or take a row. Rest that is alike anyway matches at many.
    shifts = (alike[:, 1:] | alike[:, :-1]).mean(axis=0) >= 1 - _MOST_DIFFERING
    return bool(0 < shifts.sum() <= 3)


def _rows_near(known: Fingerprint, piece: Frame, reach: int) -> slice:
    row = int(piece.times_ns.searchsorted(known[0]))
    return slice(max(row - reach, 0), row + reach)


def _paired(
    known: Fingerprint, piece: Frame, compared: BoolArray, rows: slice
) -> tuple[FloatArray, FloatArray]:
    """Return a fingerprint's strains, and the same sensors' in these rows."""
    columns = [c for c, name in enumerate(piece.channels) if name in known[1] and compared[c]]
    known_ue = np.array([known[1][piece.channels[column]] for column in columns])
    return known_ue, piece.strain_ue[rows][:, columns]


def _alike(known_ue: FloatArray, rows_ue: FloatArray, from_stress: bool) -> BoolArray:
    """Mark the rows that equal the known strains, but for rounding."""
    rounding_ue = np.maximum(_step_ue(known_ue), _step_ue(rows_ue)) / 2
    allowed_ue = _SAME_UE + _SAME_SHARE * np.abs(known_ue) + _ROUNDED_STRESS_UE * from_stress
    unlike = np.abs(rows_ue - known_ue) > allowed_ue + rounding_ue
    return np.asarray(~unlike.any(axis=1) & ~np.isnan(rows_ue).all(axis=1))


def _step_ue(values_ue: FloatArray) -> FloatArray:
    """Return the coarsest step that each value may have been rounded to."""
    steps_ue = np.zeros_like(values_ue)
    for step_ue in _ROUND_UE:
        steps_ue[np.abs(values_ue - np.rint(values_ue / step_ue) * step_ue) < 1e-6] = step_ue
    return steps_ue
