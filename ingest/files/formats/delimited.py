"""Tables with a header, in text or in a workbook. Campbell's TOA5 is one."""

from dataclasses import replace
from pathlib import Path

from ingest.errors import NotStrainError
from ingest.files.recording import ReadOptions
from ingest.table.cells import NO_SEPARATOR, SPACES, SPACES_AROUND_STAMP
from ingest.table.sheet import ColumnHeader, Sheet
from ingest.text.containers import texts_in
from ingest.text.dialect import Dialect, read_dialect
from ingest.text.fast_parser import Compiler
from ingest.text.lines import Text, text_file
from ingest.text.reader import TextReader

_MARK_NAMES = {
    "\t": "tab",
    ",": "comma",
    ";": "semicolon",
    "|": "bar",
    ".": "point",
    SPACES: "spaces",
    SPACES_AROUND_STAMP: "spaces",
    NO_SEPARATOR: "none",
}


def sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Return a sheet for each table in a text file or a workbook."""
    found, errors = [], []
    for text in texts_in(path):
        try:
            found.append(read_sheet(text, options))
        except NotStrainError as error:  # A workbook may have a sheet of notes, or an empty one.
            errors.append(error)
    if errors and not found:
        raise errors[0]
    return found


def toa5_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    return [replace(read_sheet(text_file(path), options), format="Campbell TOA5")]


def read_sheet(text: Text, options: ReadOptions | None = None) -> Sheet:
    return sheet_of(*read_dialect(text), options.compiler if options else None)


def sheet_of(
    dialect: Dialect, headers: tuple[ColumnHeader, ...], compiler: Compiler | None = None
) -> Sheet:
    text = dialect.text
    facts = {
        "separator": _MARK_NAMES[dialect.separator],
        "decimal_mark": _MARK_NAMES[dialect.decimal.mark],
    }
    return Sheet(
        text.place,
        text.format,
        headers,
        TextReader(dialect, compiler),
        dialect.header_line,
        {"encoding": text.encoding} | facts if text.encoding else {},
        faults={h.index: fault for h in headers if (fault := _fault(dialect, h))},
        warnings=_decimal_warnings(dialect),
    )


def _decimal_warnings(dialect: Dialect) -> tuple[str, ...]:
    if dialect.decimal.ambiguous_cell is None:
        return ()
    line, cell = dialect.decimal.ambiguous_cell
    return (
        f'{dialect.text.place}: "{cell}" (line {line}) and the like were read as having decimals. '
        "If the mark groups thousands, they are 1000 times too small: save them without it.",
    )


def _fault(dialect: Dialect, header: ColumnHeader) -> str | None:
    """Return why a column cannot be read as a sensor, or None if it can."""
    place = dialect.text.place
    if header.index >= dialect.cells_per_line:
        return (
            f'{place}, column "{header.label}": the rows end before this column, with '
            f"{dialect.cells_per_line} cells from line {dialect.data_line} on. "
            "Make the header match the rows."
        )
    if dialect.decimal.ambiguous_cell is None:
        return None
    # A logger writes 1,234 with decimals in every row, and a spreadsheet in only some.
    whole = any(cell.lstrip("-").isdigit() and len(cell.lstrip("-")) > 2 for cell in header.cells)
    if whole and any(dialect.decimal.mark in cell for cell in header.cells):
        line, cell = dialect.decimal.ambiguous_cell
        return (
            f'{place}, line {line}: "{cell}" could have decimals or grouped thousands. '
            "Save the numbers with no thousands separators."
        )
    return None
