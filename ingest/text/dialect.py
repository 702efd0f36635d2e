"""Detecting a text table's separator, header and columns from its first lines."""

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import zip_longest

from ingest.errors import IngestError, NotStrainError
from ingest.table.cells import (
    NO_SEPARATOR,
    SPACES,
    SPACES_AROUND_STAMP,
    CellType,
    ending_of,
    is_missing,
    split_cells,
)
from ingest.table.sheet import ColumnHeader
from ingest.text.decimal_mark import DecimalMark, find_decimal_mark
from ingest.text.header import Row, TableHeader, body_rows, column_types, find_header
from ingest.text.lines import Text

# In order of preference, where two explain the data equally well.
_SEPARATORS = ("\t", ";", "|", ",", SPACES, SPACES_AROUND_STAMP, NO_SEPARATOR)
_HEAD_BYTES = 1 << 15
# A short look is enough for most files. The long one gets past a long preamble.
_HEAD_LINES = (120, 2500)
_MAX_HEAD_BYTES = 8 << 20
# Fewer rows than this hold no train, whatever else is wrong with them.
_FEW_LINES = 20
_CATMAN_CHANNEL = re.compile(r"\s+CH=\d+$")

NumberedLines = Sequence[tuple[int, str]]


@dataclass(frozen=True)
class Dialect:
    """How a text table is written: all that it takes to read its rows."""

    text: Text
    separator: str
    decimal: DecimalMark
    labels: tuple[str, ...]
    header_line: int
    header_cells: tuple[str, ...]
    rows_under_header: tuple[tuple[str, ...], ...]
    units: tuple[str, ...]
    data_line: int
    cells_per_line: int
    """Counting the empty ones that trailing separators leave."""
    endings: dict[int, set[str]]
    """How the numbers end in each column that can be a line's last."""
    blanks_in_first_cell: int


Head = tuple[Dialect, tuple[ColumnHeader, ...]]


def read_dialect(text: Text) -> Head:
    """Detect the dialect from the text's first lines, and from more if those are too few."""
    short, long = _HEAD_LINES
    lines = first_lines(text, short)
    try:
        dialect, headers = detect_dialect(text, lines)
        if len(lines) < short or 2 * len(headers[0].cells) > short:
            return dialect, headers
    except IngestError:
        if len(lines) < short:
            raise
    return detect_dialect(text, first_lines(text, long))


def detect_dialect(text: Text, lines: NumberedLines) -> Head:
    """Detect the dialect from these lines, by the separator that explains them best."""
    lines = [(number, line) for number, line in lines if line.strip()]
    if not lines:
        raise NotStrainError(f"{text.place}: it is empty. Check that it was saved or copied whole.")
    found = []
    for candidate in filter(None, (_Candidate.of(lines, mark) for mark in _separators_in(lines))):
        found.append(candidate)
        if candidate.stray_share == 0:
            break  # No other could do better.
    if not found:
        raise NotStrainError(
            f"{text.place}: there are no rows of numbers, only a header or other text. "
            "Check that this is the data file, and that it was saved whole."
        )
    best = min(found, key=lambda candidate: (candidate.stray_share, candidate.table_header is None))
    if best.table_header is None:
        valued = [row for row in best.rows if row.has_values]
        first = next(row for row in valued if row.cell_types[0] is best.first_type)
        raise (NotStrainError if len(valued) < _FEW_LINES else IngestError)(
            f"{text.place}, line {first.line}: the data has {best.width} column(s), and no header "
            "above it names each of them. Put a line of names there, separated like the data."
        )
    return build_dialect(text, best.separator, best.rows, best.table_header)


@dataclass(frozen=True)
class _Candidate:
    """The lines as one candidate separator would split them."""

    separator: str
    rows: list[Row]
    table_header: TableHeader | None
    width: int
    first_type: CellType
    stray_share: float
    """Of the data's characters, those that are part of no number or time."""

    @classmethod
    def of(cls, lines: NumberedLines, separator: str) -> "_Candidate | None":
        rows = [row for line in lines if (row := Row.of(*line, separator)).cells]
        body = body_rows(rows)
        if not body:
            return None
        cell_types = column_types(body)
        table_header = find_header(rows, cell_types, separator)
        if table_header and len(table_header.labels) == 1 and separator != NO_SEPARATOR:
            return None
        later = [row for row in rows[len(rows) // 2 :] if not row.is_comment] or body
        stray = sum(
            len(cell)
            for row in later
            if CellType.TEXT in row.cell_types
            for cell, cell_type in zip(row.cells, row.cell_types, strict=True)
            if cell_type is CellType.TEXT
        )
        share = stray / sum(len(row.text) for row in later)
        # Blanks find numbers inside any remark, so a reading with a header goes first.
        share += 0 if table_header else 0.5
        # Blanks also explain a stamp that is not understood, but leave commas on the names.
        if table_header and separator in (SPACES, SPACES_AROUND_STAMP):
            share += any(label.startswith((",", ";")) for label in table_header.labels)
        return cls(separator, rows, table_header, len(cell_types), body[0].cell_types[0], share)


def _separators_in(lines: NumberedLines) -> list[str]:
    later = [text.strip() for _, text in lines[len(lines) // 2 :]]
    present = [mark for mark in _SEPARATORS[:4] if any(mark in text for _, text in lines)]
    if any(" " in text for text in later):
        present += [SPACES, SPACES_AROUND_STAMP]
    return [*present, NO_SEPARATOR]


def build_dialect(text: Text, separator: str, rows: list[Row], table_header: TableHeader) -> Head:
    """Build the dialect and the column headers, once the separator and the header are known.

    `rows` has the header's line, and some data.
    """
    data = [row for row in rows if row.line >= table_header.data_line and not row.is_comment]
    cell_types = column_types(data)
    if rows[0].cells[0] == "TOA5" and '"' in data[0].text:
        cell_types = _quoted_as_text(cell_types, data[0])
    lengths = sorted(len(split_cells(row.text, separator)) for row in data)
    cells_per_line = lengths[len(lengths) // 2]
    decimal = find_decimal_mark(((row.line, row.cells) for row in data), separator)
    named = zip_longest(
        table_header.labels, table_header.units[: len(table_header.labels)], fillvalue=""
    )
    headers = tuple(
        ColumnHeader.of(
            index,
            _CATMAN_CHANNEL.sub("", label),
            unit,
            cell_types[index] if index < len(cell_types) else CellType.MISSING,
            [row.cells[index] for row in data if index < len(row.cells)],
            decimal.mark,
        )
        for index, (label, unit) in enumerate(named)
    )
    dialect = Dialect(
        text=text,
        separator=separator,
        decimal=decimal,
        labels=tuple(header.label for header in headers),
        header_line=table_header.line,
        header_cells=next(tuple(row.cells) for row in rows if row.line == table_header.line),
        rows_under_header=tuple(
            tuple(row.cells)
            for row in rows
            if table_header.line < row.line < table_header.data_line
        ),
        units=tuple(header.unit or "" for header in headers),
        data_line=table_header.data_line,
        cells_per_line=cells_per_line,
        endings={
            header.index: {ending_of(cell) for cell in header.cells[:-1] if not is_missing(cell)}
            for header in headers[max(cells_per_line - 2, 0) :]
        },
        blanks_in_first_cell=len(data[0].cells[0].split()) - 1,
    )
    return dialect, headers


def _quoted_as_text(cell_types: list[CellType], row: Row) -> list[CellType]:
    """Return the column types, with TOA5's quoted numbers as text.

    Campbell quotes strings and never numbers, so its "64291" is no reading.
    """
    cells = re.findall(r'(?:^|,)("[^"]*"|[^,]*)', row.text)
    quoted = {index for index, cell in enumerate(cells) if re.fullmatch(r'"[\d.]+"', cell)}
    # Saved again with every cell in quotes, the file no longer tells.
    if all(cell.startswith('"') for cell in cells):
        return cell_types
    return [
        CellType.TEXT if index in quoted else cell_type
        for index, cell_type in enumerate(cell_types)
    ]


def first_lines(text: Text, count: int) -> list[tuple[int, str]]:
    """Return the first `count` lines that are not blank, with their numbers."""
    lines: list[tuple[int, str]] = []
    size = 0
    with closing(text.blocks(_HEAD_BYTES, 1)) as blocks:
        for block in blocks:
            numbered = enumerate(block.lines(), block.first_line)
            lines += [(number, line) for number, line in numbered if line.strip()]
            size += len(block.data)
            if len(lines) >= count or size > _MAX_HEAD_BYTES:
                break
    return lines[:count]
