"""Strain in a text table with a header."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ingest.errors import IngestError
from ingest.files.rates import check_options, settle_cadence
from ingest.files.recording import ReadOptions
from ingest.frame import NS_PER_S, FloatArray, Frame, IntArray
from ingest.text.cadence import Cadence, RateWatch
from ingest.text.cells import Kind
from ingest.text.clock import Clock
from ingest.text.layout import read_layout
from ingest.text.rows import RowReader, Rows
from ingest.text.sensors import choose_sensors
from ingest.text.spreading import spread_frames, spread_times
from ingest.text.tally import Tally, Trouble
from ingest.text.time_columns import find_time_columns, is_time, require_one_time_base

BLOCK_BYTES = 2 << 20
# What Campbell and HBM loggers write for no reading.
_MISSING_MARKS = (-7999.0, -1_000_000.0)
# Far beyond any faulty gauge, which is for gauge health to name, yet safe to square and cube.
_ABSURD_UE = 1e10


class DelimitedRecording:
    def __init__(self, path: Path, options: ReadOptions, block_bytes: int = BLOCK_BYTES) -> None:
        check_options(path, options)
        self.path = path
        self.warnings: list[str] = []
        self._options, self._block_bytes = options, block_bytes
        self._layout = layout = read_layout(path)
        columns = find_time_columns(layout)
        # The clock goes first: no --unit would help a file that is too slow.
        self._clock = columns and Clock(layout, columns, options.timezone, options.date_order)
        timing = self._timing_of(self._clock) if self._clock else None
        selection = choose_sensors(layout, options.unit, options.wanted)
        self._cadence, first_ns = timing or (self._given_cadence(), 0)
        self._sensors = selection.sensors
        self._indexes = [sensor.heading.index for sensor in self._sensors]
        require_one_time_base(layout, columns, self._indexes)
        self._require_clear_decimals()

        self.channels = tuple(sensor.name for sensor in self._sensors)
        self.ignored = tuple(selection.ignored)
        self.rate_hz = self._cadence.rate_hz
        self.start_ns = first_ns if columns and columns.dated else options.start_ns
        self._shift_ns = (self.start_ns or 0) - first_ns
        if options.start_ns not in (None, self.start_ns):
            self.warnings.append(f"{path}: it has its own dates, so --start was not used.")
        self.warnings += selection.warnings
        self._opening_warnings = len(self.warnings)

    def frames(self) -> Iterator[Frame]:
        tally = Tally()
        frames = self._timed(self._clock, tally) if self._clock else self._counted(tally)
        watch = RateWatch(self.rate_hz)
        empty = True
        for frame in frames:
            empty = False
            watch.see(frame.times_ns)
            self.warnings[self._opening_warnings :] = tally.messages(self.path)
            yield replace(frame, times_ns=frame.times_ns + self._shift_ns)
        self.warnings[self._opening_warnings :] = tally.messages(self.path)
        if watch.changed:
            self.warnings.append(
                f"{self.path}: the rate seems to change, and is not {self.rate_hz:g} Hz "
                "throughout. Keep each rate in a file of its own."
            )
        if empty:
            raise self._no_rows()

    def _timing_of(self, clock: Clock) -> tuple[Cadence, int]:
        """The cadence, and the first row's time on the file's own clock."""
        head_ns = clock.head_times_ns()
        if not len(head_ns):
            raise self._no_rows()
        self.warnings += clock.warnings
        place = f"{self.path}, column {clock.label}"
        cadence = settle_cadence(place, head_ns, self._options.rate_hz, self.warnings)
        return cadence, int(spread_times(head_ns, cadence)[0])

    def _no_rows(self) -> IngestError:
        timed = f" with a valid time in {self._clock.label}" if self._clock else ""
        return IngestError(
            f"{self.path}, line {self._layout.data_line}: there is no whole row{timed} from here "
            "on. Check that the file was saved or copied whole."
        )

    def _given_cadence(self) -> Cadence:
        layout = self._layout
        cause = f"{self.path}: no column holds the time"
        timed = [h for h in layout.headings if h.kind is not Kind.MISSING and is_time(h)]
        if timed:
            example = next(filter(None, layout.sample_of(timed[-1])))
            cause = f'{self.path}, column "{timed[-1].label}": "{example}" is no time that we read'
        if self._options.rate_hz is None:
            raise IngestError(
                f"{cause}. Pass --rate with the samples a second, or give a column called "
                '"Time" with seconds or with stamps such as 2024-05-30 12:53:45.557.'
            )
        if timed:
            self.warnings.append(f"{cause}, so the rows were timed by --rate.")
        return Cadence(self._options.rate_hz)

    def _require_clear_decimals(self) -> None:
        """A logger writes 1,234 with decimals in every row, and a spreadsheet in only some."""
        if self._layout.decimal.doubt is None:
            return
        line, cell = self._layout.decimal.doubt
        for sensor in self._sensors:
            cells = self._layout.sample_of(sensor.heading)
            whole = sum(text.lstrip("-").isdigit() and len(text.lstrip("-")) > 2 for text in cells)
            if whole and any(self._layout.decimal.mark in text for text in cells):
                raise IngestError(
                    f'{self.path}, line {line}: "{cell}" could have decimals or grouped '
                    "thousands. Save the numbers with no thousands separators."
                )

    def _timed(self, clock: Clock, tally: Tally) -> Iterable[Frame]:
        frames = (
            self._frame(times_ns, self._strain_ue(rows, tally)[slice(None) if has.all() else has])
            for rows, has, times_ns in clock.read(self._indexes, tally, self._block_bytes)
        )
        return spread_frames(frames, self._cadence, f"{self.path}, column {clock.label}")

    def _counted(self, tally: Tally) -> Iterator[Frame]:
        done = 0
        for rows in RowReader(self._layout, self._indexes, (), tally).read(self._block_bytes):
            counts = np.arange(done, done + len(rows.lines))
            done += len(rows.lines)
            times_ns = np.rint(counts * (NS_PER_S / self.rate_hz)).astype(np.int64)
            yield self._frame(times_ns, self._strain_ue(rows, tally))

    def _frame(self, times_ns: IntArray, strain_ue: FloatArray) -> Frame:
        from_stress = any(sensor.unit.is_stress for sensor in self._sensors)
        return Frame(times_ns, self.rate_hz, self.channels, strain_ue, from_stress)

    def _strain_ue(self, rows: Rows, tally: Tally) -> FloatArray:
        strain_ue = np.empty((len(self._sensors), len(rows.lines)))
        for sensor, column_ue in zip(self._sensors, strain_ue, strict=True):
            raw = rows.numbers[sensor.heading.index]
            scale = sensor.unit.in_microstrain(self._options.modulus_gpa)
            limit = _ABSURD_UE / scale
            # Two quick looks spare most columns the masks. NaN fails them both.
            if not (raw.min() > max(*_MISSING_MARKS, -limit) and raw.max() <= limit):
                marked = np.isin(raw, _MISSING_MARKS)
                absurd = (np.abs(raw) > limit) & ~marked
                if len(lines := rows.lines[absurd]):
                    detail = f', column "{sensor.heading.label}"'
                    tally.add(Trouble.ABSURD, lines[0], len(lines), detail)
                raw = np.where(marked | absurd, np.nan, raw)
            np.multiply(raw, scale, out=column_ue)
        return np.ascontiguousarray(strain_ue.T)
