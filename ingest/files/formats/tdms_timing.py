"""When a TDMS waveform starts, and where it starts again."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from nptdms.timestamp import TdmsTimestamp

from ingest.files.formats.tdms_segments import Properties
from ingest.frame import GAP_SAMPLES, NS_PER_S, IntArray
from ingest.table.time_columns import LABVIEW_S_OF_1970

# 1971 to 2191. LabVIEW dates what has no clock 1904, and other writers 1970.
_DATED_S = (3.2e7, 7e9)
# A start taken from a PC's clock is no better than its tick.
_JITTER_S = 0.02


@dataclass
class Timing:
    """A waveform's start and restarts, gathered segment by segment."""

    start_ns: int | None = None
    restarts: list[tuple[int, int]] = field(default_factory=list)
    """Each row whose segment does not follow on, and its nanoseconds after the start."""
    _stated: tuple[Any, Any] = (None, None)
    _last: tuple[int, int] = (0, 0)
    """The last start that was stated, as a row and a time."""

    def update(self, properties: Properties, row: int) -> None:
        """Record the start that a channel's properties state for a segment beginning at `row`."""
        stamp, offset_s = properties.get("wf_start_time"), properties.get("wf_start_offset")
        if stamp is self._stated[0] and offset_s is self._stated[1]:
            return
        self._stated = stamp, offset_s
        if (time_ns := timestamp_ns(stamp)) is None:
            return
        if size_s := positive(str(offset_s).lstrip("-")):
            time_ns += round((-size_s if str(offset_s).startswith("-") else size_s) * NS_PER_S)
        last_row, last_ns = self._last
        if not row:
            self.start_ns = time_ns
        elif time_ns == last_ns or self.start_ns is None:
            return  # Some writers repeat the record's start in every segment.
        else:
            step_s = positive(properties.get("wf_increment")) or 0
            deviation_s = (time_ns - last_ns) / NS_PER_S - (row - last_row) * step_s
            if abs(deviation_s) > max((GAP_SAMPLES - 1) * step_s, _JITTER_S):
                self.restarts.append((row, time_ns - self.start_ns))
        self._last = row, time_ns


def unix_ns(seconds: Any, fractions: Any) -> IntArray:
    """Convert LabVIEW's timestamps to Unix time, to the microsecond; -1 if it is no date."""
    since_s = np.asarray(seconds, dtype=float) - LABVIEW_S_OF_1970
    dated = (since_s > _DATED_S[0]) & (since_s < _DATED_S[1])
    micro = np.rint(np.asarray(fractions, dtype=float) * (1e6 / 2**64)).astype(np.int64)
    return np.where(
        dated, np.where(dated, since_s, 0).astype(np.int64) * NS_PER_S + micro * 1000, -1
    )


def timestamp_ns(value: Any) -> int | None:
    if not isinstance(value, TdmsTimestamp):
        return None
    return max(int(unix_ns(value.seconds, value.second_fractions)), 0) or None


def positive(value: Any) -> float | None:
    """Return a property as a number if it is a plausible positive one, or else None."""
    try:
        return float(value) if 1e-9 < float(value) < 1e9 else None
    except (TypeError, ValueError):
        return None
