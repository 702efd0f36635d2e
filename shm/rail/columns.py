"""Columns of numbers in a table, found by name and converted by the unit in their header."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ingest.table.cells import is_missing
from ingest.text.small_table import Table, read_small_table
from reliability.arrays import FloatArray
from shm.errors import ShmError
from shm.util.text import listed


@dataclass(frozen=True)
class Quantity:
    """The names and the units under which a table may give one quantity."""

    names: tuple[str, ...]
    units: Mapping[str, float]
    """Each unit's factor. The empty one allows a header with no unit."""

    @property
    def header(self) -> str:
        unit = next(iter(self.units))
        return f"{self.names[0]} ({unit})" if unit else self.names[0]


class Columns:
    """A table file, whose columns are looked up by quantity."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._table: Table = read_small_table(path)
        self.lines = self._table.line_numbers

    def find(self, quantity: Quantity, gaps: bool = False) -> FloatArray | None:
        """Return the column's values; None if it is absent. With `gaps`, an empty cell is NaN."""
        matches = []
        for index, (name, unit) in enumerate(
            zip(self._table.names, self._table.units, strict=True)
        ):
            for known in quantity.names:
                if _key(name) == _key(known):
                    matches.append((index, unit or ""))
                matches += [
                    (index, suffix)
                    for suffix in quantity.units
                    if _key(suffix) and _key(name) == _key(known + suffix.replace("1/", "per"))
                ]
        if not matches:
            return None
        if len(matches) > 1:
            raise ShmError(f"{self.path}: two columns hold the {quantity.names[0]}. Remove one.")
        index, unit = matches[0]
        label = self._table.names[index]
        factors = {name.lower(): factor for name, factor in quantity.units.items()}
        factor = factors.get(unit.strip().lower())
        if factor is None:
            cause = f'"{unit}" is no unit of it' if unit else "no unit is given"
            raise ShmError(
                f'{self.path}, column "{label}": {cause}.\nHead it "{quantity.header}". Its unit '
                f"may be {listed([name for name in quantity.units if name])}."
            )
        values = []
        for row, line in zip(self._table.rows, self.lines, strict=True):
            value = self._table.number(row[index])
            if value is None and not (gaps and is_missing(row[index])):
                cause = f'"{row[index]}" is not a number' if row[index] else "the cell is empty"
                raise ShmError(
                    f'{self.path}, line {line}, column "{label}": {cause}.\n'
                    "Correct the row, or remove it."
                )
            values.append(np.nan if value is None else value * factor)
        return np.array(values, dtype=float)

    def need(self, quantity: Quantity, gaps: bool = False) -> FloatArray:
        """Return the column's values, and refuse the file if it is absent."""
        values = self.find(quantity, gaps)
        if values is None:
            raise self.missing(quantity)
        return values

    def missing(self, *quantities: Quantity) -> ShmError:
        wanted = " or ".join(f'"{quantity.header}"' for quantity in quantities)
        return ShmError(
            f"{self.path}: no column is headed {wanted}. It has {listed(self._table.names)}.\n"
            "Add the column, or rename it."
        )

    def require(self, valid: np.typing.NDArray[np.bool_], fault: str) -> None:
        """Refuse the file at the first row that is not `valid`, with the message `fault`."""
        if not valid.all():
            raise ShmError(f"{self.path}, line {self.lines[int(valid.argmin())]}: {fault}")


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())
