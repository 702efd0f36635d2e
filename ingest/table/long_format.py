"""Refusing tables with a row for each gauge and time, whose gauges would be read as one."""

import re
from contextlib import closing

from ingest.errors import IngestError
from ingest.table.cells import CellType, is_missing
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import ColumnHeader, Columns, Sheet
from ingest.table.strain_columns import may_hold_strain, non_time_headers
from ingest.table.time_columns import time_headers

_NAMES_GAUGES = re.compile(
    r"_?(?:sensor|gau?ge|channel|chan|ch|kanal|messstelle|variable|signal|series|field|tag)"
    r"[ _.]*(?:id|name|label|no\.?|nr\.?|number|#)?",
    re.IGNORECASE,
)
_BLOCK_BYTES = 1 << 20
_LEAST_ROUNDS = 3


def refuse_long_table(sheet: Sheet) -> None:
    if sheet.time_indexes is not None:
        return
    columns = non_time_headers(sheet)
    for header in columns:
        if header.unit or not any(
            h.cell_type is CellType.NUMBER for h in columns if h is not header
        ):
            continue
        if _names_several_gauges(sheet, header) and may_hold_strain(sheet):
            raise IngestError(
                f'{sheet.place}, column "{header.title}": it names several gauges, whose readings '
                "share a column. Save the table with one column for each gauge, and one row for "
                "each time."
            )


def _names_several_gauges(sheet: Sheet, header: ColumnHeader) -> bool:
    is_text = header.cell_type is CellType.TEXT
    if not _NAMES_GAUGES.fullmatch(header.name):
        count = _rotation_length(header.cells) if is_text else 0
        return count > 1 and any(len(set(h.cells[:count])) == 1 for h in time_headers(sheet))
    # Numbers under such a name may be a gauge's own readings.
    return (is_text or _rotation_length(header.cells) > 0) and _ever_changes(sheet, header)


def _rotation_length(cells: tuple[str, ...]) -> int:
    """Return how many different cells take turns, or 0 if they do not."""
    count = len(set(cells))
    repeats = len(cells) >= _LEAST_ROUNDS * count and cells[count:] == cells[:-count]
    return count if repeats else 0


def _ever_changes(sheet: Sheet, header: ColumnHeader) -> bool:
    """Return whether the column holds two different names anywhere in the file.

    Sorted by gauge, a table shows its second gauge only far down.
    """
    seen: set[str] = set()
    with closing(
        sheet.reader.read(Columns((), [header.index]), ReadIssues(), _BLOCK_BYTES)
    ) as blocks:
        for rows in blocks:
            found = rows.texts[header.index].unique().to_pylist()
            cells = (cell.decode(errors="replace").strip() for cell in found)
            seen.update(cell for cell in cells if not is_missing(cell) and cell != header.label)
            if len(seen) > 1:
                return True
    return False
