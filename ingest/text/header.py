"""Finding which of a file's first lines hold the names, the units and the first data."""

import re
from dataclasses import dataclass
from itertools import takewhile, zip_longest

from ingest.table.cells import (
    SPACES,
    SPACES_AROUND_STAMP,
    CellType,
    cell_type_of,
    cell_types_of,
    split_cells,
    trimmed,
    without_comment_mark,
)
from ingest.units import is_other_unit, parse_unit, split_label

_BRACKETS_ONLY = re.compile(r"\(.*\)|\[.*\]")
_TIME_FORMAT = re.compile(r"[\[(]?(?:yy|dd|hh|mm)[ymdhsf0:./ -]+[\])]?|utc", re.IGNORECASE)
_TIME_NAMES = ("time", "timestamp", "datetime", "zeit", "t")
_VALUES = (CellType.NUMBER, CellType.TIMESTAMP)


@dataclass(frozen=True)
class Row:
    """One of a file's first lines, split into cells, with the type of each."""

    line: int
    text: str
    cells: list[str]
    cell_types: list[CellType]
    is_comment: bool

    @classmethod
    def of(cls, line: int, text: str, separator: str) -> "Row":
        comment = without_comment_mark(text)
        text = text if comment is None else comment
        cells = trimmed(split_cells(text, separator))
        return cls(line, text, cells, cell_types_of(cells), comment is not None)

    @property
    def has_values(self) -> bool:
        return not self.is_comment and any(cell_type in _VALUES for cell_type in self.cell_types)


@dataclass(frozen=True)
class TableHeader:
    """A table's labels and units, with the lines of its header and of its first data."""

    labels: list[str]
    units: list[str]
    """The row of units, or nothing."""
    line: int
    data_line: int


def body_rows(rows: list[Row]) -> list[Row]:
    """Return the later half of the rows with values, which lie clear of any preamble."""
    valued = [row for row in rows if row.has_values]
    return valued[len(valued) // 2 :]


def column_types(rows: list[Row]) -> list[CellType]:
    """Return the cell type that each column mostly holds, over the width of most rows."""
    widths = sorted(len(row.cells) for row in rows)
    columns = list(zip_longest(*(row.cell_types for row in rows), fillvalue=CellType.MISSING))
    cell_types = []
    for column in columns[: widths[len(widths) // 2]]:
        filled = [
            cell_type
            for cell_type in CellType
            if cell_type is not CellType.MISSING and cell_type in column
        ]
        # In a tie, the kind that comes first in the column.
        cell_types.append(
            max(sorted(filled, key=column.index), key=column.count, default=CellType.MISSING)
        )
    return cell_types


def find_header(rows: list[Row], cell_types: list[CellType], separator: str) -> TableHeader | None:
    """Find the header over data whose columns hold `cell_types`."""
    candidates = _candidates(rows, cell_types, separator)
    if not candidates:
        return None
    index, labels = max(candidates, key=lambda found: _score(rows, *found))
    # Rows such as gauge factors may stand between the names and the units.
    notes = takewhile(lambda row: not _is_plain_data(row, cell_types), rows[index + 1 :])
    units_row = _units_row([row for row in notes if _is_units_row(row.cells)])
    units, last_line = (units_row.cells if units_row else []), (units_row or rows[index]).line
    first = next(
        (row for row in rows if row.line > last_line and _may_be_data(row, cell_types)), None
    )
    if first is None:
        return None
    if separator in (SPACES, SPACES_AROUND_STAMP) and 0 < len(units) != len(labels):
        return None  # with blanks for cells, there is no telling which column has no unit
    units = [
        "" if _says_strain(unit) and _is_unit(split_label(label)[1] or "") else unit
        for label, unit in zip(labels, units, strict=False)
    ]
    return TableHeader(labels, units, rows[index].line, first.line)


def _units_row(rows: list[Row]) -> Row | None:
    """Return the first, unless it only says "Strain" of columns whose unit a later one gives."""
    for row in rows[1:]:
        pairs = zip(rows[0].cells, row.cells, strict=False)
        if any(_says_strain(cell) and _is_unit(unit) for cell, unit in pairs):
            return row
    return rows[0] if rows else None


def _says_strain(cell: str) -> bool:
    """Return whether the cell is the word "strain", a kind of channel as often as a unit."""
    return cell.strip("()[] ").casefold() in ("strain", "strains")


def _candidates(
    rows: list[Row], cell_types: list[CellType], separator: str
) -> list[tuple[int, list[str]]]:
    """Return the index and the labels of each row above the data that could name its columns."""
    candidates: list[tuple[int, list[str]]] = []
    for index, row in enumerate(rows):
        fitting, clashing = _agreement(row, cell_types)
        labels = _labels(row, len(cell_types), separator)
        if _are_names(labels, cell_types) or _has_serial_numbers(row, len(cell_types)):
            candidates.append((index, labels))
        elif not row.is_comment and fitting > clashing and candidates:
            break
    return [(index, labels) for index, labels in candidates if labels]


def _agreement(row: Row, cell_types: list[CellType]) -> tuple[int, int]:
    """Count the columns of values that hold their usual type in this row, and another.

    A missing cell counts for neither.
    """
    pairs = [pair for pair in zip(row.cell_types, cell_types, strict=False) if pair[1] in _VALUES]
    fitting = sum(found is usual for found, usual in pairs)
    return fitting, sum(found is not CellType.MISSING for found, _ in pairs) - fitting


def _may_be_data(row: Row, cell_types: list[CellType]) -> bool:
    fitting, clashing = _agreement(row, cell_types)
    all_missing = set(row.cell_types) == {CellType.MISSING}
    return not row.is_comment and (fitting > 0 or (all_missing and not clashing))


def _is_plain_data(row: Row, cell_types: list[CellType]) -> bool:
    fitting, clashing = _agreement(row, cell_types)
    return (
        not row.is_comment
        and fitting > 0
        and row.cell_types[0] is cell_types[0]
        and clashing <= fitting
    )


def _has_serial_numbers(row: Row, width: int) -> bool:
    """Return whether the row names gauges by number, as "Time,4417,4418" does."""
    pairs = zip(row.cells, row.cell_types, strict=True)
    return (
        len(row.cells) == width
        and _names_time(row.cells[:1])
        and all(cell_type is CellType.TEXT or cell.isdigit() for cell, cell_type in pairs)
    )


def _names_time(labels: list[str]) -> bool:
    return any(split_label(label)[0].casefold() in _TIME_NAMES for label in labels)


def _labels(row: Row, width: int, separator: str) -> list[str]:
    if separator not in (SPACES, SPACES_AROUND_STAMP):
        return row.cells
    # Names hold blanks too: "S1 (ue)" is one, and so is "Gauge 1" between wider gaps.
    glued = re.findall(r'"[^"]*"|\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))*', row.text)
    for labels in (glued, re.split(r"\s{2,}|\t", row.text.strip())):
        if len(labels) == width:
            return [label.strip('"') for label in labels]
    return []


def _are_names(labels: list[str], cell_types: list[CellType]) -> bool:
    found = [cell_type_of(label) for label in labels[: len(cell_types)]]
    return (
        len(found) == len(cell_types)
        and 2 * found.count(CellType.TEXT) >= len(cell_types)
        and not any(
            cell_type is usual
            for cell_type, usual in zip(found, cell_types, strict=True)
            if cell_type in _VALUES
        )
    )


def _score(rows: list[Row], index: int, labels: list[str]) -> tuple[int, ...]:
    """Return a key by which the likeliest row of names is the greatest."""
    names = [label for label in labels if label]
    bracketed = [split_label(name)[1] for name in names]
    return (
        not _is_units_row(rows[index].cells),
        _names_time(names),
        bool(_units_below(rows, index)),
        any(text and _is_unit(text) for text in bracketed),
        not rows[index].is_comment,
        len(set(names)) == len(names),
        # Of several rows that stand over units, the first has the names.
        -index if _units_below(rows, index) else index,
    )


def _units_below(rows: list[Row], index: int) -> list[str]:
    below = rows[index + 1].cells if index + 1 < len(rows) else []
    return below if _is_units_row(below) else []


def _is_units_row(cells: list[str]) -> bool:
    if any(cell_type_of(cell) in _VALUES and cell not in ("1", "(1)") for cell in cells):
        return False
    filled = [cell for cell in cells if cell_type_of(cell) is not CellType.MISSING]
    if not filled:
        return set("".join(cells)) == {"-"}
    if filled[0].casefold().rstrip("s:") in ("unit", "einheit") and filled[1:]:
        return any(_is_unit(cell) for cell in filled)
    known = sum(_is_unit(cell) or bool(_BRACKETS_ONLY.fullmatch(cell)) for cell in filled)
    # One plain unit is enough, unless it is "strain", which is as likely a name, or is in
    # brackets, as when blanks have split "S1 (ue)".
    return 2 * known > len(filled) or any(
        parse_unit(cell) and not re.match(r"[(\[]|strain", cell, re.IGNORECASE) for cell in filled
    )


def _is_unit(text: str) -> bool:
    return bool(parse_unit(text) or is_other_unit(text) or _TIME_FORMAT.fullmatch(text))
