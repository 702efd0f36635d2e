"""An Excel workbook's sheets as lines of text, to be read like any other table.

openpyxl reads the strings, the styles and each row. Its `load_workbook` may parse a whole sheet
only to learn its size, and keeps something of every row, so the walk through the rows is ours.
"""

import os
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from functools import partial
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import iterparse

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._reader import DATA_TAG, ROW_TAG, WorkSheetParser

from ingest.io.compression import require_safe_zip
from ingest.io.source import explain_corruption, seekable, unsupported_format_error
from ingest.text.lines import Block, Text, blocks_of_cells

_MOST_ROWS = 1 << 20
_WIDTH_ROWS = 200


def texts(path: Path) -> list[Text]:
    with _opened(path) as book:
        parts = {
            sheet.name: link.target
            for sheet, link in book.parser.find_sheets()
            if "chartsheet" not in link.Type
        }
    return [
        Text(
            f'{path}, sheet "{name}"' if len(parts) > 1 else str(path),
            "Excel workbook",
            partial(_blocks, path, part),
        )
        for name, part in parts.items()
    ]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with seekable(path) as (file, _), explain_corruption(path, "workbook"):
        with zipfile.ZipFile(file) as archive:
            if "[Content_Types].xml" not in (names := archive.namelist()):
                other = "an OpenDocument file" if "mimetype" in names else "a packed archive"
                raise unsupported_format_error(path, other)
            if "xl/workbook.xml" not in names:
                raise unsupported_format_error(path, "an office document but no xlsx workbook")
            require_safe_zip(path, archive, file.seek(0, os.SEEK_END))
        # It warns of each feature that it would lose on saving, and we never save.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        with book.archive:
            book.read_manifest()
            book.read_workbook()
            yield book


def _blocks(
    path: Path, part: str, block_bytes: int, from_line: int
) -> Generator[Block, None, None]:
    with _opened(path) as book, closing(_rows(book, part)) as rows:
        # A row ends with its last filled cell, and must not look cut short for that.
        head = list(islice(rows, _WIDTH_ROWS))
        width = max(map(len, head), default=0)
        padded = (row + [""] * (width - len(row)) if row else row for row in chain(head, rows))
        yield from blocks_of_cells(padded, block_bytes, from_line)


def _rows(book: Any, part: str) -> Generator[list[str], None, None]:
    book.read_strings()
    apply_stylesheet(book.archive, book.wb)
    formats = book.wb._date_formats, book.wb._timedelta_formats
    parser = WorkSheetParser(None, book.shared_strings, True, book.wb.epoch, *formats)
    done, holder = 0, None
    with book.archive.open(part) as xml:
        for event, element in iterparse(xml, ("start", "end")):
            if element.tag == DATA_TAG:
                holder = element
            elif element.tag == ROW_TAG and event == "end" and holder is not None:
                number, cells = parser.parse_row(element)
                if not done < number <= _MOST_ROWS:
                    raise ValueError(f"row {number} follows row {done}")
                yield from repeat([], number - done - 1)
                filled = {c["column"]: c["value"] for c in cells if c["value"] is not None}
                yield [_cell(filled.get(n + 1, "")) for n in range(max(filled, default=0))]
                done = number
                holder.clear()
                parser.row_dimensions.clear()


def _cell(value: object) -> str:
    return str(value.total_seconds() if isinstance(value, timedelta) else value)
