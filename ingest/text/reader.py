"""Reading a text table's columns by block: with a kernel or pyarrow, or else line by line."""

import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ingest.errors import IngestError
from ingest.frame import FloatArray
from ingest.table.cells import (
    AMBIGUOUS_NUMBER,
    MISSING_WORDS,
    SPACES,
    SPACES_AROUND_STAMP,
    CellType,
    cell_type_of,
    ending_of,
    is_missing,
    parse_number,
    split_cells,
    trimmed,
    without_comment_mark,
)
from ingest.table.read_issues import Issue, ReadIssues
from ingest.table.sheet import Columns, RowBlock, as_matrix
from ingest.text.dialect import Dialect
from ingest.text.fast_parser import Compiler, parse_plain_rows
from ingest.text.lines import Block
from ingest.units import is_other_unit, parse_unit

# More would only wait for what follows, and hold more blocks in memory.
_THREADS = min(os.cpu_count() or 1, 4)
_WORTH_A_THREAD_BYTES = 1 << 19
_COMMENT_STARTS = b"#%/`"


@dataclass(frozen=True)
class TextReader:
    """Reads a text table's rows, on several threads if its blocks are large."""

    dialect: Dialect
    compiler: Compiler | None = None

    def read(
        self, columns: Columns, issues: ReadIssues, block_bytes: int
    ) -> Generator[RowBlock, None, None]:
        parser = BlockParser(self.dialect, columns, issues, self.compiler)
        with closing(self.dialect.text.blocks(block_bytes, self.dialect.data_line)) as blocks:
            for block in blocks:
                if len(block.data) >= _WORTH_A_THREAD_BYTES:
                    yield from parser.rows_in_parallel(chain([block], blocks))
                elif rows := parser.rows(block):
                    yield rows


@dataclass
class BlockParser:
    """Parses blocks of lines into the columns asked for, and counts what it cannot read."""

    dialect: Dialect
    columns: Columns
    issues: ReadIssues
    compiler: Compiler | None = None

    def rows(self, block: Block) -> RowBlock | None:
        return self._finish_block(block, self._parse_fast(block))

    def rows_in_parallel(self, blocks: Iterator[Block]) -> Iterator[RowBlock]:
        """Yield each block's rows in order, while other threads parse the next blocks."""
        with ThreadPoolExecutor(_THREADS) as pool:
            started = ((block, pool.submit(self._parse_fast, block)) for block in blocks)
            waiting = deque(islice(started, _THREADS + 1))
            while waiting:
                block, parsed = waiting.popleft()
                waiting += islice(started, 1)
                if rows := self._finish_block(block, parsed.result()):
                    yield rows

    def _finish_block(self, block: Block, parsed: RowBlock | None) -> RowBlock | None:
        """Return the block's rows, less a cut last line; with no `parsed`, line by line."""
        if block.archive_cut:
            self.issues.add(Issue.CUT_ARCHIVE, block.first_line)
            return None
        if block.unended and (issue := self._unended_line_issue(block.lines()[0])):
            self.issues.add(issue, block.first_line)
            if issue is Issue.CUT_LINE:
                return None
        rows = parsed or self._parse_line_by_line(block)
        return rows if len(rows.lines) else None

    def _unended_line_issue(self, line: str) -> Issue | None:
        """Return the issue of a last line with no line end, or None if it is plainly whole.

        Many programs end a file with no line end. But 2.5E-06 cut to 2.5 is still a number.
        """
        cells = split_cells(line, self.dialect.separator)
        if without_comment_mark(line) is not None:
            return None
        if len(cells) < self.dialect.cells_per_line or line.count('"') % 2:
            return Issue.CUT_LINE
        last = len(cells) - 1
        if line.endswith('"') or last >= len(self.dialect.labels):
            return None
        if self.dialect.endings.get(last) == {ending_of(cells[last])} != {""}:
            return None
        is_read = last in (*self.columns.numbers, *self.columns.texts)
        return Issue.CUT_LINE if is_read else Issue.UNENDED

    def _parse_fast(self, block: Block) -> RowBlock | None:
        """Parse the block with the kernel or pyarrow, or return None if a line is no plain row."""
        dialect = self.dialect
        if rows := parse_plain_rows(self.compiler, block, dialect, self.columns):
            return rows
        data, separator = block.data, dialect.separator
        if separator in (SPACES, SPACES_AROUND_STAMP):
            data, separator = self._with_tabs(data), "\t"
        trailing = range(len(dialect.labels), dialect.cells_per_line)
        types = {
            **dict.fromkeys((0, *self.columns.texts), pa.binary()),
            **dict.fromkeys(self.columns.numbers, pa.float64()),
            **dict.fromkeys(trailing, pa.null()),
        }
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(
                    column_names=[str(index) for index in range(dialect.cells_per_line)],
                    use_threads=False,
                    block_size=len(data) + 1,
                ),
                csv.ParseOptions(delimiter=separator),
                csv.ConvertOptions(
                    column_types={str(index): each for index, each in types.items()},
                    include_columns=[str(index) for index in types],
                    null_values=MISSING_WORDS,
                    decimal_point=dialect.decimal.mark,
                ),
            )
        except (pa.ArrowInvalid, pa.ArrowKeyError):
            return None
        if table.num_rows != block.line_count or self._hides_other_lines(table):
            return None
        numbers = [table[str(index)].to_numpy() for index in self.columns.numbers]
        texts = {index: table[str(index)].combine_chunks() for index in self.columns.texts}
        return RowBlock.after(block.first_line - 1, as_matrix(numbers, len(table)), texts)

    def _hides_other_lines(self, table: Any) -> bool:
        """Return whether a comment, a header or an empty row may have passed for a row."""
        has_empty_cells = all(table[str(index)].null_count for index in self.columns.numbers)
        if 0 in self.columns.numbers:
            return has_empty_cells
        _, offsets, data = table["0"].combine_chunks().buffers()
        starts = np.frombuffer(offsets, np.int32)[: len(table) + 1]
        filled = np.diff(starts) > 0
        firsts = np.frombuffer(data or b"", np.uint8)[starts[:-1][filled]]
        seen = np.flatnonzero(np.bincount(firsts)).tolist()
        label = self.dialect.labels[0]
        return (
            any(first in _COMMENT_STARTS for first in seen)
            or (has_empty_cells and not filled.all())
            or (label[:1] in map(chr, seen) and pc.any(pc.starts_with(table["0"], label)).as_py())
        )

    def _with_tabs(self, data: bytes) -> bytes:
        inside_stamp = self.dialect.blanks_in_first_cell
        return b"\n".join(
            b"\t".join(line.split()).replace(b"\t", b" ", inside_stamp)
            for line in data.split(b"\n")
        )

    def _parse_line_by_line(self, block: Block) -> RowBlock:
        width = len(self.dialect.labels)
        least = min(width, self.dialect.cells_per_line)
        lines: list[int] = []
        rows: list[list[str]] = []
        for line, text in enumerate(block.lines(), block.first_line):
            comment = without_comment_mark(text)
            cells = split_cells(text if comment is None else comment, self.dialect.separator)
            _refuse_second_header(self.dialect, line, cells, comment is not None)
            if comment is not None or self._skip_if_empty_or_header(line, cells):
                continue
            if len(cells) < least or any(cells[width:]):
                self.issues.add(Issue.RAGGED, line, detail=f", with {len(cells)} for {least}")
                if not any(cell_type_of(cell) is CellType.NUMBER for cell in cells):
                    continue
                cells = []
            lines.append(line)
            rows.append(cells)
        numbers = [
            self._numbers(index, _column(rows, index), lines) for index in self.columns.numbers
        ]
        texts = {
            index: pa.array([cell.encode() for cell in _column(rows, index)], pa.binary())
            for index in self.columns.texts
        }
        whole = np.array([bool(row) for row in rows], dtype=bool)
        return RowBlock(
            np.array(lines, dtype=np.int64), as_matrix(numbers, len(rows)), texts, whole
        )

    def _skip_if_empty_or_header(self, line: int, cells: list[str]) -> bool:
        if not any(cells):
            if not self.columns.times:
                self.issues.add(Issue.EMPTY, line)
            return True
        if tuple(trimmed(cells)) == self.dialect.header_cells:
            self.issues.add(Issue.HEADER, line)
            return True
        return False

    def _numbers(self, column: int, cells: list[str], lines: list[int]) -> FloatArray:
        mark = self.dialect.decimal.mark
        try:
            texts = pa.array([cell or None for cell in cells], pa.string())
            if mark == ",":
                texts = pc.replace_substring(pc.replace_substring(texts, ".", "?"), ",", ".")
            return np.asarray(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            values = [self._number(cell) for cell in cells]
        unread = [row for row, value in enumerate(values) if value is None]
        if unread and column not in self.columns.times:
            detail = f', column "{self.dialect.labels[column]}": "{cells[unread[0]][:20]}"'
            self.issues.add(Issue.TEXT, lines[unread[0]], len(unread), detail)
        return np.array(values, dtype=np.float64)

    def _number(self, cell: str) -> float | None:
        decimal = self.dialect.decimal
        if is_missing(cell):
            return np.nan
        if not decimal.seen and "," in cell and "." not in cell and self.dialect.separator != ",":
            return parse_number(cell, ",")
        # Loggers do not group thousands, so 1,234 among decimal points is not taken for 1234.
        if decimal.mark not in cell and not decimal.grouped and AMBIGUOUS_NUMBER.fullmatch(cell):
            return None
        return parse_number(cell, decimal.mark)


def _column(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def _refuse_second_header(dialect: Dialect, line: int, cells: list[str], is_comment: bool) -> None:
    """Refuse a later header with other names or units, as when two exports share a file.

    The rows below it would be read under the first ones.
    """
    cells, names = trimmed(cells), dialect.header_cells
    if not cells or (is_comment and len(cells) != len(names)):
        return
    if cells[0] not in names and cell_type_of(cells[0]) in (CellType.NUMBER, CellType.TIMESTAMP):
        return
    if tuple(cells) == names or tuple(cells) in dialect.rows_under_header:
        return
    if _has_names(cells, names):
        what = "columns"
    elif _has_other_units(cells, dialect.units):
        what = "units"
    else:
        return
    raise IngestError(
        f"{dialect.text.place}, line {line}: a second header names other {what} than the one at "
        f"line {dialect.header_line}. Split the file there."
    )


def _has_names(cells: list[str], names: tuple[str, ...]) -> bool:
    return sorted(cells) == sorted(names) or (
        len(cells) >= len(names)
        and any(cell and cell in names for cell in cells)
        and all(cell_type_of(cell) is CellType.TEXT for cell in cells if cell)
    )


def _has_other_units(cells: list[str], units: tuple[str, ...]) -> bool:
    return not any(
        cell_type_of(cell) in (CellType.NUMBER, CellType.TIMESTAMP) for cell in cells
    ) and any(
        parse_unit(cell) != parse_unit(unit) and (parse_unit(cell) or is_other_unit(cell))
        for cell, unit in zip(cells, units, strict=False)
    )
