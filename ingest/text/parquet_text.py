"""Opening a Parquet file, and reading it as lines of text where its cells are only text."""

import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ingest.io.compression import require_bounded_expansion
from ingest.io.source import explain_corruption, seekable
from ingest.text.lines import Block, Text, blocks_of_cells

_BUFFER_BYTES = 1 << 16
_BATCH_ROWS = 1024


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with seekable(path) as (file, _), explain_corruption(path, "Parquet file"):
        size_bytes = file.seek(0, os.SEEK_END)
        # With a buffer, it reads a page at a time and not a whole row group.
        with pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False) as parquet:
            described = parquet.metadata
            require_bounded_expansion(path, size_bytes, described.num_rows * described.num_columns)
            yield parquet


def cells_of(column: Any) -> list[str]:
    try:
        return [cell or "" for cell in column.cast(pa.string()).to_pylist()]
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return [str(column.type)] * len(column)


def texts(path: Path) -> list[Text]:
    return [Text(str(path), "Parquet", partial(_blocks, path))]


def _blocks(path: Path, block_bytes: int, from_line: int) -> Generator[Block, None, None]:
    with opened(path) as parquet:
        rows = (
            row
            for batch in parquet.iter_batches(_BATCH_ROWS, use_threads=False)
            for row in zip(*map(cells_of, batch.columns), strict=True)
        )
        yield from blocks_of_cells(
            chain([parquet.schema_arrow.names], rows), block_bytes, from_line
        )
