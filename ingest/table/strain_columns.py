"""Choosing the columns that are strain gauges, and finding their units."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ingest.errors import IngestError, NotStrainError
from ingest.table.cells import CellType
from ingest.table.sheet import ColumnHeader, Sheet
from ingest.table.time_columns import is_time
from ingest.units import Unit, is_other_unit, name_key, parse_unit, split_label

_RECORD_NUMBER = re.compile(
    r"(?:record|rec|row|sample|scan|index|idx|line|count(?:er)?|seq(?:uence)?|point|frame|id|n|i)?"
    r"[ _.]*(?:#|n[or]\.?|nbr|num(?:ber)?|index|id)?"
    r"|unnamed: \d+|__index_level_\d+__",
    re.IGNORECASE,
)
_REMARK = re.compile(r"(?:comment|note|remark|event|marker|flag|status)s?", re.IGNORECASE)
_NO_UNIT = re.compile(r"[\d, ]*|-+|–|unitless|none|n/a", re.IGNORECASE)
_SUFFIX = re.compile(r"(.+?)[ _/,]+((?:\w+[/\\])?[^\s_/,]+)")
# Microstrain to some loggers, and microseconds or microsiemens to others.
_MICRO_S = re.compile("[uµμ]S")
_EITHER_UNIT = "Pass --unit strain or --unit microstrain."
_COUNTER_ROWS = 20


@dataclass(frozen=True)
class StrainColumn:
    """A column that is read as a sensor, with its channel name and its unit."""

    name: str
    header: ColumnHeader
    unit: Unit


@dataclass
class Selection:
    """A sheet's strain columns, the labels of the columns ignored, and warnings on the choice."""

    strain_columns: list[StrainColumn] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Column:
    """A column whose header has been parsed into a name and a unit."""

    header: ColumnHeader
    name: str
    unit: Unit | None = None
    other_unit: str | None = None
    unknown_word: str | None = None
    """Stands where a unit would, but is none that we know: the `top` of `S1 (top)`."""


def choose_strain_columns(
    sheet: Sheet, unit: Unit | None, wanted: tuple[str, ...] | None
) -> Selection:
    """Choose the columns named in `wanted`, or every strain column if that is None.

    `unit` is for columns that name none.
    """
    columns = [_parse_header(header) for header in non_time_headers(sheet)]
    _require_distinct(sheet, _disambiguated(columns, [column.header.label for column in columns]))
    selection = Selection()
    if wanted is None:
        gauges = _find_gauges(sheet, columns, unit, selection)
        chosen = list(zip(_disambiguated(gauges, [c.name for c in gauges]), gauges, strict=True))
    else:
        chosen = _match_wanted(sheet, columns, wanted)
    _require_distinct(sheet, [name for name, _ in chosen])
    for name, column in chosen:
        selection.strain_columns.append(
            StrainColumn(name, column.header, _unit_of(sheet, column, unit))
        )
    taken = [column for _, column in chosen]
    selection.ignored = [
        column.header.title
        for column in columns
        if column not in taken
        and (column.header.label or column.header.cell_type is not CellType.MISSING)
    ]
    if unit:
        selection.warnings += _unit_warnings(unit, sheet, taken)
    return selection


def describe(sheet: Sheet, header: ColumnHeader, sheet_used: bool) -> tuple[str, str | None, str]:
    """Return a column's name and unit, and why it would not be a sensor."""
    column = _parse_header(header)
    if _is_time_column(sheet, header):
        return header.name, header.unit, "time"
    unit = column.unit or column.other_unit
    if sheet.skip_reason:
        return column.name, unit, sheet.skip_reason
    if column.unit:
        return column.name, unit, "not in the config" if sheet_used else "its table cannot be used"
    if header.cell_type is CellType.TEXT or _REMARK.fullmatch(header.name):
        return column.name, unit, "text"
    if _RECORD_NUMBER.fullmatch(header.name) or _is_leading_counter(header):
        return column.name, unit, "record number"
    if column.unknown_word:
        return column.name, column.unknown_word, "unknown unit"
    return column.name, unit, "not strain" if unit else "no unit"


def non_time_headers(sheet: Sheet) -> list[ColumnHeader]:
    return [header for header in sheet.headers if not _is_time_column(sheet, header)]


def may_hold_strain(sheet: Sheet, named: bool = False) -> bool:
    """Return whether any column could be a gauge; with `named`, only if its unit says so."""
    columns = map(_parse_header, non_time_headers(sheet))
    return any(column.unit or (not named and _may_be_gauge(column)) for column in columns)


def _is_time_column(sheet: Sheet, header: ColumnHeader) -> bool:
    if sheet.time_indexes is None or header.cell_type is CellType.TIMESTAMP:
        return is_time(header)
    return header.index in sheet.time_indexes or (bool(sheet.time_indexes) and is_time(header))


def _parse_header(header: ColumnHeader) -> _Column:
    text = header.unit or ""
    if unit := parse_unit(text):
        return _Column(header, header.name, unit)
    if _MICRO_S.fullmatch(text):
        return _Column(header, header.name, unknown_word=text)
    if is_other_unit(text):
        return _Column(header, header.name, other_unit=text)
    if not _NO_UNIT.fullmatch(text):
        return _Column(header, header.label, unknown_word=text)
    if suffix := _SUFFIX.fullmatch(header.label):
        name, text = suffix.groups()
        # Capitals, as in "G1_UE", are as likely a place, and "S1_strain" says only what it is.
        if not (text.isascii() and text.isupper()) and "strain" not in text.casefold()[:6]:
            if unit := parse_unit(text):
                return _Column(header, name, unit)
            if _MICRO_S.fullmatch(text):
                return _Column(header, name, unknown_word=text)
            if len(text) > 1 and text != "in" and is_other_unit(text):
                return _Column(header, name, other_unit=text)
    return _Column(header, header.label)


def _find_gauges(
    sheet: Sheet, columns: list[_Column], unit: Unit | None, selection: Selection
) -> list[_Column]:
    named = [column for column in columns if column.unit]
    unitless = [column for column in columns if not column.unit and _may_be_gauge(column)]
    if len(named + unitless) > 1 and unitless and _is_leading_counter(unitless[0].header):
        label = unitless.pop(0).header.label
        selection.warnings.append(
            f'{sheet.place}: "{label}" rises in equal steps, so it was not taken for a sensor.'
        )
    if not named and not unitless:
        labels = _listed([column.header.label for column in columns]) or "only time"
        raise NotStrainError(
            f"{sheet.place}: no column holds strain; it has {labels}. Check that it is the "
            'right file, and that each gauge has a header such as "S1 (microstrain)".'
        )
    if not unit and not named and any(c.other_unit not in (None, "RN") for c in columns):
        raise IngestError(
            f"{sheet.place}: no strain was found. Its units are those of other things, and no unit "
            f"is given for {_listed([column.name for column in unitless])}. If these are gauges, "
            "pass --unit strain or --unit microstrain."
        )
    if unit or not named:
        return sorted(named + unitless, key=lambda column: column.header.index)
    if unitless:
        selection.warnings.append(
            f"{sheet.place}: {len(unitless)} column(s) name no unit and were ignored: "
            f"{_listed([column.name for column in unitless])}. If they are gauges, pass --unit."
        )
    return named


def _may_be_gauge(column: _Column) -> bool:
    return not (
        column.other_unit
        or column.header.cell_type is CellType.TEXT
        or _RECORD_NUMBER.fullmatch(column.header.name)
        or _REMARK.fullmatch(column.header.name)
    )


def _is_leading_counter(header: ColumnHeader) -> bool:
    """Return whether the column is a leading index or time, under a name that we do not know."""
    if header.index > 0:
        return False
    steps = np.diff(header.values)
    return (
        len(steps) >= _COUNTER_ROWS and steps[0] > 0 and bool(np.allclose(steps, steps[0], 1e-6, 0))
    )


def _match_wanted(
    sheet: Sheet, columns: list[_Column], wanted: tuple[str, ...]
) -> list[tuple[str, _Column]]:
    chosen = []
    for name in dict.fromkeys(wanted):
        key = name_key(name)
        found = [c for c in columns if key == name_key(c.header.label)] or [
            c for c in columns if key in _other_keys(c)
        ]
        found = [column for column in found if not column.other_unit] or found[:1]
        if len(found) > 1:
            raise IngestError(
                f'{sheet.header_place}: "{name}" could be any of '
                f"{_listed([column.header.label for column in found])}. "
                "Give the whole label as the sensor's column."
            )
        chosen += [(name, column) for column in found]
    return sorted(chosen, key=lambda pair: pair[1].header.index)


def _other_keys(column: _Column) -> set[str]:
    """Return the name keys, besides its label's, by which a column may be asked for."""
    header = column.header
    names = [column.name, f"{header.name}({header.unit})", f"{header.name}[{header.unit}]"]
    names += [header.alias] if header.alias else []
    if column.unknown_word:
        names.append(split_label(header.label)[0])
    return {name_key(name) for name in names}


def _unit_of(sheet: Sheet, column: _Column, given: Unit | None) -> Unit:
    place = f'{sheet.place}, column "{column.header.label}"'
    if column.other_unit:
        raise IngestError(
            f"{place}: it is in {column.other_unit}, which is no unit of strain or stress. "
            "Take it out of the sensors, or name the gauge's own column."
        )
    if fault := sheet.faults.get(column.header.index):
        raise IngestError(fault)
    if unit := column.unit or given:
        return unit
    cause = "no unit is given"
    if column.unknown_word:
        cause = f'"{column.unknown_word}" is not a unit that we know'
    if size := _typical_size(column.header):
        near = f"{size:.3g}" if size >= 0.1 else f"{size:.0e}".replace("e-0", "e-")
        cause += f", and values near {near} could be strain or microstrain"
    raise IngestError(f"{place}: {cause}. {_EITHER_UNIT}")


def _unit_warnings(given: Unit, sheet: Sheet, columns: list[_Column]) -> list[str]:
    warnings = []
    if own := [c.header.label for c in columns if c.unit not in (None, given)]:
        warnings.append(
            f"{_listed(own)} kept the unit that the file names, and not --unit {given}."
        )
    if odd := [f"{c.header.name} ({c.unknown_word})" for c in columns if c.unknown_word]:
        warnings.append(
            f"the brackets of {_listed(odd)} hold no known unit; --unit {given} was used."
        )
    sizes = [size for c in columns if not c.unit and (size := _typical_size(c.header))]
    size = float(np.median(sizes or [0.0]))
    if size and (size > 0.1 if given is Unit.STRAIN else size < 1e-3):
        warnings.append(f"values near {size:.2g} are unlikely to be in {given}. Check --unit.")
    return [f"{sheet.place}: {warning}" for warning in warnings]


def _typical_size(header: ColumnHeader) -> float:
    return float(np.median(np.abs(header.values or [0.0])))


def _disambiguated(columns: list[_Column], names: list[str]) -> list[str]:
    """Return the names, adding the unit to any that stands for both a strain and a stress, say."""
    units: dict[str, set[str | None]] = {}
    for name, column in zip(names, columns, strict=True):
        units.setdefault(name_key(name), set()).add(column.unit or column.other_unit)
    return [
        f"{name} ({column.header.unit or column.unit})"
        if len(units[name_key(name)]) > 1 and column.unit
        else name
        for name, column in zip(names, columns, strict=True)
    ]


def _require_distinct(sheet: Sheet, names: list[str]) -> None:
    counts = Counter(name_key(name) for name in names)
    if twice := next((name for name in names if name and counts[name_key(name)] > 1), None):
        raise IngestError(
            f'{sheet.header_place}: more than one column is called "{twice}". '
            "Give each its own name."
        )


def _listed(names: list[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f'"{name}"' for name in names[:most]) + more
