"""What Campbell Scientific's two forms share: stamped records of any fields, with no rate."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Raw

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame, IntArray
from ingest.payload.defaults import Defaults
from ingest.payload.json_text import MOST_PIECE_BYTES, too_long_error
from ingest.payload.limits import check_magnitude, check_rate, checked_names
from ingest.payload.times import Timestamps
from ingest.timestamps.sample_rate import estimate_rate
from ingest.units import Unit, name_key, parse_unit

Value = float | str | bool | None
Record = tuple[str | float, list[Value]]

TEXT = rb'"(?:[^"\\]++|\\.)*+"'
_END = re.compile(rb"[\[{]?\s*+[\]}]")
_NO_READING = frozenset({"NAN", "INF", "+INF", "-INF"})
_NO_READING_IN_TWO_BYTES = -7999.0
# With fewer, a lost record or the pause between two trains could pass for the step.
_RECORDS_TO_SHOW_A_RATE = 4
_SAME_RATE = 0.1


@dataclass(frozen=True)
class Field:
    """One column of a logger's table."""

    name: str
    unit: str
    numeric: bool


def entries(text: Raw, entry: re.Pattern[bytes], place: str) -> Iterator[re.Match[bytes]]:
    """Yield a list's or an object's entries one at a time, each with the comma before it."""
    view, at, count = memoryview(text), 0, 0
    while found := entry.match(view, at, at + MOST_PIECE_BYTES):
        yield found
        at, count = found.end(), count + 1
    if not _END.fullmatch(view, at):
        if len(view) - at > MOST_PIECE_BYTES:
            raise too_long_error(f"{place}.{count}, if it is a record")
        raise IngestError(f"{place}.{count}: it is not a record of a time and its values.")
    if not count:
        raise IngestError(f"{place}: there are no records.")


def is_reading(value: Value) -> bool:
    """Return whether a value is a number, or a logger's mark for a missing one."""
    if isinstance(value, str):
        return value.upper() in _NO_READING
    return not isinstance(value, bool)


def frame_of(
    fields: Sequence[Field], records: Iterable[Record], defaults: Defaults, place: str
) -> Frame:
    """Build a frame from the sensors' columns of the records. Errors name `place`."""
    units = _sensors(fields, defaults)
    channels = checked_names([fields[column].name for column in units], "fields")
    timestamps, numbers = Timestamps(defaults.zone), array("d")
    for index, (timestamp, values) in enumerate(records):
        if len(values) != len(fields):
            raise IngestError(f"{place}.{index}: {len(values)} values for {len(fields)} fields.")
        timestamps.add(timestamp)
        for column in units:
            value = values[column]
            if not isinstance(value, float):
                if not is_reading(value):
                    name, shown = fields[column].name, str(value)[:40]
                    raise IngestError(f"{place}.{index}: {name} is {shown!r}, not a number.")
                value = math.nan
            numbers.append(value)
    strain = np.frombuffer(numbers).reshape(-1, len(units))
    strain[strain == _NO_READING_IN_TWO_BYTES] = np.nan
    ue_per_unit = [unit.in_microstrain(defaults.modulus_gpa) for unit in units.values()]
    check_magnitude(strain, max(ue_per_unit), place)
    strain *= ue_per_unit
    times_ns = timestamps.times_ns(defaults.near_ns)
    rate_hz = _rate_hz(times_ns, defaults.rate_hz, place)
    check_rate(rate_hz, place)
    from_stress = any(unit.is_stress for unit in units.values())
    return Frame(times_ns, rate_hz, channels, strain, from_stress)


def _sensors(fields: Sequence[Field], defaults: Defaults) -> dict[int, Unit]:
    """Return the unit of each column that is a sensor."""
    if defaults.wanted:
        keys = set(map(name_key, defaults.wanted))
        columns = [c for c, field in enumerate(fields) if name_key(field.name) in keys]
        fix = "Check id and column under [[sensors]]."
    else:
        named = [c for c, field in enumerate(fields) if parse_unit(field.unit)]
        bare = [c for c, field in enumerate(fields) if field.numeric and not field.unit]
        columns = sorted(named + bare) if defaults.unit else named or bare
        fix = "Give each gauge the unit microstrain in the logger's program."
    if not columns:
        names = ", ".join(repr(field.name[:40]) for field in fields[:8])
        raise IngestError(f"none of its fields ({names}) is a sensor. {fix}")
    return {c: defaults.unit_for(fields[c].unit, f"field {fields[c].name[:40]!r}") for c in columns}


def _rate_hz(times_ns: IntArray, given_hz: float | None, place: str) -> float:
    """Return the rate that the times show, or `given_hz` if that is close or they show none."""
    if given_hz and len(times_ns) < _RECORDS_TO_SHOW_A_RATE:
        return given_hz
    steps_ns = np.diff(times_ns)
    if len(steps_ns) and 2 * np.count_nonzero(steps_ns) <= len(steps_ns):
        raise IngestError(f"{place}: most records share a time. Stamp each with its own.")
    if len(steps_ns) and steps_ns.min() == steps_ns.max() > 0:
        shown_hz = NS_PER_S / int(steps_ns[0])
    else:
        estimate = estimate_rate(times_ns)
        shown_hz = estimate.rate_hz if estimate else given_hz or 0
    if not shown_hz:
        raise IngestError(
            f"{place}: too few records, or too uneven, to show the rate. "
            "Set rate_hz under [signal] in the config."
        )
    return given_hz if given_hz and abs(shown_hz / given_hz - 1) < _SAME_RATE else shown_hz
