"""`shm inspect`: show how a data file is understood."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict, Unpack

from ingest.errors import IngestError
from ingest.files import ReadOptions, find_files
from ingest.files.column_stats import ColumnStats, read_column_stats
from ingest.files.multi_sheet import recording_of
from ingest.files.rate_checks import check_options
from ingest.files.registry import open_sheets
from ingest.files.sheet_recording import SheetRecording
from ingest.frame import NS_PER_S, Frame
from ingest.io.source import packing_of
from ingest.table.sheet import ColumnHeader, Sheet
from ingest.table.strain_columns import StrainColumn, describe
from shm.archive.file_set import no_sensor, read_options
from shm.checkup.signal_report import SignalReport, warnings_on
from shm.checkup.signal_survey import SignalSurvey
from shm.config.options import FileOptions, PathLike
from shm.config.resolve import resolve
from shm.config.schema import Config
from shm.errors import ShmError
from shm.util.text import counted
from shm.util.times import iso

# Seven hours of 20 gauges at 100 Hz, which take a second or two.
_MOST_SURVEYED_SAMPLES = 50_000_000


class Gap(TypedDict):
    """A jump in a table's time. `seconds` is negative if time went back."""

    after: str | None
    after_s: float
    seconds: float


class Timing(TypedDict):
    """When a table's rows were sampled. `start` and `end` are None if it has no clock."""

    start: str | None
    end: str | None
    rate_hz: float | None
    samples: int
    duration_s: float | None
    gap_count: int
    gap_s: float
    gaps: list[Gap]


class InspectedTable(Timing):
    """One table of a file, such as a sheet of a workbook."""

    name: str | None
    used: bool


class InspectedColumn(TypedDict):
    """One column, and if it is no sensor, the `reason`."""

    name: str
    label: str
    unit: str | None
    min: float | None
    max: float | None
    missing: int | None
    used: bool
    reason: str | None
    table: int
    """Its index in `tables`."""


class InspectedSignal(SignalReport):
    """The faults of the signal in the first `rows`, which are all but in a very large file."""

    rows: int
    whole_file: bool
    warnings: list[str]


class InspectResult(Timing):
    """What `inspect` returns. The timing is that of the longest table, of those used if any is."""

    file: str
    format: str
    packing: list[str]
    encoding: str | None
    separator: str | None
    decimal_mark: str | None
    sensors: list[str]
    columns: list[InspectedColumn]
    tables: list[InspectedTable]
    problem: str | None
    notes: list[str]
    signal: InspectedSignal | None
    """None if there is a `problem`."""


def inspect(path: PathLike, **options: Unpack[FileOptions]) -> InspectResult:
    """Read a data file to its end, and say how it was understood.

    A file that can be read but not analysed has the reason as its `problem`.
    """
    config = resolve(options, needs_state=False).config
    reading_options = read_options(config, options)
    file = _only_file(Path(path))
    check_options(file, reading_options)
    sheets = open_sheets(file, reading_options)
    problem, notes, signal = _try_reading(file, sheets, reading_options, config)
    tables: list[InspectedTable] = []
    timings, columns = [], []
    for index, sheet in enumerate(sheets):
        sensors = {} if problem else _sensors(file, sheet, reading_options)
        stats = read_column_stats(sheet, reading_options, list(sensors))
        notes += stats.warnings if problem else []
        name = sheet.place.removeprefix(str(file)).lstrip(", ") or None
        timings.append(_timing(stats))
        tables.append({"name": name, "used": bool(sensors), **timings[index]})
        columns += [
            _column(sheet, index, header, stats, sensors.get(header.index), bool(sensors))
            for header in sheet.headers
            if header.label or header.index in stats.ranges
        ]
    main = tables.index(max(tables, key=lambda table: (table["used"], table["samples"])))
    facts = sheets[main].facts
    return {
        "file": str(file),
        "format": sheets[0].format,
        "packing": packing_of(file),
        "encoding": facts.get("encoding"),
        "separator": facts.get("separator"),
        "decimal_mark": facts.get("decimal_mark"),
        **timings[main],
        "sensors": list(dict.fromkeys(column["name"] for column in columns if column["used"])),
        "columns": columns,
        "tables": tables,
        "problem": problem,
        "notes": list(dict.fromkeys(notes)),
        "signal": signal,
    }


def _only_file(path: Path) -> Path:
    files = find_files([path])
    if len(files) != 1:
        example = f" Name one, such as {files[0]}." if files else ""
        raise ShmError(f"{path}: it holds {counted(len(files), 'file')}.{example}")
    return files[0]


def _try_reading(
    file: Path, sheets: list[Sheet], options: ReadOptions, config: Config
) -> tuple[str | None, list[str], InspectedSignal | None]:
    """Read the file as `shm analyze` would: return the error that stops it, notes and signal."""
    try:
        recording = recording_of(file, sheets, options)
        if not recording.channels:
            raise IngestError(no_sensor(file))
        signal = _survey(recording.frames(), config)
    except IngestError as error:
        return str(error), [str(error)], None
    return None, list(recording.warnings), signal


def _survey(frames: Iterator[Frame], config: Config) -> InspectedSignal:
    """Survey the signal as far as is quick, and read the frames to their end."""
    survey, rows, whole_file = SignalSurvey(config), 0, True

    def first_frames() -> Iterator[Frame]:
        nonlocal rows, whole_file
        for frame in frames:
            whole_file = whole_file and rows * len(frame.channels) < _MOST_SURVEYED_SAMPLES
            if whole_file:
                rows += len(frame)
                yield frame

    for passage in survey.passages_in(first_frames()):
        # A train that was on the span where we stopped is no fault of the record.
        if whole_file or not passage.cut_end:
            survey.add(passage)
    report = survey.report()
    warnings = warnings_on(report, config.signal.notch_hz)
    return {**report, "rows": rows, "whole_file": whole_file, "warnings": warnings}


def _sensors(file: Path, sheet: Sheet, options: ReadOptions) -> dict[int, StrainColumn]:
    """Return the sheet's sensors by the index of their column."""
    try:
        return {each.header.index: each for each in SheetRecording(file, sheet, options).sensors}
    except IngestError:  # One sheet of several, on which `_try_reading` gives a note.
        return {}


def _timing(stats: ColumnStats) -> Timing:
    first_ns, last_ns = stats.span_ns or (0, 0)
    dated = stats.start_ns is not None and stats.span_ns is not None
    return {
        "start": iso(first_ns) if dated else None,
        "end": iso(last_ns) if dated else None,
        "rate_hz": stats.rate_hz,
        "samples": stats.rows,
        "duration_s": (last_ns - first_ns) / NS_PER_S if stats.span_ns else None,
        "gap_count": stats.gap_count,
        "gap_s": stats.lost_s,
        "gaps": [
            {
                "after": iso(time_ns) if dated else None,
                "after_s": (time_ns - first_ns) / NS_PER_S,
                "seconds": seconds,
            }
            for time_ns, seconds in stats.gaps
        ],
    }


def _column(
    sheet: Sheet,
    sheet_index: int,
    header: ColumnHeader,
    stats: ColumnStats,
    sensor: StrainColumn | None,
    sheet_used: bool,
) -> InspectedColumn:
    name, unit, reason = describe(sheet, header, sheet_used)
    value_range = stats.ranges.get(header.index)
    lowest, highest = (
        (value_range.lowest, value_range.highest) if value_range else (math.nan, math.nan)
    )
    return {
        "name": sensor.name if sensor else name or header.title,
        "label": header.title,
        "unit": str(sensor.unit) if sensor else unit and str(unit),
        "min": lowest if math.isfinite(lowest) else None,
        "max": highest if math.isfinite(highest) else None,
        "missing": value_range.missing if value_range else None,
        "used": sensor is not None,
        "reason": None if sensor else reason,
        "table": sheet_index,
    }
