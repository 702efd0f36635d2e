"""A header further down a table, as when two exports are put in one file."""

from ingest.errors import IngestError
from ingest.table.cells import CellType, kind_of, trimmed
from ingest.text.dialect import Dialect
from ingest.units import is_other_unit, parse_unit


def refuse_another_header(layout: Dialect, line: int, cells: list[str], is_comment: bool) -> None:
    """The rows below other names or other units would be read under the first ones."""
    cells, names = trimmed(cells), layout.header_cells
    if not cells or (is_comment and len(cells) != len(names)):
        return
    if cells[0] not in names and kind_of(cells[0]) in (CellType.NUMBER, CellType.STAMP):
        return
    if tuple(cells) == names or tuple(cells) in layout.rows_under_header:
        return
    if _has_names(cells, names):
        what = "columns"
    elif _has_other_units(cells, layout.units):
        what = "units"
    else:
        return
    raise IngestError(
        f"{layout.text.place}, line {line}: a second header names other {what} than the one at "
        f"line {layout.header_line}. Split the file there."
    )


def _has_names(cells: list[str], names: tuple[str, ...]) -> bool:
    return sorted(cells) == sorted(names) or (
        len(cells) >= len(names)
        and any(cell and cell in names for cell in cells)
        and all(kind_of(cell) is CellType.TEXT for cell in cells if cell)
    )


def _has_other_units(cells: list[str], units: tuple[str, ...]) -> bool:
    return not any(kind_of(cell) in (CellType.NUMBER, CellType.STAMP) for cell in cells) and any(
        parse_unit(cell) != parse_unit(unit) and (parse_unit(cell) or is_other_unit(cell))
        for cell, unit in zip(cells, units, strict=False)
    )
