"""Odd rows kept of the data, which tell a repeat from other values at the same times."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ingest.frame import NS_PER_S, BoolArray, FloatArray, Frame
from shm.store.database import Database

Fingerprint = tuple[int, dict[str, float]]

_GAUGES = 4
_LASTING_EVERY_S = 300
_PASSING = 10_000
_SPARSE_EVERY_S = 10
# The same record saved with fewer digits is still the same record. These are the steps, in µε, of
# a few decimals in microstrain or in MPa; stress may have been rounded in any unit.
_SAME_UE, _SAME_SHARE = 0.011, 1e-4
_ROUND_UE = (0.05, 0.1, 0.5, 1.0)
_ROUNDED_STRESS_UE = 0.2
_MOST_DIFFERING = 0.1
_SHIFT_PROBES = 5, 20


def keep(db: Database, part: Frame, probed: BoolArray, last_ns: int | None) -> None:
    """Its first row, and each second's; of a long part, fewer. `last_ns` is the row before it."""
    seconds = part.times_ns // NS_PER_S
    before = np.concatenate([[-1 if last_ns is None else last_ns // NS_PER_S], seconds[:-1]])
    every_s = _SPARSE_EVERY_S if seconds[-1] - seconds[0] > 6 * _SPARSE_EVERY_S else 1
    rows = []
    for row in sorted({0, *np.flatnonzero(seconds // every_s > before // every_s).tolist()}):
        time_ns, values = probe_of(part, row, probed)
        lasting = seconds[row] // _LASTING_EVERY_S > before[row] // _LASTING_EVERY_S
        rows.append((time_ns, bool(lasting), json.dumps(values)))
    db.executemany("INSERT INTO probes (time_ns, lasting, json) VALUES (?, ?, ?)", rows)


def trim(db: Database) -> None:
    newest = "(SELECT max(id) FROM probes)"
    db.execute(f"DELETE FROM probes WHERE NOT lasting AND id < {newest} - ?", (_PASSING,))


def probe_of(frame: Frame, row: int, probed: BoolArray) -> Fingerprint:
    values = frame.strain_ue[row]
    columns = np.flatnonzero(probed & ~np.isnan(values))[:_GAUGES].tolist()
    return int(frame.times_ns[row]), {
        frame.channels[c]: round(float(values[c]), 3) for c in columns
    }


def differs(
    db: Database, piece: Frame, probed: BoolArray, more: Sequence[Fingerprint]
) -> bool | None:
    """Whether the piece has other values than were received; None if no probe can tell."""
    half_ns = int(piece.step_ns / 2)
    span_ns = int(piece.times_ns.min()) - half_ns, int(piece.times_ns.max()) + half_ns
    query = "SELECT time_ns, json FROM probes WHERE time_ns BETWEEN ? AND ?"
    probes = [(time_ns, json.loads(text)) for time_ns, text in db.execute(query, span_ns)]
    probes += [probe for probe in more if span_ns[0] <= probe[0] <= span_ns[1]]
    by_second: dict[int, list[bool]] = defaultdict(list)
    vague: set[int] = set()
    for probe in probes:
        there = found(probe, piece, probed)
        if there and _is_vague(probe, piece, probed):
            vague.add(probe[0] // NS_PER_S)
        elif there is not None:
            by_second[probe[0] // NS_PER_S].append(there)
    # After a clock has stepped back, a second holds a probe of each version.
    same = [any(each) for second, each in by_second.items() if second not in vague]
    if not same:
        return None
    return same.count(False) > _MOST_DIFFERING * len(same) and not _shifted(probes, piece, probed)


def found(probe: Fingerprint, piece: Frame, probed: BoolArray) -> bool | None:
    """Whether the piece has the probe's values at about its time; None if it cannot tell."""
    rows = _near(probe, piece, 3)
    apart = (piece.times_ns[rows] - probe[0]) / piece.step_ns
    ours_ue, theirs_ue = _side_by_side(probe, piece, probed, rows)
    theirs_ue = theirs_ue[np.abs(apart) <= 2]
    if np.isnan(theirs_ue).all():
        return None
    if _alike(ours_ue, theirs_ue, piece.from_stress).any():
        return True
    # At the piece's very edge, the probe's own row may lie just outside it.
    inside = apart.min() <= -1 and apart.max() >= 1
    return False if inside or math.isclose(np.abs(apart).min(), 0, abs_tol=0.01) else None


def _is_vague(probe: Fingerprint, piece: Frame, probed: BoolArray) -> bool:
    """At rest, a coarse logger gives the same few values whenever it is asked."""
    theirs_ue = np.sort(_side_by_side(probe, piece, probed, _near(probe, piece, 15))[1], axis=0)
    values = 1 + (np.diff(theirs_ue, axis=0) > 0).sum(axis=0)
    return bool(2 * values.max() <= len(theirs_ue))


def _shifted(probes: list[Fingerprint], piece: Frame, probed: BoolArray) -> bool:
    """Whether the values are the same, with all their stamps off by under a second."""
    reach, (least, most) = math.ceil(piece.rate_hz), _SHIFT_PROBES
    inner = [p for p in probes if len(piece.times_ns[_near(p, piece, reach)]) == 2 * reach]
    tried = inner[:: max(1, len(inner) // most)]
    if len(tried) < least:
        return False
    pairs = (_side_by_side(probe, piece, probed, _near(probe, piece, reach)) for probe in tried)
    alike = np.array([_alike(*pair, piece.from_stress) for pair in pairs])
    # A copy matches at one shift, give or take a row. Rest that is alike anyway matches at many.
    shifts = (alike[:, 1:] | alike[:, :-1]).mean(axis=0) >= 1 - _MOST_DIFFERING
    return bool(0 < shifts.sum() <= 3)


def _near(probe: Fingerprint, piece: Frame, reach: int) -> slice:
    row = int(piece.times_ns.searchsorted(probe[0]))
    return slice(max(row - reach, 0), row + reach)


def _side_by_side(
    probe: Fingerprint, piece: Frame, probed: BoolArray, rows: slice
) -> tuple[FloatArray, FloatArray]:
    columns = [c for c, name in enumerate(piece.channels) if name in probe[1] and probed[c]]
    ours_ue = np.array([probe[1][piece.channels[column]] for column in columns])
    return ours_ue, piece.strain_ue[rows][:, columns]


def _alike(ours_ue: FloatArray, theirs_ue: FloatArray, from_stress: bool) -> BoolArray:
    """For each of their rows."""
    rounding_ue = np.maximum(_step_ue(ours_ue), _step_ue(theirs_ue)) / 2
    allowed_ue = _SAME_UE + _SAME_SHARE * np.abs(ours_ue) + _ROUNDED_STRESS_UE * from_stress
    unlike = np.abs(theirs_ue - ours_ue) > allowed_ue + rounding_ue
    return np.asarray(~unlike.any(axis=1) & ~np.isnan(theirs_ue).all(axis=1))


def _step_ue(values_ue: FloatArray) -> FloatArray:
    """The coarsest step that each value may have been rounded to."""
    steps_ue = np.zeros_like(values_ue)
    for step_ue in _ROUND_UE:
        steps_ue[np.abs(values_ue - np.rint(values_ue / step_ue) * step_ue) < 1e-6] = step_ue
    return steps_ue
