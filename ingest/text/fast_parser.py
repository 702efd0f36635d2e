"""Fast parsing of plain rows: a short decimal in every wanted cell, as most loggers write.

A kernel parses these several times faster than pyarrow, which reads all other rows, and these too
where nothing can be compiled. The values are the same to the bit.
"""

from collections.abc import Callable
from ctypes import c_int64, c_void_p
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.table.sheet import Columns, RowBlock
from ingest.text.dialect import Dialect
from ingest.text.lines import Block

Compiler = Callable[[Path, tuple[type, ...]], Callable[..., int] | None]
"""From a kernel's source and the C types of its arguments to its function, if it compiles."""

SOURCE = Path(__file__).with_name("fast_parser_kernel.py")
ARGUMENTS = c_void_p, *[c_int64] * 5, c_void_p, c_void_p, c_int64, *[c_void_p] * 3
_WORTH_LOADING_BYTES = 1 << 16
_TENS = np.array([float(10**power) for power in range(23)])


def parse_plain_rows(
    compiler: Compiler | None, block: Block, dialect: Dialect, columns: Columns
) -> RowBlock | None:
    """Parse the block with the kernel, or return None unless it can run and every row is plain."""
    data, count, cells = block.data, block.line_count, dialect.cells_per_line
    # Cells that no label names are taken as words, to see that they are empty.
    as_text = [*columns.texts, *range(len(dialect.labels), cells)]
    wanted = [*columns.numbers, *as_text]
    if compiler is None or len(data) < _WORTH_LOADING_BYTES or not data.endswith(b"\n"):
        return None
    if not _suits(dialect, wanted):
        return None
    if (kernel := compiler(SOURCE, ARGUMENTS)) is None:
        return None
    places = np.full(cells, -1, dtype=np.int32)
    places[wanted] = np.arange(len(wanted))
    numbers = np.empty((count, len(columns.numbers)))
    # It is room for the worst case, but pages that are never written cost nothing.
    words = np.empty((len(as_text), len(data)), dtype=np.uint8)
    ends = np.zeros((len(as_text), count + 1), dtype=np.int32)
    form = len(data), count, cells, ord(dialect.separator), ord(dialect.decimal.mark)
    tables = places.ctypes.data, _TENS.ctypes.data, numbers.shape[1]
    found = numbers.ctypes.data, words.ctypes.data, ends.ctypes.data
    if not kernel(data, *form, *tables, *found) or ends[len(columns.texts) :, -1].any():
        return None
    texts = {
        index: pa.Array.from_buffers(
            pa.binary(), count, [None, pa.py_buffer(edges), pa.py_buffer(text[: edges[-1]])]
        )
        for index, edges, text in zip(columns.texts, ends, words, strict=False)
    }
    return RowBlock.after(block.first_line - 1, numbers, texts)


def _suits(dialect: Dialect, wanted: list[int]) -> bool:
    return (
        dialect.separator in ("\t", ";", "|", ",")
        and dialect.separator != dialect.decimal.mark
        and len(set(wanted) & set(range(dialect.cells_per_line))) == len(wanted)
        # The kernel tells a row from a second header by the digit or the minus that starts it.
        and dialect.labels[0][:1] not in set("-0123456789")
    )
