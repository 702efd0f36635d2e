"""Small tables kept by hand, such as fatigue tests, read whole."""

import math
import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ingest.errors import IngestError, NotStrainError
from ingest.table.cells import parse_number, split_cells, trimmed, without_comment_mark
from ingest.text.containers import texts_in
from ingest.text.decimal_mark import find_decimal_mark
from ingest.text.dialect import detect_dialect
from ingest.text.lines import Text

MAX_BYTES = 8 << 20
_DIALECT_LINES = 400
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_MAX_LINES_IN_CELL = 10
_SUMMARY = re.compile(r"(?:totals?|sum|summe|mean|average|mittelwert):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """A small table's names and units, and all its rows as text."""

    names: list[str]
    units: list[str | None]
    """The text in each name's brackets, or in the row of units."""
    rows: list[list[str]]
    """One stripped cell for each name. Empty rows, comments and totals are left out."""
    line_numbers: list[int]
    decimal_mark: str

    def number(self, cell: str) -> float | None:
        """Return the cell's value, or None if it is empty, text or not finite."""
        value = parse_number(cell.strip(), self.decimal_mark)
        return value if value is not None and math.isfinite(value) else None


def read_small_table(path: Path, fits: Callable[[Table], bool] = bool) -> Table:
    """Read a file's table whole; of a workbook's several sheets, the one that `fits`."""
    tables, errors = {}, []
    for text in texts_in(path):
        try:
            tables[text.place] = _read(text)
        except IngestError as error:
            errors.append(error)
    fitting = [place for place, table in tables.items() if fits(table)]
    if len(fitting) > 1:
        raise IngestError(
            f"{fitting[0]} and {fitting[1].removeprefix(f'{path}, ')} both hold such a table. "
            "Save the one you want in a file of its own."
        )
    if fitting:
        return tables[fitting[0]]
    faults = [error for error in errors if not isinstance(error, NotStrainError)]
    if tables and not faults:
        return next(iter(tables.values()))
    raise next(iter(faults + errors), IngestError(f"{path}: it has no sheet of cells."))


def _read(source: Text) -> Table:
    place = source.place
    lines = _joined_in_quotes(_all_lines(source))
    dialect, headers = detect_dialect(source, lines[:_DIALECT_LINES])
    width = len(headers)
    rows: list[tuple[int, list[str]]] = []
    for number, text in lines:
        cells = trimmed(split_cells(text, dialect.separator))
        if number < dialect.data_line or not cells or without_comment_mark(text) is not None:
            continue
        if len(cells) > width:
            raise IngestError(
                f"{place}, line {number}: the row has {len(cells)} cells, but the header names "
                f"{width}. Remove the extra ones, or put quotes round a cell with a separator."
            )
        rows.append((number, cells + [""] * (width - len(cells))))
    while rows and _SUMMARY.fullmatch(next(filter(None, rows[-1][1]))):
        rows.pop()
    decimal = find_decimal_mark(rows, dialect.separator)
    if decimal.ambiguous_cell:
        number, cell = decimal.ambiguous_cell
        raise IngestError(
            f'{place}, line {number}: in "{cell}" the "{decimal.mark}" could be a decimal mark or '
            "could group thousands. Save the numbers with no thousands separators, or with "
            "another count of decimals."
        )
    return Table(
        names=[header.name for header in headers],
        units=[header.unit for header in headers],
        rows=[cells for _, cells in rows],
        line_numbers=[number for number, _ in rows],
        decimal_mark=decimal.mark,
    )


def _all_lines(source: Text) -> list[str]:
    lines: list[str] = []
    size = 0
    with closing(source.blocks(1 << 16, 1)) as blocks:
        for block in blocks:
            size += len(block.data)
            if size > MAX_BYTES:
                raise IngestError(
                    f"{source.place}: at over {MAX_BYTES >> 20} MB this is too large for a table "
                    "that is read whole. Check that it is the right file."
                )
            if block.archive_cut:
                raise IngestError(f"{source.place}: the archive is cut short. Copy it again.")
            lines += block.lines()
    return lines


def _joined_in_quotes(lines: list[str]) -> list[tuple[int, str]]:
    """Return the numbered lines, rejoining any that a line break in a quoted cell has split."""
    joined = []
    start = 0
    while start < len(lines):
        end = start + 1
        if lines[start].count('"') % 2 and _OPEN_QUOTE.search(lines[start]):
            ahead = range(end, min(end + _MAX_LINES_IN_CELL, len(lines)))
            end = next((index + 1 for index in ahead if lines[index].count('"') % 2), end)
        joined.append((start + 1, " ".join(lines[start:end])))
        start = end
    return joined
