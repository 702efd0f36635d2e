"""Which columns are strain gauges, and in what unit."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ingest.errors import IngestError, NotStrainError
from ingest.text.cells import Kind
from ingest.text.layout import Heading, Layout
from ingest.text.time_columns import is_time
from ingest.units import Unit, is_other_unit, name_key, parse_unit, split_label

_RECORD_NUMBER = re.compile(
    r"(?:record|rec|row|sample|scan|index|idx|line|count(?:er)?|seq(?:uence)?|point|frame|id|n|i)?"
    r"[ _.]*(?:#|n[or]\.?|nbr|num(?:ber)?|index|id)?|unnamed: \d+",
    re.IGNORECASE,
)
_REMARK = re.compile(r"(?:comment|note|remark|event|marker|flag|status)s?", re.IGNORECASE)
_NO_UNIT = re.compile(r"[\d, ]*|-+|–|unitless|none|n/a", re.IGNORECASE)
_SUFFIX = re.compile(r"(.+?)[ _/,]+((?:\w+[/\\])?[^\s_/,]+)")
_EITHER_UNIT = "Pass --unit strain or --unit microstrain."
_COUNTER_ROWS = 20


@dataclass(frozen=True)
class Sensor:
    name: str
    heading: Heading
    unit: Unit


@dataclass
class Selection:
    sensors: list[Sensor] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Column:
    heading: Heading
    name: str
    unit: Unit | None = None
    other_unit: str | None = None
    unknown_word: str | None = None
    """Stands where a unit would, but is none that we know: the `top` of `S1 (top)`."""


def choose_sensors(layout: Layout, unit: Unit | None, wanted: tuple[str, ...] | None) -> Selection:
    """`unit` is for columns that name none. `wanted` of None asks for every strain column."""
    columns = [_column(heading) for heading in layout.headings if not is_time(heading)]
    _require_distinct(layout, [column.heading.label for column in columns])
    selection = Selection()
    if wanted is None:
        chosen = [(column.name, column) for column in _gauges(layout, columns, unit, selection)]
    else:
        chosen = _matched(layout, columns, wanted)
    _require_distinct(layout, [name for name, _ in chosen])
    for name, column in chosen:
        selection.sensors.append(Sensor(name, column.heading, _unit_of(layout, column, unit)))
    taken = [column for _, column in chosen]
    selection.ignored = [
        column.heading.label or f"column {column.heading.index + 1}"
        for column in columns
        if column not in taken and (column.heading.label or column.heading.kind is not Kind.MISSING)
    ]
    if unit:
        selection.warnings += _doubts_about(unit, layout, taken)
    return selection


def _column(heading: Heading) -> _Column:
    text = heading.unit or ""
    if unit := parse_unit(text):
        return _Column(heading, heading.name, unit)
    if is_other_unit(text):
        return _Column(heading, heading.name, other_unit=text)
    if not _NO_UNIT.fullmatch(text):
        return _Column(heading, heading.label, unknown_word=text)
    if suffix := _SUFFIX.fullmatch(heading.label):
        name, text = suffix.groups()
        # Capitals, as in "G1_UE", are as likely a place, and "S1_strain" says only what it is.
        if not (text.isascii() and text.isupper()) and "strain" not in text.casefold()[:6]:
            if unit := parse_unit(text):
                return _Column(heading, name, unit)
            if len(text) > 1 and text != "in" and is_other_unit(text):
                return _Column(heading, name, other_unit=text)
    return _Column(heading, heading.label)


def _gauges(
    layout: Layout, columns: list[_Column], unit: Unit | None, selection: Selection
) -> list[_Column]:
    named = [column for column in columns if column.unit]
    bare = [column for column in columns if not column.unit and _may_be_gauge(column)]
    if len(named + bare) > 1 and bare and _only_counts(bare[0].heading):
        label = bare.pop(0).heading.label
        selection.warnings.append(
            f'{layout.path}: "{label}" rises in equal steps, so it was not taken for a sensor.'
        )
    if not named and not bare:
        labels = _listed([column.heading.label for column in columns]) or "only time"
        raise NotStrainError(
            f"{layout.path}: no column holds strain; the file has {labels}. Check that it is the "
            'right file, and that each gauge has a header such as "S1 (microstrain)".'
        )
    if unit or not named:
        return sorted(named + bare, key=lambda column: column.heading.index)
    if bare:
        selection.warnings.append(
            f"{layout.path}: {len(bare)} column(s) name no unit and were ignored: "
            f"{_listed([column.name for column in bare])}. If they are gauges, pass --unit."
        )
    return named


def _may_be_gauge(column: _Column) -> bool:
    return not (
        column.other_unit
        or column.heading.kind is Kind.TEXT
        or _RECORD_NUMBER.fullmatch(column.heading.name)
        or _REMARK.fullmatch(column.heading.name)
    )


def _only_counts(heading: Heading) -> bool:
    """Whether it is a leading index or time, under a name that we do not know."""
    if heading.index > 0:
        return False
    steps = np.diff(heading.values)
    return (
        len(steps) >= _COUNTER_ROWS and steps[0] > 0 and bool(np.allclose(steps, steps[0], 1e-6, 0))
    )


def _matched(
    layout: Layout, columns: list[_Column], wanted: tuple[str, ...]
) -> list[tuple[str, _Column]]:
    chosen = []
    for name in dict.fromkeys(wanted):
        key = name_key(name)
        found = [c for c in columns if key == name_key(c.heading.label)] or [
            c for c in columns if key in _other_keys(c)
        ]
        found = [column for column in found if not column.other_unit] or found[:1]
        if len(found) > 1:
            raise IngestError(
                f'{layout.path}, line {layout.header_line}: "{name}" could be any of '
                f"{_listed([column.heading.label for column in found])}. "
                "Give the whole label as the sensor's column."
            )
        chosen += [(name, column) for column in found]
    return sorted(chosen, key=lambda pair: pair[1].heading.index)


def _other_keys(column: _Column) -> set[str]:
    heading = column.heading
    names = [column.name, f"{heading.name}({heading.unit})", f"{heading.name}[{heading.unit}]"]
    if column.unknown_word:
        names.append(split_label(heading.label)[0])
    return {name_key(name) for name in names}


def _unit_of(layout: Layout, column: _Column, given: Unit | None) -> Unit:
    place = f'{layout.path}, column "{column.heading.label}"'
    if column.other_unit:
        raise IngestError(
            f"{place}: it is in {column.other_unit}, which is no unit of strain or stress. "
            "Take it out of the sensors, or name the gauge's own column."
        )
    if column.heading.index >= layout.cells_per_line:
        raise IngestError(
            f"{place}: the rows end before this column, with {layout.cells_per_line} cells from "
            f"line {layout.data_line} on. Make the header match the rows."
        )
    if unit := column.unit or given:
        return unit
    cause = "no unit is given"
    if column.unknown_word:
        cause = f'"{column.unknown_word}" is not a unit that we know'
    if size := _typical_size(column.heading):
        near = f"{size:.3g}" if size >= 0.1 else f"{size:.0e}".replace("e-0", "e-")
        cause += f", and values near {near} could be strain or microstrain"
    raise IngestError(f"{place}: {cause}. {_EITHER_UNIT}")


def _doubts_about(given: Unit, layout: Layout, columns: list[_Column]) -> list[str]:
    doubts = []
    if own := [c.heading.label for c in columns if c.unit not in (None, given)]:
        doubts.append(f"{_listed(own)} kept the unit that the file names, and not --unit {given}.")
    if odd := [f"{c.heading.name} ({c.unknown_word})" for c in columns if c.unknown_word]:
        doubts.append(
            f"the brackets of {_listed(odd)} hold no known unit; --unit {given} was used."
        )
    sizes = [size for c in columns if not c.unit and (size := _typical_size(c.heading))]
    size = float(np.median(sizes or [0.0]))
    if size and (size > 0.1 if given is Unit.STRAIN else size < 1e-3):
        doubts.append(f"values near {size:.2g} are unlikely to be in {given}. Check --unit.")
    return [f"{layout.path}: {doubt}" for doubt in doubts]


def _typical_size(heading: Heading) -> float:
    return float(np.median(np.abs(heading.values or [0.0])))


def _require_distinct(layout: Layout, names: list[str]) -> None:
    counts = Counter(name_key(name) for name in names)
    if twice := next((name for name in names if name and counts[name_key(name)] > 1), None):
        raise IngestError(
            f'{layout.path}, line {layout.header_line}: more than one column is called "{twice}". '
            "Give each its own name."
        )


def _listed(names: list[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f'"{name}"' for name in names[:most]) + more
