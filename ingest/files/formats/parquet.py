"""Parquet. A column's unit is in its name, or under `unit` in its metadata."""

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import IngestError, NotStrainError
from ingest.files.formats.delimited import read_sheet
from ingest.files.recording import ReadOptions
from ingest.frame import FloatArray
from ingest.table.cells import CellType, cell_type_of
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import SAMPLE_ROWS, ColumnHeader, Columns, RowBlock, Sheet, as_matrix
from ingest.text.parquet_text import cells_of, opened, texts

_UNIT_KEYS = (b"unit", b"units", b"unit_string")


def sheets(path: Path, _options: ReadOptions) -> list[Sheet]:
    with opened(path) as parquet:
        head = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False), None)
        if head is None or not head.num_columns:
            raise NotStrainError(f"{path}: it has no rows. Check that it was saved whole.")
        fields = list(parquet.schema_arrow)
        headers = tuple(_column_header(i, field, head.column(i)) for i, field in enumerate(fields))
    names = tuple(field.name for field in fields)
    if len(set(names)) < len(names):
        raise IngestError(f"{path}: two columns have one name. Give each its own.")
    pairs = zip(headers, fields, strict=True)
    if any(header.cell_type is CellType.NUMBER and not _is_number(f.type) for header, f in pairs):
        return [read_sheet(text) for text in texts(path)]  # Its numbers were saved as text.
    return [Sheet(str(path), "Parquet", headers, _Reader(path, names))]


def _is_number(arrow_type: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_duration
    return any(test(arrow_type) for test in tests)


def _column_header(index: int, field: Any, head: Any) -> ColumnHeader:
    metadata = {key.lower(): value for key, value in (field.metadata or {}).items()}
    unit = next((metadata[key] for key in _UNIT_KEYS if key in metadata), b"").decode()
    if pa.types.is_duration(field.type):
        unit = field.type.unit
    if _is_number(field.type):
        cells = [repr(value) for value in _numbers(head).tolist()]
        return ColumnHeader.of(index, field.name, unit, CellType.NUMBER, cells)
    if pa.types.is_timestamp(field.type):
        head = head.cast(pa.timestamp(field.type.unit))
    cells = cells_of(head)
    cell_types = [
        cell_type for cell in cells if (cell_type := cell_type_of(cell)) is not CellType.MISSING
    ]
    return ColumnHeader.of(
        index, field.name, unit, max(cell_types, key=cell_types.count, default=CellType.TEXT), cells
    )


def _numbers(column: Any) -> FloatArray:
    if pa.types.is_duration(column.type):
        column = column.cast(pa.int64())
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


@dataclass(frozen=True)
class _Reader:
    """Reads a Parquet file's columns in batches of rows."""

    path: Path
    names: tuple[str, ...]

    def read(
        self, columns: Columns, issues: ReadIssues, block_bytes: int
    ) -> Generator[RowBlock, None, None]:
        names = [self.names[index] for index in (*columns.numbers, *columns.texts)] or self.names[
            :1
        ]
        size, done = max(block_bytes // (8 * len(self.names)), 1), 0
        with opened(self.path) as parquet:
            for batch in parquet.iter_batches(size, columns=names, use_threads=False):
                numbers = [_numbers(batch[self.names[index]]) for index in columns.numbers]
                timestamps = {i: _timestamps(batch[self.names[i]], columns) for i in columns.texts}
                if len(batch):
                    yield RowBlock.after(done, as_matrix(numbers, len(batch)), timestamps)
                done += len(batch)


def _timestamps(column: Any, columns: Columns) -> Any:
    if pa.types.is_timestamp(column.type):
        if len(columns.texts) == 1:
            return column
        column = column.cast(pa.timestamp(column.type.unit))
    return column.cast(pa.string()).fill_null("").cast(pa.binary())
