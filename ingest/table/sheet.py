"""What every format is turned into: named columns, and a way to read their rows.

A format only finds the cells. What they mean, the unit and the time, is decided once for all.
"""

import re
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.table.cells import CellType, parse_number, plain_numbers
from ingest.table.read_issues import ReadIssues
from ingest.units import split_label

SAMPLE_ROWS = 100


@dataclass(frozen=True)
class ColumnHeader:
    """One column's name and unit, with a sample of its first cells."""

    index: int
    label: str
    """As the header has it: `S21 (m/m)`."""
    name: str
    unit: str | None
    """The text in its brackets or in the row of units, which need not be a unit we know."""
    cell_type: CellType
    """What most of its first cells hold."""
    cells: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    """The numbers among those cells."""
    alias: str = ""
    """Another name that the file gives it."""

    @classmethod
    def of(
        cls,
        index: int,
        label: str,
        unit: str,
        cell_type: CellType,
        cells: Sequence[str],
        mark: str = ".",
    ) -> Self:
        """Build a header from a column's label and first cells.

        `unit` is what the file says apart from the label, if anything.
        """
        label = " ".join(label.split())
        name, bracketed = split_label(label)
        if unit := re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit.strip()).strip(" -–"):
            name = name if bracketed == unit else label
        values = () if cell_type is CellType.TIMESTAMP else _values(cells, mark)
        return cls(index, label, name, unit or bracketed or None, cell_type, tuple(cells), values)

    @property
    def title(self) -> str:
        return self.label or f"column {self.index + 1}"

    @property
    def rises(self) -> bool:
        """Whether at least three in four steps between its first values go up."""
        steps = [after > before for before, after in pairwise(self.values)]
        return 4 * sum(steps) >= 3 * len(steps)

    def without_cells(self) -> Self:
        """Return a copy without the first cells, which thousands of files cannot all keep."""
        return replace(self, cells=(), values=())


def _values(cells: Sequence[str], mark: str) -> tuple[float, ...]:
    plain = plain_numbers(cells) if mark == "." else None
    numbers = plain or (parse_number(cell, mark) for cell in cells)
    return tuple([value for value in numbers if value is not None and -1e19 < value < 1e19])


@dataclass(frozen=True)
class Columns:
    """The columns to read, by index."""

    numbers: Sequence[int]
    texts: Sequence[int] = ()
    times: Sequence[int] = ()
    """The time reader counts text in these. With none, an empty row may be a lost sample."""


@dataclass(frozen=True)
class RowBlock:
    """Some rows of the columns asked for, with their line numbers."""

    lines: IntArray
    numbers: FloatArray
    """Shaped (rows, columns asked for), and the caller's to change. NaN is a missing cell."""
    texts: dict[int, Any]
    """By column, each a pyarrow array of bytes or of timestamps."""
    whole: BoolArray
    """False for a ragged row, which keeps its place but has only empty cells."""

    @classmethod
    def after(cls, line: int, numbers: FloatArray, texts: dict[int, Any]) -> Self:
        """Build a block of whole rows on consecutive lines, starting after `line`."""
        lines = np.arange(line + 1, line + 1 + len(numbers))
        return cls(lines, numbers, texts, np.ones(len(numbers), dtype=bool))


def as_matrix(columns: Sequence[ArrayLike], rows: int) -> FloatArray:
    with np.errstate(invalid="ignore"):  # A logger's NaN may be of the kind that signals.
        by_column = np.array(columns, dtype=np.float64).reshape(len(columns), rows)
        return np.add(by_column.T, 0.0, order="C")


class Reader(Protocol):
    """Reads a sheet's rows. It holds no file open between reads."""

    def read(
        self, columns: Columns, issues: ReadIssues, block_bytes: int
    ) -> Generator[RowBlock, None, None]:
        """Yield blocks of rows, none empty, and count whatever is left out in `issues`."""


@dataclass(frozen=True)
class Sheet:
    """Columns that share their times. A file has one sheet, or several."""

    place: str
    """The file, and the sheet if there are several, as messages name it."""
    format: str
    headers: tuple[ColumnHeader, ...]
    reader: Reader
    header_line: int | None = None
    """None in a format that has no lines."""
    facts: Mapping[str, str] = field(default_factory=dict)
    """How it is written: `encoding`, `separator`, `decimal_mark`."""
    time_indexes: tuple[int, ...] | None = None
    """The columns that hold the time. None leaves them to be found."""
    rate_hz: float | None = None
    """As the file states it."""
    origin_ns: int | None = None
    """The UTC time from which its seconds or its rows count."""
    restarts: tuple[tuple[int, int], ...] = ()
    """With no time column: each row that begins a record, and its nanoseconds after the first."""
    faults: Mapping[int, str] = field(default_factory=dict)
    """Why a column cannot be read as a sensor, by its index."""
    skip_reason: str | None = None
    """Why the whole sheet is skipped, such as that it is a thinned copy."""
    warnings: tuple[str, ...] = ()

    @property
    def row_word(self) -> str:
        return "row" if self.header_line is None else "line"

    @property
    def header_place(self) -> str:
        return self.place if self.header_line is None else f"{self.place}, line {self.header_line}"
