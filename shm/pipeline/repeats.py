"""Letting each sample through once. A repeat has the same times and the same values."""

import json
import math
from collections import defaultdict

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, Frame
from shm.store.database import Database
from shm.store.intervals import Intervals

Probe = tuple[int, dict[str, float]]

_PROBED_GAUGES = 4
_LASTING_EVERY_S = 300
_PASSING_PROBES = 3600
_EDGE_ROWS = 3
# The same record saved with fewer digits is still the same record.
_SAME_UE, _SAME_SHARE = 0.011, 1e-4


class RepeatFilter:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._received = Intervals(db, "received")
        self._edge: list[Probe] = db.get("edge", [])
        """The last rows let through."""
        self._clock_is_back: bool = db.get("clock_is_back", False)

    def fresh(self, frame: Frame, permanent: BoolArray) -> list[Frame]:
        """The parts of the frame that are new, which from now on count as received."""
        parts: list[Frame] = []
        for piece in frame.unbroken():
            repeated = self._repeated(piece, permanent)
            self._db.count("repeated_samples", int(repeated.sum()))
            changes = np.flatnonzero(repeated[1:] != repeated[:-1]) + 1
            for part, old in zip(piece.split(changes), repeated[np.r_[0, changes]], strict=True):
                if not old:
                    self._receive(part, permanent)
                    parts.append(part)
        return parts

    def save(self) -> None:
        self._db.put("edge", self._edge)
        self._db.put("clock_is_back", self._clock_is_back)
        self._db.execute(
            "DELETE FROM probes WHERE NOT lasting AND id < (SELECT max(id) FROM probes) - ?",
            (_PASSING_PROBES,),
        )

    def _repeated(self, piece: Frame, permanent: BoolArray) -> BoolArray:
        times_ns, half_ns = piece.times_ns, int(piece.step_ns / 2)
        known = np.zeros(len(piece), dtype=bool)
        span_ns = int(times_ns.min()) - half_ns, int(times_ns.max()) + half_ns
        for start_ns, end_ns in self._received.touching(*span_ns):
            known |= (times_ns > start_ns - half_ns) & (times_ns < end_ns + half_ns)
        if not known.any():
            self._clock_is_back = False
            return known

        follows = self._follows(piece)
        if follows and not known[_EDGE_ROWS:].any() and not self._clock_is_back:
            # A stamp that jitters lands on the rows before it, but with values of its own.
            same = any(_found(probe, piece, permanent) for probe in self._edge)
            return known if same else known & False
        differs = self._differs(piece.rows(known), permanent, span_ns)
        self._clock_is_back = follows and self._clock_is_back if differs is None else differs
        if self._clock_is_back:
            self._db.count("clashing_samples", int(known.sum()))
            return known & False
        return known

    def _follows(self, piece: Frame) -> bool:
        if not self._edge:
            return False
        return bool(abs(piece.times_ns[0] - self._edge[-1][0]) <= GAP_SAMPLES * piece.step_ns)

    def _differs(self, piece: Frame, permanent: BoolArray, span_ns: tuple[int, int]) -> bool | None:
        """Whether the probes say that these are other values; None if none can tell."""
        query = "SELECT time_ns, json FROM probes WHERE time_ns BETWEEN ? AND ?"
        verdicts: dict[int, list[bool]] = defaultdict(list)
        for time_ns, text in self._db.execute(query, span_ns).fetchall():
            found = _found((time_ns, json.loads(text)), piece, permanent)
            if found is not None:
                # After a clock has stepped back, a second holds a probe of each version.
                verdicts[time_ns // NS_PER_S].append(found)
        if not verdicts:
            return None
        return sum(not any(each) for each in verdicts.values()) > 0.1 * len(verdicts)

    def _receive(self, part: Frame, permanent: BoolArray) -> None:
        seconds = part.times_ns // NS_PER_S
        before = np.r_[self._edge[-1][0] // NS_PER_S if self._follows(part) else -1, seconds[:-1]]
        # Every second that the part touches gets a probe of the part's own.
        for row in sorted({0, *np.flatnonzero(seconds > before).tolist()}):
            time_ns, values = _probe(part, row, permanent)
            lasting = seconds[row] // _LASTING_EVERY_S > before[row] // _LASTING_EVERY_S
            self._db.execute(
                "INSERT INTO probes (time_ns, lasting, json) VALUES (?, ?, ?)",
                (time_ns, bool(lasting), json.dumps(values)),
            )
        last_rows = [_probe(part, row, permanent) for row in range(len(part))[-_EDGE_ROWS:]]
        self._edge = [*self._edge, *last_rows][-_EDGE_ROWS:]
        join_ns = int(GAP_SAMPLES * part.step_ns)
        self._received.add(int(part.times_ns.min()), int(part.times_ns.max()), join_ns)
        self._db.count("samples", len(part))


def _probe(frame: Frame, row: int, permanent: BoolArray) -> Probe:
    values = frame.strain_ue[row]
    columns = np.flatnonzero(permanent & ~np.isnan(values))[:_PROBED_GAUGES].tolist()
    return int(frame.times_ns[row]), {frame.channels[c]: round(values[c], 3) for c in columns}


def _found(probe: Probe, piece: Frame, permanent: BoolArray) -> bool | None:
    """Whether the piece has the probe's values at about its time; None if it cannot tell."""
    time_ns, values = probe
    near = int(np.searchsorted(piece.times_ns, time_ns))
    rows = slice(max(near - 3, 0), near + 3)
    apart = (piece.times_ns[rows] - time_ns) / piece.step_ns
    close = np.abs(apart) <= 2
    columns = [c for c, name in enumerate(piece.channels) if name in values and permanent[c]]
    theirs_ue = piece.strain_ue[rows][close][:, columns]
    if np.isnan(theirs_ue).all():
        return None
    ours_ue = np.array([values[piece.channels[column]] for column in columns])
    unlike = np.abs(theirs_ue - ours_ue) > _SAME_UE + _SAME_SHARE * np.abs(ours_ue)
    if (~unlike.any(axis=1) & ~np.isnan(theirs_ue).all(axis=1)).any():
        return True
    # At the piece's very edge, the probe's own row may lie just outside it.
    inside = apart.min() <= -1 and apart.max() >= 1
    return False if inside or math.isclose(np.abs(apart).min(), 0, abs_tol=0.01) else None
