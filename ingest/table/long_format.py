"""Tables with a row for each gauge and time, whose gauges would be read as one."""

import re
from contextlib import closing

from ingest.errors import IngestError
from ingest.table.cells import CellType, is_missing
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import ColumnHeader, Columns, Sheet
from ingest.table.strain_columns import may_hold_strain, not_time
from ingest.table.time_columns import timed_headings

_NAMES_GAUGES = re.compile(
    r"_?(?:sensor|gau?ge|channel|chan|ch|kanal|messstelle|variable|signal|series|field|tag)"
    r"[ _.]*(?:id|name|label|no\.?|nr\.?|number|#)?",
    re.IGNORECASE,
)
_BLOCK_BYTES = 1 << 20
_LEAST_ROUNDS = 3


def refuse_long_table(sheet: Sheet) -> None:
    if sheet.clock is not None:
        return
    columns = not_time(sheet)
    for heading in columns:
        if heading.unit or not any(h.kind is CellType.NUMBER for h in columns if h is not heading):
            continue
        if _names_several(sheet, heading) and may_hold_strain(sheet):
            raise IngestError(
                f'{sheet.place}, column "{heading.title}": it names several gauges, whose readings '
                "share a column. Save the table with one column for each gauge, and one row for "
                "each time."
            )


def _names_several(sheet: Sheet, heading: ColumnHeader) -> bool:
    is_text = heading.kind is CellType.TEXT
    if not _NAMES_GAUGES.fullmatch(heading.name):
        count = _in_rotation(heading.cells) if is_text else 0
        return count > 1 and any(len(set(h.cells[:count])) == 1 for h in timed_headings(sheet))
    # Numbers under such a name may be a gauge's own readings.
    return (is_text or _in_rotation(heading.cells) > 0) and _ever_changes(sheet, heading)


def _in_rotation(cells: tuple[str, ...]) -> int:
    """How many different cells take turns, or 0 if they do not."""
    count = len(set(cells))
    repeats = len(cells) >= _LEAST_ROUNDS * count and cells[count:] == cells[:-count]
    return count if repeats else 0


def _ever_changes(sheet: Sheet, heading: ColumnHeader) -> bool:
    """Sorted by gauge, a table shows its second gauge only far down."""
    seen: set[str] = set()
    with closing(
        sheet.reader.read(Columns((), [heading.index]), ReadIssues(), _BLOCK_BYTES)
    ) as blocks:
        for rows in blocks:
            found = rows.texts[heading.index].unique().to_pylist()
            cells = (cell.decode(errors="replace").strip() for cell in found)
            seen.update(cell for cell in cells if not is_missing(cell) and cell != heading.label)
            if len(seen) > 1:
                return True
    return False
