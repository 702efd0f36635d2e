"""Chosen columns of a table, block by block: through pyarrow, or by hand where it balks."""

import re
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ingest.errors import IngestError
from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.text.cells import (
    EITHER_WAY,
    MISSING_WORDS,
    SPACES,
    SPACES_AROUND_STAMP,
    Kind,
    is_missing,
    kind_of,
    parse_number,
    split_cells,
    trimmed,
    without_comment_mark,
)
from ingest.text.layout import Layout
from ingest.text.lines import Block, read_blocks
from ingest.text.tally import Tally, Trouble

_ENDING = re.compile(r"[eE][+-]?\d+$|[.,]\d*$")


@dataclass(frozen=True)
class Rows:
    lines: IntArray
    numbers: dict[int, FloatArray]
    """By column. NaN is a missing or unreadable cell."""
    texts: dict[int, Any]
    """By column, each a pyarrow array of bytes."""
    whole: BoolArray
    """False for a ragged row, which keeps its place but has only empty cells."""


@dataclass
class RowReader:
    layout: Layout
    number_columns: Sequence[int]
    text_columns: Sequence[int]
    tally: Tally
    time_columns: Sequence[int] = ()
    """Text in these is for the clock to count. With none, an empty row may be a lost sample."""

    def read(self, block_bytes: int) -> Generator[Rows, None, None]:
        with closing(read_blocks(self.layout.path, block_bytes, self.layout.data_line)) as blocks:
            for block in blocks:
                if block.archive_cut:
                    self.tally.add(Trouble.CUT_ARCHIVE, block.first_line)
                elif block.unended and self._may_be_cut(block.lines()[0]):
                    self.tally.add(Trouble.CUT_LINE, block.first_line)
                elif len((rows := self._quickly(block) or self._carefully(block)).lines):
                    yield rows

    def _may_be_cut(self, line: str) -> bool:
        """Many programs end a file with no line end. But 2.5E-06 cut to 2.5 is still a number."""
        cells = split_cells(line, self.layout.separator)
        if without_comment_mark(line) is not None:
            return False
        if len(cells) < self.layout.cells_per_line or line.count('"') % 2:
            return True
        last = len(cells) - 1
        if last not in (*self.number_columns, *self.text_columns) or line.endswith('"'):
            return False
        earlier = self.layout.sample_of(self.layout.headings[last])[:-1]
        endings = {_ending(cell) for cell in earlier if not is_missing(cell)}
        return endings != {_ending(cells[last])} or endings == {""}

    def _quickly(self, block: Block) -> Rows | None:
        """The block if every line of it is a plain row, else None."""
        layout = self.layout
        data, separator = block.data, layout.separator
        if separator in (SPACES, SPACES_AROUND_STAMP):
            data, separator = self._with_tabs(data), "\t"
        trailing = range(len(layout.headings), layout.cells_per_line)
        types = {
            **dict.fromkeys((0, *self.text_columns), pa.binary()),
            **dict.fromkeys(self.number_columns, pa.float64()),
            **dict.fromkeys(trailing, pa.null()),
        }
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(
                    column_names=[str(index) for index in range(layout.cells_per_line)],
                    use_threads=False,
                    block_size=len(data) + 1,
                ),
                csv.ParseOptions(delimiter=separator),
                csv.ConvertOptions(
                    column_types={str(index): kind for index, kind in types.items()},
                    include_columns=[str(index) for index in types],
                    null_values=MISSING_WORDS,
                    decimal_point=layout.decimal.mark,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != block.line_count or self._hides_other_lines(table):
            return None
        return Rows(
            lines=np.arange(block.first_line, block.first_line + block.line_count),
            numbers={index: table[str(index)].to_numpy() for index in self.number_columns},
            texts={index: table[str(index)].combine_chunks() for index in self.text_columns},
            whole=np.ones(block.line_count, dtype=bool),
        )

    def _hides_other_lines(self, table: Any) -> bool:
        """Whether a comment, a header or an empty row may have passed for a row."""
        first = table["0"]
        if 0 in self.number_columns:
            return all(table[str(index)].null_count for index in self.number_columns)
        odd_starts = {"#", "%", "//", self.layout.headings[0].label or "#"}
        if any(pc.any(pc.starts_with(first, start)).as_py() for start in odd_starts):
            return True
        return bool(pc.min(pc.binary_length(first)).as_py() == 0) and all(
            table[str(index)].null_count for index in self.number_columns
        )

    def _with_tabs(self, data: bytes) -> bytes:
        inside_stamp = len(self.layout.sample[0][1][0].split()) - 1
        return b"\n".join(
            b"\t".join(line.split()).replace(b"\t", b" ", inside_stamp)
            for line in data.split(b"\n")
        )

    def _carefully(self, block: Block) -> Rows:
        width = len(self.layout.headings)
        least = min(width, self.layout.cells_per_line)
        lines: list[int] = []
        rows: list[list[str]] = []
        for line, text in enumerate(block.lines(), block.first_line):
            cells = split_cells(text, self.layout.separator)
            if without_comment_mark(text) is not None or self._is_no_row(line, cells):
                continue
            if len(cells) < least or any(cells[width:]):
                self.tally.add(Trouble.RAGGED, line, detail=f", with {len(cells)} for {least}")
                if not any(kind_of(cell) is Kind.NUMBER for cell in cells):
                    continue
                cells = []
            lines.append(line)
            rows.append(cells)
        numbers = {
            index: self._numbers(index, [row[index] if row else "" for row in rows], lines)
            for index in self.number_columns
        }
        texts = {
            index: pa.array([row[index].encode() if row else b"" for row in rows], pa.binary())
            for index in self.text_columns
        }
        whole = np.array([bool(row) for row in rows], dtype=bool)
        return Rows(np.array(lines, dtype=np.int64), numbers, texts, whole)

    def _is_no_row(self, line: int, cells: list[str]) -> bool:
        if not any(cells):
            if not self.time_columns:
                self.tally.add(Trouble.EMPTY, line)
            return True
        labels = self.layout.header_cells
        if not any(cell and cell in labels for cell in cells[:2]):
            return False
        if tuple(trimmed(cells)) == labels:
            self.tally.add(Trouble.HEADER, line)
            return True
        if len(cells) >= len(labels) and all(kind_of(cell) is Kind.TEXT for cell in trimmed(cells)):
            raise IngestError(
                f"{self.layout.path}, line {line}: a second header names other columns than line "
                f"{self.layout.header_line} does. Split the file there."
            )
        return False

    def _numbers(self, column: int, cells: list[str], lines: list[int]) -> FloatArray:
        mark = self.layout.decimal.mark
        try:
            texts = pa.array([cell or None for cell in cells], pa.string())
            if mark == ",":
                texts = pc.replace_substring(pc.replace_substring(texts, ".", "?"), ",", ".")
            return np.asarray(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            values = [self._number(cell) for cell in cells]
        unread = [row for row, value in enumerate(values) if value is None]
        if unread and column not in self.time_columns:
            detail = f', column "{self.layout.headings[column].label}": "{cells[unread[0]][:20]}"'
            self.tally.add(Trouble.TEXT, lines[unread[0]], len(unread), detail)
        return np.array(values, dtype=np.float64)

    def _number(self, cell: str) -> float | None:
        decimal = self.layout.decimal
        if is_missing(cell):
            return np.nan
        if not decimal.seen and "," in cell and "." not in cell and self.layout.separator != ",":
            return parse_number(cell, ",")
        # Loggers do not group thousands, so 1,234 among decimal points is not taken for 1234.
        if decimal.mark not in cell and not decimal.grouped and EITHER_WAY.fullmatch(cell):
            return None
        return parse_number(cell, decimal.mark)


def _ending(cell: str) -> str:
    """The form of a number's exponent, or else of its decimals."""
    found = _ENDING.search(cell)
    return re.sub(r"\d", "0", found[0]).replace("+", "-") if found else ""
