"""Finding which columns hold the time, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ingest.errors import IngestError
from ingest.frame import NS_PER_S
from ingest.table.cells import CellType
from ingest.table.sheet import ColumnHeader, Sheet
from ingest.timestamps.patterns import match_timestamp
from ingest.units import is_other_unit, parse_unit

NS_PER_DAY = 86_400 * NS_PER_S
MIDNIGHT = r"[ T]0?0:00(:00([.,]0+)?)?$"
"""What a spreadsheet or a database adds to a date that has no time of day."""
_NS_PER = {
    word: unit_ns
    for unit_ns, words in {
        1: "ns nanoseconds",
        10**3: "us μs usec microsecond microseconds micros",
        10**6: "ms msec millisecond milliseconds millis",
        NS_PER_S: "s sec secs second seconds sek",
        60 * NS_PER_S: "min minute minutes",
        3600 * NS_PER_S: "h hr hour hours",
        NS_PER_DAY: "d day days",
    }.items()
    for word in words.split()
}
_TIME_WORDS = re.compile(
    r"(?:date|elapsed|rel|relative|unix|test|run|local)?time(?:stamp)?|date|datum|zeit(?:stempel)?"
    r"|uhrzeit|temps|tiempo|tempo|tijd|tid|czas|elapsed|epoch|unix|utc"
)
_TIME_LETTERS = ("t", "ts")
_CALENDAR_PARTS = {"year", "month", "day", "hour", "minute", "second", "millisecond", "ms"}
# The years 2000 to 2065. A number outside them is a count from some start.
_UNIX_S = (9.4e8, 3e9)
LABVIEW_S_OF_1970 = 2_082_844_800
_SERIAL_DAYS = (36_526, 60_000)
_SERIAL_OF_1970 = 25_569
_SLOW_STEPS_S = np.array([5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600])


@dataclass(frozen=True)
class TimestampColumns:
    """Time as text: a whole timestamp, a date and a time of day, or a time of day alone."""

    headers: tuple[ColumnHeader, ...]
    dated: bool


@dataclass(frozen=True)
class NumberColumns:
    """Numbers whose sum, less `zero`, is a time in units of `unit_ns`."""

    headers: tuple[ColumnHeader, ...]
    dated: bool
    unit_ns: int
    zero: int = 0
    precision_ns: int = 1
    """What the time is rounded to, where a double cannot hold it to the nanosecond."""
    in_utc: bool = True


TimeColumns = TimestampColumns | NumberColumns


def is_time(header: ColumnHeader) -> bool:
    if header.cell_type is CellType.TIMESTAMP:
        return True
    if parse_unit(header.unit or ""):
        return False
    words = _words(header.name)
    in_time_unit = _unit_ns(header) and (header.unit or len(words) == 1)
    if in_time_unit and _advances(header):
        return True
    if not in_time_unit and is_other_unit(header.unit or "") and header.unit != "TS":
        return False
    # A capital T that does not rise is a temperature.
    rest = [word for word in words if word not in _NS_PER]
    return (
        header.name.casefold() in _CALENDAR_PARTS
        or (len(rest) == 1 and rest[0] in _TIME_LETTERS and (header.name.islower() or header.rises))
        or any(_TIME_WORDS.fullmatch(word) for word in words)
    )


def _advances(header: ColumnHeader) -> bool:
    """Return whether the column's first values advance as a time does.

    A leading time column may be too coarse to rise in every row.
    """
    values = list(header.values)
    return bool(values) and (header.rises or (header.index == 0 and values == sorted(values)))


def time_headers(sheet: Sheet) -> list[ColumnHeader]:
    if sheet.time_indexes is not None:
        return [header for header in sheet.headers if header.index in sheet.time_indexes]
    return [h for h in sheet.headers if h.cell_type is not CellType.MISSING and is_time(h)]


def find_time_columns(sheet: Sheet) -> TimeColumns | None:
    """Choose the table's best time columns: a date beats none, and text beats numbers."""
    timed = time_headers(sheet)
    timestamps = [header for header in timed if header.cell_type is CellType.TIMESTAMP]
    by_parts = {_has_date_and_time(header): header for header in reversed(timestamps)}
    whole, date, time = (by_parts.get(key) for key in ((True, True), (True, False), (False, True)))
    if whole and time and all(re.search(MIDNIGHT, cell) for cell in whole.cells if cell):
        whole, date = None, whole
    if whole:
        return TimestampColumns((whole,), dated=True)
    if date and time:
        return TimestampColumns((date, time), dated=True)
    # Among other time columns, a "Second" or an "ms" starts again and again.
    numeric = [
        header
        for header in sorted(timed, key=lambda header: not header.rises)
        if header.cell_type is CellType.NUMBER
        and (len(timed) == 1 or header.name.casefold() not in _CALENDAR_PARTS)
    ]
    found = [_number_columns(sheet.place, header, numeric) for header in numeric]
    if dated := next((columns for columns in found if columns.dated), None):
        return dated
    if time and not (numeric and numeric[0].rises):
        return TimestampColumns((time,), dated=False)
    return found[0] if found else None


def time_bases(
    headers: Sequence[ColumnHeader], first: ColumnHeader
) -> dict[ColumnHeader, list[ColumnHeader]]:
    """Group the columns by the time column that they follow, of those in the unit of `first`.

    Time columns with the same cells count as one.
    """
    bases: dict[ColumnHeader, list[ColumnHeader]] = {first: []}
    base = first
    for header in headers:
        if header.unit and header.unit == first.unit and is_time(header):
            base = next((other for other in bases if other.cells == header.cells), header)
        bases.setdefault(base, []).append(header)
    return bases


def require_one_time_base(
    sheet: Sheet, columns: TimeColumns | None, used: list[ColumnHeader]
) -> None:
    """Refuse a table that seems to give some sensors another time column."""
    if not isinstance(columns, NumberColumns) or columns.dated or sheet.time_indexes is not None:
        return
    first = columns.headers[0]
    for base, followers in time_bases(sheet.headers, first).items():
        if base is not first and (stray := [h for h in used if h in followers]):
            raise IngestError(
                f'{sheet.place}, column "{stray[0].label}": it follows the time in '
                f'"{base.label}", which differs from "{first.label}". '
                "Export it with one time column."
            )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def _unit_ns(header: ColumnHeader) -> int | None:
    # Case matters for one letter: "(S)" and "(H)" are more likely places than units.
    if header.unit:
        short = len(header.unit) == 1 and not _TIME_WORDS.fullmatch(header.name.casefold())
        return _NS_PER.get(header.unit if short else header.unit.casefold())
    words = _words(header.name)
    named = words and (len(words) > 1 or len(words[0]) > 1)
    return _NS_PER.get(words[-1]) if named else None


def _has_date_and_time(header: ColumnHeader) -> tuple[bool, bool]:
    """Return whether the column's timestamps have a date, and whether a time of day."""
    matches = [match for cell in header.cells if (match := match_timestamp(cell))]
    dates, times = (sum(bool(match[name]) for match in matches) for name in ("first", "hour"))
    # A column of typed time stamps has no cells to show.
    return 2 * dates > len(matches) or not header.cells, 2 * times >= len(matches)


def _number_columns(place: str, header: ColumnHeader, others: list[ColumnHeader]) -> NumberColumns:
    """Decide if numbers are Unix time, LabVIEW time, spreadsheet days or time from a start."""
    values = header.values or (0.0,)
    typical, unit_ns = float(np.median(values)), _unit_ns(header)
    for guess_ns in [unit_ns] if unit_ns else [NS_PER_S, 10**6, 10**3, 1]:
        if _UNIX_S[0] < typical * guess_ns / NS_PER_S < _UNIX_S[1]:
            return NumberColumns((header,), True, guess_ns, precision_ns=1000)
    if unit_ns in (None, NS_PER_S) and _UNIX_S[0] < typical - LABVIEW_S_OF_1970 < _UNIX_S[1]:
        return NumberColumns((header,), True, NS_PER_S, LABVIEW_S_OF_1970, precision_ns=1000)
    is_date = bool({"date", "datum"} & set(_words(header.name)))
    if _SERIAL_DAYS[0] < typical < _SERIAL_DAYS[1] and (
        unit_ns == NS_PER_DAY or (unit_ns is None and (is_date or _steps_as_days(values)))
    ):
        parts = [h for h in others if not _unit_ns(h) and 0 < max(h.values, default=0) < 1]
        headers = (header, *parts[:1]) if typical.is_integer() else (header,)
        return NumberColumns(headers, True, NS_PER_DAY, _SERIAL_OF_1970, 10_000, in_utc=False)
    if unit_ns is None and typical > 1e10:
        raise IngestError(
            f'{place}, column "{header.label}": {typical:.0f} is neither Unix time nor '
            'seconds. Name its unit in the header, as in "Time (us)", or write ISO 8601 times.'
        )
    return NumberColumns((header,), False, unit_ns or NS_PER_S)


def _steps_as_days(values: tuple[float, ...]) -> bool:
    """Return whether numbers near 45,000 are spreadsheet days, and not seconds since midnight."""
    steps = np.diff(values)
    if not (steps > 0).any():
        return True
    step_s = float(np.median(steps[steps > 0])) * 86_400
    return step_s < 2.1 or bool(np.isclose(step_s, _SLOW_STEPS_S, rtol=2e-3).any())
