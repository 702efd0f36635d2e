"""Recognising a file's format by its content, and opening it with that format's reader."""

import pkgutil
from pathlib import Path
from typing import TYPE_CHECKING

from ingest.errors import NotStrainError
from ingest.files.recording import ReadOptions, Recording
from ingest.io.encoding import to_narrow_encoding
from ingest.io.source import first_bytes

if TYPE_CHECKING:
    from ingest.table.sheet import Sheet

# By the bytes that the unpacked content starts with; the first match reads the file. Each names a
# function from a path and `ReadOptions` to a list of `Sheet`, so that a format's library is loaded
# only for a file that needs it. Tables come last, and refuse whatever is not one.
_FORMATS = (
    (b"TDSm", "ingest.files.formats.tdms:sheets"),
    (b'"TOB1"', "ingest.files.formats.tob:sheets"),
    (b'"TOB3"', "ingest.files.formats.tob:sheets"),
    (b'"TOA5"', "ingest.files.formats.delimited:toa5_sheets"),
    (b"HBM_CATMAN", "ingest.files.formats.catman:sheets"),
    (b"LabVIEW Measurement", "ingest.files.formats.lvm:sheets"),
    (b"PAR1", "ingest.files.formats.parquet:sheets"),
    (b"", "ingest.files.formats.delimited:sheets"),
)


def open_sheets(path: Path, options: ReadOptions) -> "list[Sheet]":
    """Return a file's sheets, from the reader of the format that its first bytes show."""
    start = first_bytes(path)
    starts = start, to_narrow_encoding(start)
    reader = next(
        name for signature, name in _FORMATS if any(each.startswith(signature) for each in starts)
    )
    sheets: list[Sheet] = pkgutil.resolve_name(reader)(path, options)
    if not sheets:
        raise NotStrainError(f"{path}: it holds no data. Check that it was saved or copied whole.")
    return sheets


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """Read a file's head and return its recording, or raise `IngestError`."""
    from ingest.files.multi_sheet import recording_of
    from ingest.files.rate_checks import check_options

    check_options(path, options)
    return recording_of(path, open_sheets(path, options), options)
