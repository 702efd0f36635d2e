"""Read a table of fatigue tests, and say how it was understood."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np

from ingest.io.compression import container_of
from ingest.text.small_table import Table, read_small_table
from ingest.units import MPA_PER_KSI, Unit, parse_unit
from reliability.arrays import FloatArray
from reliability.sn.specimens import Specimens
from shm.errors import ShmError
from shm.sn.columns import (
    Column,
    columns_of,
    holds_tests,
    life_column,
    measure_of,
    stress_column,
    stress_unit,
)
from shm.sn.runouts import read_runouts

_BEYOND = re.compile(r"(?:>=?|≥)\s*(.+)|(.+?)\s*\+")
_POWER_OF_TEN = re.compile(r"(?:(.+?)\s*[x×*·]\s*)?10\^(\d{1,2})")
# No structural material lies outside these.
_PLAUSIBLE_MPA = (2.0, 10_000.0)
_MOST_CYCLES = 1e15


class TableDocument(TypedDict):
    """What both fits' results say of the table of tests."""

    file: str
    sha256: str
    tests: int
    runouts: int
    stress: str
    stress_read_as: str
    runouts_from: str | None


@dataclass(frozen=True)
class TableOfTests:
    """The tests that were read from a table, and how its columns were understood."""

    path: Path
    sha256: str
    specimens: Specimens
    quantity: str
    """What `specimens.stress_mpa` holds: `range`, `amplitude` or `maximum`."""
    stress_read_as: str
    runouts_from: str | None
    warnings: list[str]

    def document(self) -> TableDocument:
        return {
            "file": str(self.path),
            "sha256": self.sha256,
            "tests": len(self.specimens),
            "runouts": self.specimens.runouts,
            "stress": self.quantity,
            "stress_read_as": self.stress_read_as,
            "runouts_from": self.runouts_from,
        }


def read_tests(
    path: Path, *, unit: str | None = None, amplitude: bool | None = None, need_range: bool = True
) -> TableOfTests:
    """Read a table of fatigue tests, with its stresses converted to MPa.

    `amplitude` is None unless the user has said which the stress column holds. Without
    `need_range`, a column of amplitudes or maxima is then taken as it stands.
    """
    table = read_small_table(path, holds_tests)
    columns = columns_of(table)
    life = life_column(path, columns)
    others = [column for column in columns if column != life]
    stress = stress_column(path, others)
    others.remove(stress)
    given_unit = _unit(path, stress, unit)
    measure = _measure(path, stress, amplitude, need_range)

    beyond = [_BEYOND.fullmatch(row[life.index]) for row in table.rows]
    lives = [
        match[1] or match[2] if match else row[life.index]
        for match, row in zip(beyond, table.rows, strict=True)
    ]
    stress_mpa = _positive(path, table, stress, [row[stress.index] for row in table.rows])
    cycles = _positive(path, table, life, lives)
    stress_mpa *= (MPA_PER_KSI if given_unit is Unit.KSI else 1) * (2 if amplitude else 1)
    _require_plausible(path, table, stress, stress_mpa, life, cycles)
    runouts = read_runouts(path, table, others, [match is not None for match in beyond])

    what = {"range": "a range", "amplitude": "an amplitude", "maximum": "a maximum"}[measure]
    read_as = f'column "{stress.label}" taken as {what} in {given_unit}'
    read_as += ", converted to MPa" * (given_unit is Unit.KSI)
    read_as += ", and doubled to a range" * bool(amplitude)
    return TableOfTests(
        path=path,
        sha256=hashlib.sha256(container_of(path).read_bytes()).hexdigest(),
        specimens=Specimens(stress_mpa, cycles, np.array(runouts.marks, dtype=bool)),
        quantity="range" if amplitude else measure,
        stress_read_as=read_as,
        runouts_from=runouts.source,
        warnings=_life_warnings(cycles, marked=runouts.source is not None),
    )


def _unit(path: Path, stress: Column, option: str | None) -> Unit:
    in_header = stress_unit(stress)
    if option is None:
        return in_header or Unit.MPA
    unit = parse_unit(option)
    if unit is None or not unit.is_stress:
        raise ShmError(f'--unit "{option}" is no unit of stress. Pass --unit MPa or --unit ksi.')
    if in_header not in (None, unit):
        raise ShmError(
            f'{path}, column "{stress.label}": the header says {in_header}, but --unit says '
            f"{unit}.\nDrop --unit, or correct the header."
        )
    return unit


def _measure(path: Path, stress: Column, amplitude: bool | None, need_range: bool) -> str:
    """Return what the stress column holds: `range`, `amplitude` or `maximum`."""
    in_header = measure_of(stress)
    place = f'{path}, column "{stress.label}"'
    if amplitude and in_header == "range":
        raise ShmError(
            f"{place}: the header says range, but --amplitude was passed.\n"
            "Drop --amplitude, or correct the header."
        )
    if amplitude is not None:
        return "amplitude" if amplitude else "range"
    if need_range and in_header == "amplitude":
        raise ShmError(
            f"{place}: the header says amplitude, and the curve needs ranges, which are twice "
            "that.\nPass --amplitude to double the values, or --range if they are ranges already."
        )
    if need_range and in_header == "maximum":
        raise ShmError(
            f"{place}: the header says maximum stress, and the curve needs ranges, S_max (1 − R).\n"
            "Pass --range if R = 0 or --amplitude if R = −1, or else add a column of ranges."
        )
    return in_header or "range"


def _positive(path: Path, table: Table, column: Column, cells: list[str]) -> FloatArray:
    """Parse the cells as numbers, and refuse any that is not above zero."""
    values = []
    for cell, line in zip(cells, table.line_numbers, strict=True):
        value = table.number(cell)
        if power := _POWER_OF_TEN.fullmatch(cell):
            factor = table.number(power[1] or "1")
            value = None if factor is None else factor * 10 ** int(power[2])
        if value is None or value <= 0:
            fault = "is not a number" if value is None else "is negative" if value else "is zero"
            cause = f'"{cell}" {fault}' if cell else "the cell is empty"
            raise ShmError(
                f'{path}, line {line}, column "{column.label}": {cause}.\n'
                "Every test needs a positive stress and life: correct the row, or remove it."
            )
        values.append(value)
    return np.array(values, dtype=float)


def _require_plausible(
    path: Path,
    table: Table,
    stress: Column,
    stress_mpa: FloatArray,
    life: Column,
    cycles: FloatArray,
) -> None:
    lowest_mpa, highest_mpa = _PLAUSIBLE_MPA
    for line, value_mpa, count in zip(table.line_numbers, stress_mpa, cycles, strict=True):
        if not lowest_mpa <= value_mpa <= highest_mpa:
            raise ShmError(
                f'{path}, line {line}, column "{stress.label}": {value_mpa:g} MPa is no stress of '
                "a fatigue test.\nCheck the unit, and that each column has its own header."
            )
        if count > _MOST_CYCLES or (count < 1000 and not count.is_integer()):
            raise ShmError(
                f'{path}, line {line}, column "{life.label}": {count:g} is no count of cycles. It '
                "may be in thousands or millions, or have a thousands separator.\n"
                "Give each life as a whole count of cycles, with no separators."
            )


def _life_warnings(cycles: FloatArray, marked: bool) -> list[str]:
    """Return warnings of lives that look like unmarked run-outs, or like thousands of cycles."""
    warnings = []
    longest = cycles.max()
    if not marked and (longest % 1e6 == 0 or np.count_nonzero(cycles == longest) > 1):
        warnings.append(
            f"The longest tests end at exactly {longest:,.0f} cycles, as run-outs do, but the "
            'table marks none, so they count as failures. Add a column "runout" of 1 and 0.'
        )
    if np.median(cycles) < 5000:
        warnings.append(
            "Most lives are under 5,000 cycles. Check that they are not in thousands or millions."
        )
    return warnings
