"""LabVIEW measurement files: segments of rows, each of which may have a header of tagged lines."""

import re
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ingest.errors import IngestError, NotStrainError
from ingest.files.formats.delimited import sheet_of
from ingest.files.recording import ReadOptions
from ingest.frame import NS_PER_S, FloatArray
from ingest.io.encoding import decode_line
from ingest.table.cells import CellType, trimmed
from ingest.table.read_issues import Issue, ReadIssues
from ingest.table.sheet import SAMPLE_ROWS, ColumnHeader, Columns, RowBlock, Sheet
from ingest.table.time_columns import LABVIEW_S_OF_1970
from ingest.text.dialect import Dialect, build_dialect
from ingest.text.header import Row, TableHeader
from ingest.text.lines import Block, Text, text_file
from ingest.text.reader import BlockParser
from ingest.timestamps.parse import parse_timestamp
from ingest.timestamps.sample_rate import roundest_rate
from ingest.timestamps.zones import LocalClock, find_zone

_X = "X_Value"
_SECONDS = -1
"""The index of the column of seconds that the reader works out."""
_HEAD_BYTES = 1 << 15
_NO_DATA = re.compile(rb"^(?:[A-Za-z*].*|[\t\r, ]*)\n", re.MULTILINE)
_SEGMENT_TAGS = ("Date", "Time", "Y_Unit_Label", "X0", "Delta_X", _X)
_PARAMETERS = ("Date", "Time", "X0", "Delta_X")
_ABSOLUTE_S = 1e9


@dataclass(frozen=True)
class _Segment:
    """One segment's header: its tagged lines, each with a cell for each column."""

    line: int
    """Of its row of names."""
    separator: str
    tags: dict[str, list[str]]
    file_start: str

    def tag(self, name: str, column: int) -> str:
        cells = self.tags.get(name, [])
        return cells[column] if column < len(cells) else ""

    def number(self, name: str, column: int) -> float:
        with suppress(ValueError):
            if abs(value := float(self.tag(name, column).replace(",", "."))) < 1e10:
                return value
        return 0.0

    def rate_hz(self, column: int) -> float | None:
        """Return the roundest rate that fits the column's `Delta_X`, if it has one.

        LabVIEW prints the step with six decimals, so that 1024 Hz reads 0.000977.
        """
        if not (step_s := self.number("Delta_X", column)) > 1e-12:
            return None
        digits, _, power = self.tag("Delta_X", column).upper().replace(",", ".").partition("E")
        last_digit_s = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
        return roundest_rate(1 / step_s, min(last_digit_s / 2 / step_s, 0.02), 0)

    def local_start_ns(self, column: int) -> int | None:
        """Return the column's start in local time, or else the file's.

        Samples with no timing of their own are dated 1904, and then the file's start serves.
        """
        for words in (f"{self.tag('Date', column)} {self.tag('Time', column)}", self.file_start):
            if (stamp := parse_timestamp(words)).valid[0]:
                return int(stamp.times_ns[0])
        return None


def sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Return a sheet for each group of channels that share their timing."""
    text = replace(text_file(path), format="LabVIEW measurement")
    segment, dialect, headers = _read_head(text)
    names = segment.tags[_X]
    x_columns = [index for index, name in enumerate(names) if name == _X]
    groups: dict[tuple[str, ...], list[ColumnHeader]] = {}
    for header in headers[: dialect.cells_per_line]:
        if header.index not in x_columns:
            timing = tuple(segment.tag(name, header.index) for name in _PARAMETERS)
            groups.setdefault(timing, []).append(header)
    found = []
    for group in groups.values():
        first = group[0].index
        x = first - 1 if first - 1 in x_columns and headers[first - 1].values else None
        rate_hz = segment.rate_hz(first)
        if x is None and options.rate_hz and rate_hz in (None, 1):
            given_hz, rate_hz = options.rate_hz, options.rate_hz
        else:
            given_hz = None
        channels = tuple(header.index for header in group)
        reader = _Reader(dialect, segment, channels, x, given_hz, options.timezone, len(groups) > 1)
        timed = x is not None or rate_hz is not None
        found.append(
            replace(
                sheet_of(dialect, headers),
                headers=(*[ColumnHeader(_SECONDS, _X, _X, "s", CellType.NUMBER)] * timed, *group),
                reader=reader,
                time_indexes=(_SECONDS,) * timed,
                rate_hz=rate_hz,
                origin_ns=_Timer(reader).utc_ns(segment),
            )
        )
    return found


def _read_head(text: Text) -> tuple[_Segment, Dialect, tuple[ColumnHeader, ...]]:
    with closing(_runs(text, _HEAD_BYTES)) as runs:
        segment, block = next(runs, (None, None))
    lines = list(enumerate(block.lines()[:SAMPLE_ROWS], block.first_line)) if block else []
    rows = [Row.of(*line, segment.separator) for line in lines] if segment else []
    if segment is None or not (data := [row for row in rows if row.cells and not row.is_comment]):
        raise NotStrainError(f"{text.place}: it has no rows. Check that it was saved whole.")
    names = segment.tags[_X]
    units = ["", *segment.tags.get("Y_Unit_Label", [])[1:]]
    table_header = TableHeader(names, units, segment.line, data[0].line)
    top = Row.of(segment.line, segment.separator.join(names), segment.separator)
    dialect, headers = build_dialect(text, segment.separator, [top, *data], table_header)
    # Only some rows have a comment.
    width = len(names) - (names[-1] == "Comment")
    return segment, replace(dialect, cells_per_line=width), headers


def _pieces(block: Block) -> Iterator[Block]:
    """Cut the block into runs of data lines, and single lines that are not data."""
    start, line = 0, block.first_line
    for found in [*_NO_DATA.finditer(block.data), None]:
        end = found.start() if found else len(block.data)
        for data in (block.data[start:end], found[0] if found else b""):
            if data:
                count = data.count(b"\n")
                yield replace(block, data=data, first_line=line, line_count=count)
                line += count
        start = found.end() if found else end


def _runs(text: Text, block_bytes: int) -> Generator[tuple[_Segment, Block], None, None]:
    """Yield each run of data, with the header that it falls under.

    A file's cut end counts as data.
    """
    tags: dict[str, list[str]] = {}
    separator, file_start, special = "\t", "", False
    segment: _Segment | None = None
    with closing(text.blocks(block_bytes, 1)) as blocks:
        for piece in (piece for block in blocks for piece in _pieces(block)):
            if piece.unended or not _NO_DATA.match(piece.data):
                if segment and (piece.unended or not special):
                    yield segment, replace(piece, data=b"*\n") if special else piece
                continue
            line = decode_line(piece.data).rstrip("\n")
            separator = "," if line.startswith("Separator,") else separator
            cells = [cell.strip() for cell in line.split(separator)]
            if "_Special***" in cells[0]:
                special = "Start" in cells[0]
            elif cells[0] == "Channels" and not file_start:
                file_start = " ".join("".join(tags.get(tag, [])[1:2]) for tag in ("Date", "Time"))
            elif cells[0] in _SEGMENT_TAGS and not special:
                tags[cells[0]] = trimmed(cells)
                if cells[0] == _X:
                    segment = _Segment(piece.first_line, separator, dict(tags), file_start)


@dataclass(frozen=True)
class _Reader:
    """Reads one group of channels through all segments, and adds a column of seconds."""

    dialect: Dialect
    first: _Segment
    channels: tuple[int, ...]
    x_column: int | None
    given_hz: float | None
    zone_name: str
    has_siblings: bool
    """Other channels have other times, so that rows which are empty here are not ours."""

    def read(
        self, columns: Columns, issues: ReadIssues, block_bytes: int
    ) -> Generator[RowBlock, None, None]:
        stored = [*self.channels, *([] if self.x_column is None else [self.x_column])]
        parser = BlockParser(
            self.dialect, Columns(stored, times=stored[len(self.channels) :]), issues
        )
        order = [[*self.channels, _SECONDS].index(index) for index in columns.numbers]
        timer = _Timer(self)
        with closing(_runs(self.dialect.text, block_bytes)) as runs:
            for segment, block in runs:
                self._require_same_columns(segment)
                if block.unended and not block.archive_cut and _NO_DATA.match(block.data):
                    issues.add(Issue.CUT_FILE, block.first_line)
                elif rows := parser.rows(block):
                    ours = ~(np.isnan(rows.numbers).all(axis=1) & self.has_siblings)
                    if len(numbers := rows.numbers[ours]):
                        seconds = timer.seconds(segment, numbers[:, -1])
                        numbers = np.c_[numbers[:, : len(self.channels)], seconds][:, order]
                        yield RowBlock(rows.lines[ours], numbers, {}, rows.whole[ours])

    def _require_same_columns(self, segment: _Segment) -> None:
        if any(segment.tags.get(tag) != self.first.tags.get(tag) for tag in (_X, "Y_Unit_Label")):
            raise IngestError(
                f"{self.dialect.text.place}, line {segment.line}: this segment has other channels "
                f"or units than line {self.first.line} names. Split the file there."
            )


@dataclass
class _Timer:
    """Counts seconds from the first segment's start.

    X may run on through the segments, or start anew.
    """

    reader: _Reader
    _clock: LocalClock = field(init=False)
    _segment: _Segment | None = None
    _starts_ns: tuple[int, int] | None = None
    """Of the first segment and of the latest."""
    _zero_s: float = 0.0
    _last_x: float = np.inf
    _rows: int = 0

    def __post_init__(self) -> None:
        self._clock = LocalClock(
            self.reader.dialect.text.place, find_zone(self.reader.zone_name, "")
        )

    def utc_ns(self, segment: _Segment) -> int | None:
        if (local_ns := segment.local_start_ns(self.reader.channels[0])) is None:
            return None
        return int(self._clock.to_utc(np.array([local_ns]), np.array([segment.line]))[0])

    def seconds(self, segment: _Segment, x: FloatArray) -> FloatArray:
        """Return the seconds of the segment's next rows. `x` is the X column, if there is one."""
        column, is_new = self.reader.channels[0], segment is not self._segment
        step_s = 1 / (self.reader.given_hz or segment.rate_hz(column) or 1)
        self._segment, self._rows = segment, len(x) + (0 if is_new else self._rows)
        if self.reader.x_column is None:
            x = segment.number("X0", column) + np.arange(self._rows - len(x), self._rows) * step_s
        known = x[np.isfinite(x)]
        if len(known):
            if (is_new and known[0] <= self._last_x) or self._starts_ns is None:
                self._restart(segment, float(known[0]), step_s)
            self._last_x = float(known[-1])
        return self._zero_s + x

    def _restart(self, segment: _Segment, first_x: float, step_s: float) -> None:
        start_ns = self.utc_ns(segment) or 0
        origin_ns, before_ns = self._starts_ns or (start_ns, None)
        if first_x > _ABSOLUTE_S:
            self._zero_s = -LABVIEW_S_OF_1970 - origin_ns / NS_PER_S
        elif start_ns == before_ns:
            self._zero_s += self._last_x + step_s - first_x
        else:
            self._zero_s = (start_ns - origin_ns) / NS_PER_S
        self._starts_ns = origin_ns, start_ns
