"""Campbell Scientific's binary tables: TOB1, a run of records, and TOB3, frames of records."""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ingest.errors import IngestError, NotStrainError
from ingest.files.formats.tob_frames import Framing, Records, read_framing
from ingest.files.recording import ReadOptions
from ingest.frame import NS_PER_S, FloatArray, IntArray
from ingest.io.encoding import decode_line
from ingest.io.source import seekable
from ingest.table.cells import CellType, split_cells
from ingest.table.read_issues import Issue, ReadIssues
from ingest.table.sheet import SAMPLE_ROWS, ColumnHeader, Columns, RowBlock, Sheet, as_matrix

_MOST_LINE_BYTES = 1 << 20
_HEAD_BYTES = 1 << 16
_NS_OF_1990 = 631_152_000 * NS_PER_S
_TIMESTAMP, _RECORD = -2, -1
"""The indexes of the columns that no field of the record holds."""
_NUMBERS = {
    "FP2": ">u2",
    "IEEE4": "<f4",
    "IEEE4L": "<f4",
    "IEEE4B": ">f4",
    "IEEE8": "<f8",
    "IEEE8L": "<f8",
    "IEEE8B": ">f8",
    "ULONG": "<u4",
    "LONG": "<i4",
    "USHORT": "<u2",
    "SHORT": "<i2",
    "UINT2": ">u2",
    "UINT4": ">u4",
    "INT2": ">i2",
    "INT4": ">i4",
    "BOOL": "u1",
    "BOOL2": "<u2",
    "BOOL4": "<u4",
}
_OTHER_BYTES = {"BOOL8": 1, "SECNANO": 8, "NSEC": 8}
_FP2_NAN, _FP2_INFINITY = 0x9FFE, 0x1FFF


def sheets(path: Path, _options: ReadOptions) -> list[Sheet]:
    with seekable(path) as (file, _):
        station = _read_header_line(path, file)
        framing_line = _read_header_line(path, file) if station[0] == "TOB3" else None
        names, units, _, types = (_read_header_line(path, file) for _ in range(4))
        types = [field_type.upper() for field_type in types]
        if not len(names) == len(units) == len(types):
            raise IngestError(f"{path}: its header is corrupt: the lines differ in length.")
        record = np.dtype(
            [(str(i), _dtype_of(path, field_type)) for i, field_type in enumerate(types)]
        )
        framing = framing_line and read_framing(path, framing_line, record.itemsize)
        clock = tuple(names.index(name) for name in ("SECONDS", "NANOSECONDS") if name in names)
        reader = _Reader(path, file.tell(), record, tuple(types), framing or None, clock)
    numeric = [index for index, field_type in enumerate(types) if field_type in _NUMBERS]
    timed = bool(framing) or "SECONDS" in names
    with closing(reader.read(Columns(numeric), ReadIssues(), _HEAD_BYTES)) as blocks:
        if (head := next(blocks, None)) is None:
            raise NotStrainError(f"{path}: it has no whole record. Check that it was copied whole.")
    samples = dict(zip(numeric, head.numbers[:SAMPLE_ROWS].T.tolist(), strict=True))
    headers = [ColumnHeader(_TIMESTAMP, "TIMESTAMP", "TIMESTAMP", "TS", CellType.TIMESTAMP)] * timed
    headers += [ColumnHeader(_RECORD, "RECORD", "RECORD", "RN", CellType.NUMBER)] * bool(framing)
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        if framing or index not in clock:
            cell_type = CellType.NUMBER if index in samples else CellType.TEXT
            headers.append(
                ColumnHeader.of(index, name, unit, cell_type, [*map(repr, samples.get(index, []))])
            )
    sheet = Sheet(
        str(path),
        f"Campbell {station[0]}",
        tuple(headers),
        reader,
        time_indexes=(_TIMESTAMP,) * timed,
        rate_hz=NS_PER_S / framing.interval_ns if framing and framing.interval_ns else None,
        faults={h.index: fault for h in headers if (fault := _fault(path, h))},
    )
    return [sheet]


def _read_header_line(path: Path, file: IO[bytes]) -> list[str]:
    line = file.readline(_MOST_LINE_BYTES)
    if not line.endswith(b"\n"):
        raise NotStrainError(f"{path}: it ends inside its header. Check that it was copied whole.")
    return split_cells(decode_line(line).strip(), ",")


def _dtype_of(path: Path, field_type: str) -> str:
    if field_type in _NUMBERS:
        return _NUMBERS[field_type]
    if text := re.fullmatch(r"ASCII\(([1-9][0-9]{0,3})\)", field_type):
        return f"V{text[1]}"
    if field_type in _OTHER_BYTES:
        return f"V{_OTHER_BYTES[field_type]}"
    raise IngestError(
        f'{path}: a column has the type "{field_type[:20]}", which we do not read. '
        "Convert the file to TOA5 with Campbell's CardConvert."
    )


def _fault(path: Path, header: ColumnHeader) -> str | None:
    """Return why a column cannot be read as a sensor, or None if it can."""
    if header.cell_type is CellType.TEXT:
        return f'{path}, column "{header.label}": it holds no numbers. Name another.'
    # A CR1000X has been seen to store a double with its bytes in the other order than it declares.
    if any(0 < abs(value) < 1e-300 for value in header.values):
        return (
            f'{path}, column "{header.label}": values near 1e-310 mean that its bytes are in the '
            "wrong order. Log it as IEEE4, or leave it out of the sensors."
        )
    return None


@dataclass(frozen=True)
class _Reader:
    """Reads the records of a TOB1 or TOB3 table as blocks of rows."""

    path: Path
    data_start: int
    record: np.dtype[np.void]
    types: tuple[str, ...]
    framing: Framing | None
    clock: tuple[int, ...]
    """TOB1's columns of seconds and nanoseconds."""

    def read(
        self, columns: Columns, issues: ReadIssues, block_bytes: int
    ) -> Generator[RowBlock, None, None]:
        done = 0
        with seekable(self.path) as (file, cut):
            size = file.seek(0, os.SEEK_END) - self.data_start
            if self.framing:
                blocks = self.framing.records(file, self.data_start, size, block_bytes, issues)
            else:
                blocks = self._tob1_records(file, size, block_bytes)
            for block in blocks:
                fields = block.data.reshape(-1).view(self.record)
                numbers = [
                    block.numbers if index == _RECORD else self._field_values(fields, index)
                    for index in columns.numbers
                ]
                timestamps = {index: self._timestamps(block, fields) for index in columns.texts}
                yield RowBlock.after(done, as_matrix(numbers, len(fields)), timestamps)
                done += len(fields)
        if cut or size % (self.framing.frame_bytes if self.framing else self.record.itemsize):
            issues.add(Issue.CUT_FILE, done + 1)

    def _tob1_records(self, file: IO[bytes], size: int, block_bytes: int) -> Iterator[Records]:
        width, none = self.record.itemsize, np.zeros(0, dtype=np.int64)
        total, step = size // width, max(block_bytes // width, 1)
        file.seek(self.data_start)
        for first in range(0, total, step):
            data = np.frombuffer(file.read(min(step, total - first) * width), np.uint8)
            yield Records(data.reshape(-1, width), none, none)

    def _timestamps(self, block: Records, fields: NDArray[np.void]) -> Any:
        since_1990_ns: IntArray = block.times_ns
        if not self.framing:
            parts = (
                np.nan_to_num(self._field_values(fields, index)).clip(0, 2**32)
                for index in self.clock
            )
            scaled = zip(parts, (NS_PER_S, 1), strict=False)
            since_1990_ns = np.sum([part.astype(np.int64) * ns for part, ns in scaled], axis=0)
        # Power loss leaves records of zeros.
        unset = since_1990_ns == 0
        return pa.array(since_1990_ns + _NS_OF_1990, pa.timestamp("ns"), mask=unset)

    def _field_values(self, fields: NDArray[np.void], index: int) -> FloatArray:
        stored, field_type = fields[str(index)], self.types[index]
        if field_type.startswith("BOOL"):
            return np.where(stored != 0, -1.0, 0.0)
        if field_type == "FP2":
            return _decode_fp2(stored)
        values: FloatArray = as_matrix([stored], len(stored))[:, 0]
        if stored.dtype.kind == "i":
            values[stored == np.iinfo(stored.dtype).min] = np.nan
        return values


def _decode_fp2(stored: NDArray[np.uint16]) -> FloatArray:
    """Decode Campbell's two-byte floats.

    Each has a sign, two bits for the place of the decimal point, and thirteen for the digits.
    """
    values: FloatArray = (stored & 0x1FFF) / np.array([1.0, 10.0, 100.0, 1000.0])[
        (stored >> 13) & 3
    ]
    values[stored & 0x7FFF == _FP2_INFINITY] = np.inf
    values[stored == _FP2_NAN] = np.nan
    return np.where(stored >> 15, -values, values)
