"""HBM catman's text export: a table with a time column for each rate, and its start above."""

import re
from dataclasses import replace
from pathlib import Path

from ingest.errors import IngestError
from ingest.files.formats.delimited import read_sheet
from ingest.files.formats.start_time import parse_start_ns
from ingest.files.recording import ReadOptions
from ingest.table.sheet import Sheet
from ingest.table.time_columns import NumberColumns, find_time_columns, time_bases
from ingest.text.dialect import first_lines
from ingest.text.lines import Text, text_file

_HEADER_LINES = 60
_START = re.compile(r"T0 *=([^\t;]+)")
_STEP = re.compile(r"dt *= *(\d+(?:[.,]\d+)?) *ms")


def sheets(path: Path, options: ReadOptions) -> list[Sheet]:
    """Return a sheet for each time column of the export, dated by its header's `T0`."""
    text = text_file(path)
    sheet = replace(read_sheet(text, options), format="HBM catman text")
    columns = find_time_columns(sheet)
    if columns and columns.dated:
        return [sheet]
    starts, steps_ms = _starts_and_steps_ms(text)
    if starts:
        sheet = _with_start(sheet, starts[0], options)
    if not isinstance(columns, NumberColumns):
        one_rate = len(set(steps_ms)) == 1 and steps_ms[0] > 0
        return [replace(sheet, rate_hz=1000 / steps_ms[0]) if one_rate else sheet]
    return [
        replace(sheet, headers=tuple(headers), time_indexes=(base.index,))
        for base, headers in time_bases(sheet.headers, columns.headers[0]).items()
    ]


def _starts_and_steps_ms(text: Text) -> tuple[list[str], list[float]]:
    header = "\t".join(line for _, line in first_lines(text, _HEADER_LINES))
    return _START.findall(header), [float(ms.replace(",", ".")) for ms in _STEP.findall(header)]


def _with_start(sheet: Sheet, start: str, options: ReadOptions) -> Sheet:
    # It writes dates as Windows is set to, and no setting with points has the month first.
    order = "day-first" if re.match(r"\s*\d\d?\.", start) else options.date_order
    try:
        return replace(sheet, origin_ns=parse_start_ns(sheet.place, start, order, options.timezone))
    except IngestError as error:
        return replace(sheet, warnings=(f"{error} It was read as having no clock.",))
