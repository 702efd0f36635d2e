"""What a sheet holds, read to its end whether or not it has any strain."""

from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from ingest.errors import IngestError
from ingest.files.recording import ReadOptions
from ingest.files.sheet_recording import BLOCK_BYTES, MISSING_MARKS
from ingest.files.timeline import Timeline
from ingest.frame import GAP_SAMPLES, NS_PER_S, FloatArray, Frame, IntArray
from ingest.table.cells import CellType
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import Columns, Sheet
from ingest.table.strain_columns import not_time
from ingest.table.time_columns import find_time_columns

_LISTED_GAPS = 100


@dataclass
class Range:
    lowest: float = np.inf
    highest: float = -np.inf
    missing: int = 0


@dataclass
class ColumnStats:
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

    def see_numbers(self, numbers: FloatArray) -> None:
        self.rows += len(numbers)
        known = np.isfinite(numbers) & ~np.isin(numbers, MISSING_MARKS)
        lows = numbers.min(axis=0, where=known, initial=np.inf).tolist()
        highs = numbers.max(axis=0, where=known, initial=-np.inf).tolist()
        counts = (~known).sum(axis=0).tolist()
        for each, low, high, count in zip(self.ranges.values(), lows, highs, counts, strict=True):
            each.lowest, each.highest = min(each.lowest, low), max(each.highest, high)
            each.missing += count

    def see_times(self, times_ns: IntArray, step_ns: float) -> None:
        ends_ns = int(times_ns.min()), int(times_ns.max()), *(self.span_ns or ())
        self.span_ns = min(ends_ns), max(ends_ns)
        if self._last_ns is not None:
            times_ns = np.r_[self._last_ns, times_ns]
        self._last_ns = int(times_ns[-1])
        slips_s = (np.diff(times_ns) - step_ns) / NS_PER_S
        breaks = np.flatnonzero(np.abs(slips_s) > (GAP_SAMPLES - 1) * step_ns / NS_PER_S)
        self.gap_count += len(breaks)
        self.lost_s += float(slips_s[breaks].clip(0).sum())
        listed = breaks[: _LISTED_GAPS - len(self.gaps)]
        self.gaps += zip(times_ns[listed].tolist(), slips_s[listed].tolist(), strict=True)


def survey(sheet: Sheet, options: ReadOptions, sensors: list[int]) -> ColumnStats:
    """Of the columns of numbers, and of `sensors` whatever their first cells hold."""
    indexes = [
        heading.index
        for heading in not_time(sheet)
        if heading.index in sensors
        or heading.kind is CellType.NUMBER
        or (
            heading.kind is CellType.MISSING and heading.label and heading.index not in sheet.faults
        )
    ]
    found, tally = ColumnStats({index: Range() for index in indexes}), ReadIssues(sheet.row_word)
    try:
        timeline = Timeline(sheet, find_time_columns(sheet), options)
    except IngestError:  # It is the reason that a recording gives too.
        with closing(sheet.reader.read(Columns(indexes), tally, BLOCK_BYTES)) as blocks:
            for rows in blocks:
                found.see_numbers(rows.numbers)
    else:
        found.rate_hz, found.start_ns = timeline.rate_hz, timeline.start_ns
        with closing(timeline.stretches(indexes, tally, BLOCK_BYTES)) as stretches:
            frames = (
                Frame(times, timeline.rate_hz, (), numbers) for _, numbers, times in stretches
            )
            for frame in timeline.frames(frames):
                found.see_numbers(frame.strain_ue)
                found.see_times(frame.times_ns, frame.step_ns)
    found.warnings = tally.messages(sheet.place)
    return found
