"""Reading a table's time columns as one time for each row."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, BoolArray, FloatArray, IntArray
from ingest.table.read_issues import Issue, ReadIssues
from ingest.table.sheet import SAMPLE_ROWS, Columns, RowBlock, Sheet
from ingest.table.time_columns import (
    MIDNIGHT,
    NS_PER_DAY,
    NumberColumns,
    TimeColumns,
    TimestampColumns,
)
from ingest.timestamps.parse import (
    DateOrder,
    ParsedTimestamps,
    needs_order,
    parse_timestamps,
    possible_orders,
)
from ingest.timestamps.patterns import ZONE_HOURS, match_timestamp
from ingest.timestamps.zones import LocalClock, find_zone

# Fixed, so that what is learnt from the head does not depend on how the rest is read.
_HEAD_BYTES = 1 << 18
_MAX_HEAD_BLOCKS = 256
_HOUR_NS = 3600 * NS_PER_S
# Keeps the difference of any two times within 64 bits.
_MAX_NS = 4.5e18


class TimeReader:
    """Reads a sheet's rows with their times, having first settled the date order and the zone."""

    def __init__(
        self, sheet: Sheet, columns: TimeColumns, zone_name: str, order: DateOrder | None
    ) -> None:
        self._place, self._reader = sheet.place, sheet.reader
        self.columns = replace(columns, headers=tuple(h.without_cells() for h in columns.headers))
        self.warnings: list[str] = []
        self.label = " and ".join(f'"{header.label}"' for header in columns.headers)
        self._indexes = [header.index for header in columns.headers]
        self._require_known_zone(columns.headers[-1].cells[:1])
        self._order = self._resolve_date_order(columns.headers[0].cells, order)
        units = " ".join(header.unit or "" for header in columns.headers)
        zone: tzinfo = find_zone(zone_name, f"{self.label} {units}") if columns.dated else UTC
        self._local_clock = LocalClock(sheet.place, zone, sheet.row_word)
        if zone is not UTC and not self._local_clock.resolve_start(self._local_times()):
            self.warnings.append(
                f"{sheet.place}: it starts in the hour that {zone} has twice, and nothing shows "
                "in which. The first was taken; stamps in UTC would leave no doubt."
            )

    def head_times_ns(self) -> IntArray:
        """Return enough of the first times to show the rate."""
        parts = [np.zeros(0, dtype=np.int64)]
        rows = ticks = 0
        with closing(self.read((), ReadIssues(), _HEAD_BYTES)) as blocks:
            for _, _, times_ns in blocks:
                parts.append(times_ns)
                rows += len(times_ns)
                ticks += int(np.count_nonzero(np.diff(times_ns)))
                if (rows >= 2000 and ticks >= 30) or len(parts) > _MAX_HEAD_BLOCKS:
                    break
        return np.concatenate(parts)

    def read(
        self, number_columns: Sequence[int], issues: ReadIssues, block_bytes: int
    ) -> Generator[tuple[IntArray, FloatArray, IntArray], None, None]:
        """Yield the lines, the numbers and the times of the rows that have a time, by block."""
        local_clock = replace(self._local_clock)
        last_ns = np.zeros(0, dtype=np.int64)
        with closing(self._rows(number_columns, issues, block_bytes)) as blocks:
            for rows in blocks:
                timestamps = self._timestamps(rows)
                lines, times_ns, in_utc = rows.lines, timestamps.times_ns, timestamps.in_utc
                numbers = rows.numbers[:, rows.numbers.shape[1] - len(number_columns) :]
                if not timestamps.valid.all():
                    self._count_untimed(rows, timestamps, issues)
                    lines, numbers = lines[timestamps.valid], numbers[timestamps.valid]
                    times_ns, in_utc = times_ns[timestamps.valid], in_utc[timestamps.valid]
                if not len(lines):
                    continue
                local = ~in_utc
                if self.columns.dated:
                    times_ns[local] = local_clock.to_utc(times_ns[local], lines[local])
                    _count_hour_steps(times_ns, last_ns, lines, local, issues)
                elif isinstance(self.columns, TimestampColumns):
                    times_ns = _past_midnight(times_ns, last_ns)
                last_ns = times_ns[-1:].copy()
                yield lines, numbers, times_ns

    def _count_untimed(
        self, rows: RowBlock, timestamps: ParsedTimestamps, issues: ReadIssues
    ) -> None:
        lost = rows.whole & ~timestamps.valid
        if isinstance(self.columns, NumberColumns):
            lost &= ~np.isnan(rows.numbers).all(axis=1)  # Slower columns end before the others.
        if len(lines := rows.lines[lost]):
            issues.add(Issue.NO_TIME, lines[0], len(lines))

    def _rows(
        self, number_columns: Sequence[int], issues: ReadIssues, block_bytes: int
    ) -> Generator[RowBlock, None, None]:
        if isinstance(self.columns, TimestampColumns):
            numbers, texts = list(number_columns), self._indexes
        else:
            numbers, texts = [*self._indexes, *number_columns], []
        return self._reader.read(Columns(numbers, texts, self._indexes), issues, block_bytes)

    def _timestamps(self, rows: RowBlock) -> ParsedTimestamps:
        if isinstance(self.columns, NumberColumns):
            return _from_numbers(rows, self.columns)
        return parse_timestamps(self._text(rows), self._order, self.columns.dated)

    def _text(self, rows: RowBlock) -> Any:
        parts = [rows.texts[index] for index in self._indexes]
        if len(parts) == 1:
            return parts[0]
        date, time = parts
        if pc.any(pc.match_substring(date[:SAMPLE_ROWS], ":")).as_py():
            date = pc.replace_substring_regex(date, MIDNIGHT, "")
        return pc.binary_join_element_wise(date, time, b" ")

    def _local_times(self) -> Generator[IntArray, None, None]:
        for rows in self._rows((), ReadIssues(), _HEAD_BYTES):
            timestamps = self._timestamps(rows)
            yield timestamps.times_ns[timestamps.valid & ~timestamps.in_utc]

    def _require_known_zone(self, cells: Sequence[str]) -> None:
        for match in filter(None, map(match_timestamp, cells)):
            if match["letters"] not in (None, *ZONE_HOURS) and not match["sign"]:
                raise IngestError(
                    f'{self._place}, column {self.label}: "{match["letters"]}" does not name one '
                    "zone that we know. Replace it by its offset, such as -06:00, or remove it "
                    "and set timezone."
                )

    def _resolve_date_order(
        self, cells: Sequence[str], given: DateOrder | None
    ) -> DateOrder | None:
        header = self.columns.headers[0]
        matches = (match_timestamp(cell) for cell in cells)
        date = next((match for match in matches if match and needs_order(match)), None)
        if date is None or not self.columns.dated:
            return given
        place = f'{self._place}, column "{header.label}"'
        example = date.string[: date.end("last")]
        if given:
            if int(date["middle" if given == "day-first" else "first"]) > 12:
                raise IngestError(
                    f"{place}: the date {example} cannot be {given}. Leave out --date-order."
                )
            return given
        with closing(self._rows((), ReadIssues(), _HEAD_BYTES)) as blocks:
            orders = possible_orders(self._text(rows) for rows in blocks)
        if len(orders) > 1:
            raise IngestError(
                f"{place}: the date {example} could have the day or the month first, and nothing "
                "in the file settles it. Pass --date-order day-first or --date-order month-first."
            )
        if len(date["last"]) < 4 and orders[0] == "day-first":
            self.warnings.append(
                f"{place}: {example} was read as day, month, year. If its year comes first, "
                "save it with four digits; if not, --date-order day-first says so."
            )
        return orders[0]


def _from_numbers(rows: RowBlock, columns: NumberColumns) -> ParsedTimestamps:
    parts = rows.numbers[:, : len(columns.headers)].T.copy()
    valid = (np.abs(parts) < _MAX_NS / columns.unit_ns + columns.zero).all(axis=0)
    parts[0] -= columns.zero
    values = np.where(valid, parts, 0.0).sum(axis=0)
    valid &= (values > 0 if columns.dated else True) & (np.abs(values) < _MAX_NS / columns.unit_ns)
    ticks = np.rint(np.where(valid, values, 0.0) * (columns.unit_ns / columns.precision_ns))
    in_utc = np.full(len(valid), columns.in_utc)
    return ParsedTimestamps(ticks.astype(np.int64) * columns.precision_ns, valid, in_utc)


def _past_midnight(of_day_ns: IntArray, last_ns: IntArray) -> IntArray:
    """Return times of day as times that count on through each midnight."""
    before_ns = last_ns if len(last_ns) else of_day_ns[:1]
    days = np.rint(-np.diff(of_day_ns, prepend=before_ns) / NS_PER_DAY).astype(np.int64)
    return of_day_ns + np.cumsum(days) * NS_PER_DAY


def _count_hour_steps(
    times_ns: IntArray, last_ns: IntArray, lines: IntArray, local: BoolArray, issues: ReadIssues
) -> None:
    steps_ns = np.diff(times_ns, prepend=last_ns if len(last_ns) else times_ns[:1])
    stepped = lines[local & (np.abs(np.abs(steps_ns) - _HOUR_NS) <= NS_PER_S)]
    if len(stepped):
        issues.add(Issue.HOUR_STEP, stepped[0], len(stepped))
