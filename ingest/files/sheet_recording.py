"""The strain in one sheet, whatever format it came from."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ingest.errors import IngestError, NotStrainError
from ingest.files.rate_checks import require_fast_enough, require_slow_enough
from ingest.files.recording import ReadOptions
from ingest.files.timeline import NoClockError, Timeline
from ingest.frame import FloatArray, Frame, IntArray
from ingest.table.long_format import refuse_long_table
from ingest.table.read_issues import Issue, ReadIssues
from ingest.table.sheet import Sheet
from ingest.table.strain_columns import choose_sensors
from ingest.table.time_columns import find_time_columns, require_one_time_base, timed_headings
from ingest.timestamps.sample_rate import RateChangeDetector

BLOCK_BYTES = 4 << 20
# What Campbell and HBM loggers write for no reading.
MISSING_MARKS = (-7999.0, -1_000_000.0)
# Far beyond any faulty gauge, which is for gauge health to name, yet safe to square and cube.
_ABSURD_UE = 1e10


class SheetRecording:
    def __init__(
        self, path: Path, sheet: Sheet, options: ReadOptions, block_bytes: int = BLOCK_BYTES
    ) -> None:
        if sheet.passed_over:
            raise NotStrainError(
                f"{sheet.place}: {sheet.passed_over}. Check that the file is whole."
            )
        self.path = path
        self._place, self._row_word, self._block_bytes = sheet.place, sheet.row_word, block_bytes
        columns = find_time_columns(sheet)
        # The clock goes first: no --unit would help a file that is too slow.
        try:
            self._timeline = timeline = Timeline(sheet, columns, options)
        except NoClockError as error:
            raise _with_no_clock(sheet, options, error) from None
        require_fast_enough(timeline.place, timeline.rate_hz, timeline.unit_in_doubt)
        refuse_long_table(sheet)
        selection = choose_sensors(sheet, options.unit, options.wanted)
        require_slow_enough(timeline.place, timeline.rate_hz, timeline.unit_in_doubt)
        require_one_time_base(sheet, columns, [sensor.heading for sensor in selection.sensors])

        self.sensors = [replace(each, heading=each.heading.bare()) for each in selection.sensors]
        self._scales = np.array([s.unit.in_microstrain(options.modulus_gpa) for s in self.sensors])
        self.channels = tuple(sensor.name for sensor in self.sensors)
        clock = columns.headings if columns else ()
        spare = [h.title for h in timed_headings(sheet) if h not in clock]
        self.ignored = (*selection.ignored, *spare)
        self.rate_hz, self.start_ns = timeline.rate_hz, timeline.start_ns
        self.warnings = [*sheet.warnings, *timeline.warnings, *selection.warnings]
        self._opening_warnings = len(self.warnings)

    def frames(self) -> Iterator[Frame]:
        tally, watch = ReadIssues(self._row_word), RateChangeDetector(self.rate_hz)
        indexes = [sensor.heading.index for sensor in self.sensors]
        stress = any(sensor.unit.is_stress for sensor in self.sensors)
        empty = True
        with closing(self._timeline.stretches(indexes, tally, self._block_bytes)) as stretches:
            frames = (
                Frame(times_ns, self.rate_hz, self.channels, self._ue(raw, lines, tally), stress)
                for lines, raw, times_ns in stretches
            )
            for frame in self._timeline.frames(frames):
                empty = False
                watch.see(frame.times_ns)
                self.warnings[self._opening_warnings :] = tally.messages(self._place)
                yield frame
        self.warnings[self._opening_warnings :] = tally.messages(self._place)
        if watch.changed:
            self.warnings.append(
                f"{self._place}: the rate seems to change, and is not {self.rate_hz:g} Hz "
                "throughout. Keep each rate in a file of its own."
            )
        if empty:
            raise IngestError(self._timeline.no_rows)

    def _ue(self, raw: FloatArray, lines: IntArray, tally: ReadIssues) -> FloatArray:
        raw = np.ascontiguousarray(raw)
        limits = _ABSURD_UE / self._scales
        if not raw.size:
            return raw
        # Two quick looks spare most blocks the masks. NaN fails them both.
        if not (raw.min() > max(*MISSING_MARKS, -limits.min()) and raw.max() <= limits.min()):
            marked = (raw == MISSING_MARKS[0]) | (raw == MISSING_MARKS[1])
            absurd = (np.abs(raw) > limits) & ~marked
            for column in np.flatnonzero(absurd.any(axis=0)):
                found = lines[absurd[:, column]]
                detail = f', column "{self.sensors[column].heading.label}"'
                tally.add(Issue.ABSURD, found[0], len(found), detail)
            raw[marked | absurd] = np.nan
        if (self._scales != 1).any():
            raw *= self._scales
        return raw


def _with_no_clock(sheet: Sheet, options: ReadOptions, no_clock: NoClockError) -> NotStrainError:
    """That a table holds no strain says more than that it holds no time."""
    try:
        choose_sensors(sheet, options.unit, options.wanted)
    except NotStrainError as error:
        return error
    except IngestError as error:
        return NotStrainError(f"{error} It has no time either, for which pass --rate.")
    return no_clock
