"""Timing a sheet's rows: by its time columns, by its stated rate, or by what the user gave."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ingest.errors import IngestError, NotStrainError
from ingest.files.rate_checks import choose_rate, unused_rate_warnings
from ingest.files.recording import ReadOptions
from ingest.frame import NS_PER_S, FloatArray, Frame, IntArray
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import Columns, Sheet
from ingest.table.time_columns import NumberColumns, TimeColumns, time_headers
from ingest.table.time_reader import TimeReader
from ingest.timestamps.interpolate import interpolate_frames, interpolate_times
from ingest.timestamps.sample_rate import RateEstimate

# What LabVIEW states for samples that it was given with no timing.
_UNTIMED_HZ = 1.0

TimedRows = tuple[IntArray, FloatArray, IntArray]
"""Rows: their lines, their numbers and their times."""


class NoClockError(NotStrainError):
    """A table with no time, such as the list of sensors that lies in a folder of records."""


class Timeline:
    """A sheet's rate and start, and the time of each of its rows."""

    def __init__(self, sheet: Sheet, columns: TimeColumns | None, options: ReadOptions) -> None:
        self._reader = sheet.reader
        self._restarts = np.array([(0, 0), *sheet.restarts], dtype=np.int64)
        self.place = sheet.place
        self.warnings: list[str] = []
        self.unit_uncertain = (
            isinstance(columns, NumberColumns) and sheet.time_indexes is None and not columns.dated
        )
        self._time_reader = columns and TimeReader(
            sheet, columns, options.timezone, options.date_order
        )
        first_ns = 0
        if self._time_reader:
            self.place += f", column {self._time_reader.label}"
            head_ns = self._time_reader.head_times_ns()
            if not len(head_ns):
                few = len(sheet.headers[0].cells) < 2
                raise (NotStrainError if few else IngestError)(self.no_rows_message)
            self.warnings += self._time_reader.warnings
            self._estimate = choose_rate(self.place, head_ns, sheet.rate_hz or options.rate_hz)
            if sheet.rate_hz and math.isclose(sheet.rate_hz, self._estimate.rate_hz, rel_tol=1e-4):
                self._estimate = replace(self._estimate, rate_hz=sheet.rate_hz)
            first_ns = int(interpolate_times(head_ns, self._estimate)[0])
        else:
            self._estimate = RateEstimate(self._stated_rate_hz(sheet, options.rate_hz))
        self.rate_hz = self._estimate.rate_hz
        self.warnings += unused_rate_warnings(self.place, self.rate_hz, options.rate_hz)

        zero_ns = 0 if columns and columns.dated else sheet.origin_ns
        self.start_ns = options.start_ns if zero_ns is None else zero_ns + first_ns
        self._shift_ns = (self.start_ns or 0) - first_ns
        if not 0 <= (self.start_ns or 0) < 7e18:
            raise IngestError(f"{self.place}: its start is out of range. Check the logger's clock.")
        if options.start_ns not in (None, self.start_ns):
            self.warnings.append(f"{sheet.place}: it has its own dates, so --start was not used.")

    @property
    def no_rows_message(self) -> str:
        timed = " with a valid time" if self._time_reader else ""
        return (
            f"{self.place}: there is no whole row{timed}. "
            "Check that the file was saved or copied whole."
        )

    def timed_rows(
        self, indexes: Sequence[int], issues: ReadIssues, block_bytes: int
    ) -> Generator[TimedRows, None, None]:
        """Yield blocks of rows, with times as the file has them; `frames` corrects those."""
        if self._time_reader:
            yield from self._time_reader.read(indexes, issues, block_bytes)
            return
        done = 0
        with closing(self._reader.read(Columns(indexes), issues, block_bytes)) as blocks:
            for rows in blocks:
                counts = np.arange(done, done + len(rows.lines))
                done += len(counts)
                records = np.searchsorted(self._restarts[:, 0], counts, side="right") - 1
                firsts, starts_ns = self._restarts[records].T
                since_ns = np.rint((counts - firsts) * (NS_PER_S / self.rate_hz)).astype(np.int64)
                yield rows.lines, rows.numbers, starts_ns + since_ns

    def frames(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Yield frames made of `timed_rows` again, with coarse times interpolated and in UTC."""
        for frame in interpolate_frames(frames, self._estimate, self.place):
            yield replace(frame, times_ns=frame.times_ns + self._shift_ns)

    def _stated_rate_hz(self, sheet: Sheet, given_hz: float | None) -> float:
        """Return the rate of a sheet with no usable time column: its own, or else `given_hz`."""
        if sheet.rate_hz and not (given_hz and sheet.rate_hz == _UNTIMED_HZ):
            return sheet.rate_hz
        cause = f"{sheet.place}: no column holds the time"
        if timed := time_headers(sheet):
            example = next(filter(None, timed[-1].cells), "")
            cause = (
                f'{sheet.place}, column "{timed[-1].label}": "{example}" is no time that we read'
            )
        if given_hz is None:
            raise (IngestError if timed else NoClockError)(
                f"{cause}. Pass --rate with the samples a second, or give a column called "
                '"Time" with seconds or with stamps such as 2024-05-30 12:53:45.557.'
            )
        if timed:
            self.warnings.append(f"{cause}, so the rows were timed by --rate.")
        return given_hz
