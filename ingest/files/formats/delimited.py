"""Tables with a header, in text or in a workbook. Campbell's TOA5 is one."""

from dataclasses import replace
from pathlib import Path

from ingest.errors import NotStrainError
from ingest.files.recording import ReadOptions
from ingest.table.cells import NO_SEPARATOR, SPACES, SPACES_AROUND_STAMP
from ingest.table.sheet import ColumnHeader, Sheet
from ingest.text.containers import texts_in
from ingest.text.dialect import Dialect, read_layout
from ingest.text.fast_parser import Compiler
from ingest.text.lines import Text, text_file
from ingest.text.reader import TextReader

_MARKS = {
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
    found, refusals = [], []
    for text in texts_in(path):
        try:
            found.append(read_sheet(text, options))
        except NotStrainError as error:  # A workbook may have a sheet of notes, or an empty one.
            refusals.append(error)
    if refusals and not found:
        raise refusals[0]
    return found


def toa5_sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    return [replace(read_sheet(text_file(path), options), format="Campbell TOA5")]


def read_sheet(text: Text, options: ReadOptions | None = None) -> Sheet:
    return sheet_of(*read_layout(text), options.compiler if options else None)


def sheet_of(
    layout: Dialect, headings: tuple[ColumnHeader, ...], compiler: Compiler | None = None
) -> Sheet:
    text = layout.text
    facts = {"separator": _MARKS[layout.separator], "decimal_mark": _MARKS[layout.decimal.mark]}
    return Sheet(
        text.place,
        text.format,
        headings,
        TextReader(layout, compiler),
        layout.header_line,
        {"encoding": text.encoding} | facts if text.encoding else {},
        faults={h.index: fault for h in headings if (fault := _fault(layout, h))},
        warnings=_doubts(layout),
    )


def _doubts(layout: Dialect) -> tuple[str, ...]:
    if layout.decimal.doubt is None:
        return ()
    line, cell = layout.decimal.doubt
    return (
        f'{layout.text.place}: "{cell}" (line {line}) and the like were read as having decimals. '
        "If the mark groups thousands, they are 1000 times too small: save them without it.",
    )


def _fault(layout: Dialect, heading: ColumnHeader) -> str | None:
    place = layout.text.place
    if heading.index >= layout.cells_per_line:
        return (
            f'{place}, column "{heading.label}": the rows end before this column, with '
            f"{layout.cells_per_line} cells from line {layout.data_line} on. "
            "Make the header match the rows."
        )
    if layout.decimal.doubt is None:
        return None
    # A logger writes 1,234 with decimals in every row, and a spreadsheet in only some.
    whole = any(cell.lstrip("-").isdigit() and len(cell.lstrip("-")) > 2 for cell in heading.cells)
    if whole and any(layout.decimal.mark in cell for cell in heading.cells):
        line, cell = layout.decimal.doubt
        return (
            f'{place}, line {line}: "{cell}" could have decimals or grouped thousands. '
            "Save the numbers with no thousands separators."
        )
    return None
