"""How a table is laid out, judged from its first lines."""

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

from ingest.errors import IngestError, NotStrainError
from ingest.text.cells import (
    NO_SEPARATOR,
    SPACES,
    SPACES_AROUND_STAMP,
    Kind,
    parse_number,
    split_cells,
)
from ingest.text.decimal_mark import DecimalMark, find_decimal_mark
from ingest.text.header import Header, Row, body_rows, column_kinds, find_header
from ingest.text.lines import read_blocks
from ingest.units import split_label

# In order of preference, where two explain the data equally well.
_SEPARATORS = ("\t", ";", "|", ",", SPACES, SPACES_AROUND_STAMP, NO_SEPARATOR)
_HEAD_BYTES = 1 << 16
# A short look is enough for most files. The long one gets past a long preamble.
_HEAD_LINES = (120, 2500)
_MAX_HEAD_BYTES = 8 << 20
_CATMAN_CHANNEL = re.compile(r"\s+CH=\d+$")

NumberedLines = Sequence[tuple[int, str]]


@dataclass(frozen=True)
class Heading:
    """The top of one column."""

    index: int
    label: str
    """As the header has it: `S21 (m/m)`."""
    name: str
    unit: str | None
    """The text in its brackets or in the row of units, which need not be a unit we know."""
    kind: Kind
    """What most of its first cells hold."""
    values: tuple[float, ...]
    """The numbers among those cells."""

    @property
    def rises(self) -> bool:
        steps = [after > before for before, after in pairwise(self.values)]
        return 4 * sum(steps) >= 3 * len(steps)


@dataclass(frozen=True)
class Layout:
    path: Path
    separator: str
    decimal: DecimalMark
    headings: tuple[Heading, ...]
    header_line: int
    header_cells: tuple[str, ...]
    data_line: int
    sample: tuple[tuple[int, list[str]], ...]
    """The first rows of data, each with its line number."""
    cells_per_line: int
    """Counting the empty ones that trailing separators leave."""

    def sample_of(self, heading: Heading) -> list[str]:
        return [cells[heading.index] for _, cells in self.sample if heading.index < len(cells)]


def read_layout(path: Path) -> Layout:
    short, long = _HEAD_LINES
    lines = _first_lines(path, short)
    try:
        layout = detect_layout(path, lines)
        if len(lines) < short or 2 * len(layout.sample) > short:
            return layout
    except IngestError:
        if len(lines) < short:
            raise
    return detect_layout(path, _first_lines(path, long))


def detect_layout(path: Path, lines: NumberedLines) -> Layout:
    lines = [(number, text) for number, text in lines if text.strip()]
    if not lines:
        raise IngestError(f"{path}: the file is empty. Check that it was saved or copied whole.")
    readings = [_Reading.of(lines, separator) for separator in _separators_in(lines)]
    found = [reading for reading in readings if reading is not None]
    if not found:
        raise NotStrainError(
            f"{path}: there are no rows of numbers, only a header or other text. "
            "Check that this is the data file, and that it was saved whole."
        )
    best = min(found, key=lambda reading: (reading.stray_share, reading.header is None))
    if best.header is None:
        first = next(row for row in best.rows if row.has_values and row.kinds[0] is best.lead)
        raise IngestError(
            f"{path}, line {first.line}: the data has {best.width} column(s), and no header "
            "above it names each of them. Put a line of names there, separated like the data."
        )
    return _layout(path, best, best.header)


@dataclass(frozen=True)
class _Reading:
    """The lines as one separator would have them."""

    separator: str
    rows: list[Row]
    header: Header | None
    width: int
    lead: Kind
    stray_share: float
    """Of the data's characters, those that are part of no number or time."""

    @classmethod
    def of(cls, lines: NumberedLines, separator: str) -> "_Reading | None":
        rows = [row for line in lines if (row := Row.of(*line, separator)).cells]
        body = body_rows(rows)
        if not body:
            return None
        kinds = column_kinds(body)
        header = find_header(rows, kinds, separator)
        if header and len(header.labels) == 1 and separator != NO_SEPARATOR:
            return None
        later = [row for row in rows[len(rows) // 2 :] if not row.is_comment] or body
        stray = sum(
            len(cell)
            for row in later
            for cell, kind in zip(row.cells, row.kinds, strict=True)
            if kind is Kind.TEXT
        )
        share = stray / sum(len(row.text) for row in later)
        # Blanks find numbers inside any remark, so a reading with a header goes first.
        share += 0 if header else 0.5
        return cls(separator, rows, header, len(kinds), body[0].kinds[0], share)


def _separators_in(lines: NumberedLines) -> list[str]:
    later = [text.strip() for _, text in lines[len(lines) // 2 :]]
    present = [mark for mark in _SEPARATORS[:4] if any(mark in text for _, text in lines)]
    if any(" " in text for text in later):
        present += [SPACES, SPACES_AROUND_STAMP]
    return [*present, NO_SEPARATOR]


def _layout(path: Path, reading: _Reading, header: Header) -> Layout:
    data = [row for row in reading.rows if row.line >= header.data_line and not row.is_comment]
    sample = tuple((row.line, row.cells) for row in data)
    kinds = column_kinds(data)
    if reading.rows[0].cells[0] == "TOA5" and '"' in data[0].text:
        kinds = _quoted_as_text(kinds, data[0])
    lengths = sorted(len(split_cells(row.text, reading.separator)) for row in data)
    decimal = find_decimal_mark(sample, reading.separator)
    headings = []
    for index, (label, unit) in enumerate(zip_longest(header.labels, header.units, fillvalue="")):
        label = " ".join(_CATMAN_CHANNEL.sub("", label).split())
        name, bracketed = split_label(label)
        if unit := re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit).strip(" -–"):
            name = name if bracketed == unit else label
        kind = kinds[index] if index < len(kinds) else Kind.MISSING
        numbers = (parse_number(c[index], decimal.mark) for _, c in sample if index < len(c))
        values = tuple(value for value in numbers if value is not None and abs(value) < 1e19)
        headings.append(Heading(index, label, name, unit or bracketed or None, kind, values))
    return Layout(
        path=path,
        separator=reading.separator,
        decimal=decimal,
        headings=tuple(headings[: len(header.labels)]),
        header_line=header.line,
        header_cells=next(tuple(row.cells) for row in reading.rows if row.line == header.line),
        data_line=header.data_line,
        sample=sample,
        cells_per_line=lengths[len(lengths) // 2],
    )


def _quoted_as_text(kinds: list[Kind], row: Row) -> list[Kind]:
    """Campbell quotes strings and never numbers, so its "64291" is no reading."""
    cells = re.findall(r'(?:^|,)("[^"]*"|[^,]*)', row.text)
    quoted = {index for index, cell in enumerate(cells) if re.fullmatch(r'"[\d.]+"', cell)}
    # Saved again with every cell in quotes, the file no longer tells.
    if all(cell.startswith('"') for cell in cells):
        return kinds
    return [Kind.TEXT if index in quoted else kind for index, kind in enumerate(kinds)]


def _first_lines(path: Path, count: int) -> list[tuple[int, str]]:
    lines: list[tuple[int, str]] = []
    size = 0
    with closing(read_blocks(path, _HEAD_BYTES)) as blocks:
        for block in blocks:
            numbered = enumerate(block.lines(), block.first_line)
            lines += [(number, text) for number, text in numbered if text.strip()]
            size += len(block.data)
            if len(lines) >= count or size > _MAX_HEAD_BYTES:
                break
    return lines[:count]
