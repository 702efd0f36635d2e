"""Statistics of a sheet's columns and gaps, whether or not it has any strain."""

from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from ingest.errors import IngestError
from ingest.files.recording import ReadOptions
from ingest.files.sheet_recording import BLOCK_BYTES, MISSING_SENTINELS
from ingest.files.timeline import Timeline
from ingest.frame import GAP_SAMPLES, NS_PER_S, FloatArray, Frame, IntArray
from ingest.table.cells import CellType
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import Columns, Sheet
from ingest.table.strain_columns import non_time_headers
from ingest.table.time_columns import find_time_columns

_LISTED_GAPS = 100


@dataclass
class Range:
    """One column's lowest and highest value, and its count of missing samples."""

    lowest: float = np.inf
    highest: float = -np.inf
    missing: int = 0


@dataclass
class ColumnStats:
    """A sheet's column ranges, row count, time span and gaps, gathered block by block."""

    ranges: dict[int, Range]
    """By column, in the file's own units."""
    rows: int = 0
    rate_hz: float | None = None
    start_ns: int | None = None
    span_ns: tuple[int, int] | None = None
    """The earliest time and the latest."""
    gaps: list[tuple[int, float]] = field(default_factory=list)
    """The first of them: the time before each, and the seconds lost, or gone back if negative."""
    gap_count: int = 0
    lost_s: float = 0.0
    warnings: list[str] = field(default_factory=list)
    _last_ns: int | None = None

    def add_numbers(self, numbers: FloatArray) -> None:
        self.rows += len(numbers)
        known = np.isfinite(numbers) & ~np.isin(numbers, MISSING_SENTINELS)
        lows = numbers.min(axis=0, where=known, initial=np.inf).tolist()
        highs = numbers.max(axis=0, where=known, initial=-np.inf).tolist()
        counts = (~known).sum(axis=0).tolist()
        for each, low, high, count in zip(self.ranges.values(), lows, highs, counts, strict=True):
            each.lowest, each.highest = min(each.lowest, low), max(each.highest, high)
            each.missing += count

    def add_times(self, times_ns: IntArray, step_ns: float) -> None:
        ends_ns = int(times_ns.min()), int(times_ns.max()), *(self.span_ns or ())
        self.span_ns = min(ends_ns), max(ends_ns)
        if self._last_ns is not None:
            times_ns = np.r_[self._last_ns, times_ns]
        self._last_ns = int(times_ns[-1])
        excess_s = (np.diff(times_ns) - step_ns) / NS_PER_S
        breaks = np.flatnonzero(np.abs(excess_s) > (GAP_SAMPLES - 1) * step_ns / NS_PER_S)
        self.gap_count += len(breaks)
        self.lost_s += float(excess_s[breaks].clip(0).sum())
        listed = breaks[: _LISTED_GAPS - len(self.gaps)]
        self.gaps += zip(times_ns[listed].tolist(), excess_s[listed].tolist(), strict=True)


def read_column_stats(sheet: Sheet, options: ReadOptions, sensor_indexes: list[int]) -> ColumnStats:
    """Read a sheet to its end, and return its statistics.

    They cover the columns of numbers, and `sensor_indexes` whatever their first cells hold.
    """
    indexes = [
        header.index
        for header in non_time_headers(sheet)
        if header.index in sensor_indexes
        or header.cell_type is CellType.NUMBER
        or (
            header.cell_type is CellType.MISSING
            and header.label
            and header.index not in sheet.faults
        )
    ]
    stats, issues = ColumnStats({index: Range() for index in indexes}), ReadIssues(sheet.row_word)
    try:
        timeline = Timeline(sheet, find_time_columns(sheet), options)
    except IngestError:  # It is the reason that a recording gives too.
        with closing(sheet.reader.read(Columns(indexes), issues, BLOCK_BYTES)) as blocks:
            for rows in blocks:
                stats.add_numbers(rows.numbers)
    else:
        stats.rate_hz, stats.start_ns = timeline.rate_hz, timeline.start_ns
        with closing(timeline.timed_rows(indexes, issues, BLOCK_BYTES)) as timed_rows:
            frames = (
                Frame(times, timeline.rate_hz, (), numbers) for _, numbers, times in timed_rows
            )
            for frame in timeline.frames(frames):
                stats.add_numbers(frame.strain_ue)
                stats.add_times(frame.times_ns, frame.step_ns)
    stats.warnings = issues.messages(sheet.place)
    return stats
