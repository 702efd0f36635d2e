"""Reading the strain in one sheet, whatever format it came from."""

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
from ingest.table.strain_columns import choose_strain_columns
from ingest.table.time_columns import find_time_columns, require_one_time_base, time_headers
from ingest.timestamps.sample_rate import RateChangeDetector

BLOCK_BYTES = 4 << 20
# What Campbell and HBM loggers write for no reading.
MISSING_SENTINELS = (-7999.0, -1_000_000.0)
# Far beyond any faulty gauge, which is for gauge health to name, yet safe to square and cube.
_ABSURD_UE = 1e10


class SheetRecording:
    """The recording of one sheet: its strain columns in microstrain, with their times."""

    def __init__(
        self, path: Path, sheet: Sheet, options: ReadOptions, block_bytes: int = BLOCK_BYTES
    ) -> None:
        if sheet.skip_reason:
            raise NotStrainError(
                f"{sheet.place}: {sheet.skip_reason}. Check that the file is whole."
            )
        self.path = path
        self._place, self._row_word, self._block_bytes = sheet.place, sheet.row_word, block_bytes
        columns = find_time_columns(sheet)
        # The time goes first: no --unit would help a file that is too slow.
        try:
            self._timeline = timeline = Timeline(sheet, columns, options)
        except NoClockError as error:
            raise _no_clock_error(sheet, options, error) from None
        require_fast_enough(timeline.place, timeline.rate_hz, timeline.unit_uncertain)
        refuse_long_table(sheet)
        selection = choose_strain_columns(sheet, options.unit, options.wanted)
        require_slow_enough(timeline.place, timeline.rate_hz, timeline.unit_uncertain)
        require_one_time_base(
            sheet, columns, [sensor.header for sensor in selection.strain_columns]
        )

        self.sensors = [
            replace(each, header=each.header.without_cells()) for each in selection.strain_columns
        ]
        self._scales = np.array([s.unit.in_microstrain(options.modulus_gpa) for s in self.sensors])
        self.channels = tuple(sensor.name for sensor in self.sensors)
        time_used = columns.headers if columns else ()
        spare = [h.title for h in time_headers(sheet) if h not in time_used]
        self.ignored = (*selection.ignored, *spare)
        self.rate_hz, self.start_ns = timeline.rate_hz, timeline.start_ns
        self.warnings = [*sheet.warnings, *timeline.warnings, *selection.warnings]
        self._opening_warnings = len(self.warnings)

    def frames(self) -> Iterator[Frame]:
        issues, detector = ReadIssues(self._row_word), RateChangeDetector(self.rate_hz)
        indexes = [sensor.header.index for sensor in self.sensors]
        stress = any(sensor.unit.is_stress for sensor in self.sensors)
        empty = True
        with closing(self._timeline.timed_rows(indexes, issues, self._block_bytes)) as timed_rows:
            frames = (
                Frame(
                    times_ns,
                    self.rate_hz,
                    self.channels,
                    self._to_microstrain(raw, lines, issues),
                    stress,
                )
                for lines, raw, times_ns in timed_rows
            )
            for frame in self._timeline.frames(frames):
                empty = False
                detector.update(frame.times_ns)
                self.warnings[self._opening_warnings :] = issues.messages(self._place)
                yield frame
        self.warnings[self._opening_warnings :] = issues.messages(self._place)
        if detector.changed:
            self.warnings.append(
                f"{self._place}: the rate seems to change, and is not {self.rate_hz:g} Hz "
                "throughout. Keep each rate in a file of its own."
            )
        if empty:
            raise IngestError(self._timeline.no_rows_message)

    def _to_microstrain(self, raw: FloatArray, lines: IntArray, issues: ReadIssues) -> FloatArray:
        """Scale a block to microstrain, with NaN for sentinels and absurd values.

        It may change `raw` in place.
        """
        raw = np.ascontiguousarray(raw)
        limits = _ABSURD_UE / self._scales
        if not raw.size:
            return raw
        # Two quick looks spare most blocks the masks. NaN fails them both.
        if not (raw.min() > max(*MISSING_SENTINELS, -limits.min()) and raw.max() <= limits.min()):
            marked = (raw == MISSING_SENTINELS[0]) | (raw == MISSING_SENTINELS[1])
            absurd = (np.abs(raw) > limits) & ~marked
            for column in np.flatnonzero(absurd.any(axis=0)):
                found = lines[absurd[:, column]]
                detail = f', column "{self.sensors[column].header.label}"'
                issues.add(Issue.ABSURD, found[0], len(found), detail)
            raw[marked | absurd] = np.nan
        if (self._scales != 1).any():
            raw *= self._scales
        return raw


def _no_clock_error(sheet: Sheet, options: ReadOptions, no_clock: NoClockError) -> NotStrainError:
    """Return the error to raise for a sheet with no time.

    That a table holds no strain says more than that it holds no time.
    """
    try:
        choose_strain_columns(sheet, options.unit, options.wanted)
    except NotStrainError as error:
        return error
    except IngestError as error:
        return NotStrainError(f"{error} It has no time either, for which pass --rate.")
    return no_clock
