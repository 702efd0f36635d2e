"""Parsing columns of dates and times to nanoseconds, in whole-array steps.

Timestamps with their digits in the same places have their fields in the same places. So each such
shape is matched once, and the fields of all its rows are then cut out of a matrix of bytes.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ingest.frame import NS_PER_S, BoolArray, IntArray
from ingest.timestamps.patterns import MONTHS, ZONE_HOURS, match_timestamp

DateOrder = Literal["day-first", "month-first"]
ORDERS: tuple[DateOrder, DateOrder] = ("day-first", "month-first")

_UNBROKEN_NS = 60 * NS_PER_S
_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_YEARS = (1970, 2200)
_MONTH_STARTS = (
    np.arange((_YEARS[1] - _YEARS[0]) * 12 + 1)
    .astype("datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)


@dataclass(frozen=True)
class ParsedTimestamps:
    """A column's times, with which of them could be read and which are in UTC."""

    times_ns: IntArray
    """Since 1970, or since midnight where there is no date."""
    valid: BoolArray
    in_utc: BoolArray
    """The stamp named its zone, and that is allowed for. The others are in local time."""


@dataclass(frozen=True)
class _Fields:
    """The fields, such as hour and minute, of timestamps of one shape."""

    match: re.Match[str]
    characters: NDArray[np.uint8]

    def __getitem__(self, name: str) -> IntArray:
        """Return the field's value in every row, or zeros if the shape has no such field."""
        start, end = self.match.span(name)
        values = np.zeros(len(self.characters), dtype=np.int64)
        if self.match[name] and self.match[name].isalpha():
            return values + MONTHS.index(self.match[name][:3].lower()) + 1
        for place in range(start, min(end, start + 9)):
            values *= 10
            values += self.characters[:, place] & 15
        return values

    def for_dates(self) -> "_Fields":
        """Return only the first row if all have one date, as in most blocks, or else all rows."""
        dates = np.ascontiguousarray(self.characters[:, : self.match.end("last")]).tobytes()
        same = dates == dates[: self.match.end("last")] * len(self.characters)
        return _Fields(self.match, self.characters[:1]) if same else self


def parse_timestamps(cells: Any, order: DateOrder | None, dated: bool) -> ParsedTimestamps:
    """Parse a pyarrow array of bytes or of timestamps.

    With no `order`, a date that needs one is not valid.
    """
    if pa.types.is_timestamp(cells.type):
        return _from_arrow_timestamps(cells)
    count = len(cells)
    timestamps = ParsedTimestamps(
        np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool)
    )
    _, offsets, data = cells.buffers()
    if data is None or not count:
        return timestamps
    edges = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + count + 1]
    for shape, rows, characters in _by_shape(data.to_pybytes()[: edges[-1]], edges):
        match, indent = _match_shape(shape[:80])
        if match is None or not match["hour"] or bool(match["first"]) != dated:
            continue
        fields = _Fields(match, characters[:, indent:])
        times_ns, valid = _time_of_day_ns(fields, dated)
        if dated:
            days, real = _days(fields.for_dates(), order)
            times_ns, valid = times_ns + days * 86_400 * NS_PER_S, valid & real
        timestamps.times_ns[rows] = times_ns
        timestamps.valid[rows] = valid
        timestamps.in_utc[rows] = bool(match["utc"] or match["sign"] or match["letters"])
    return timestamps


def _by_shape(
    text: bytes, edges: NDArray[np.int32]
) -> Iterator[tuple[bytes, slice | IntArray, NDArray[np.uint8]]]:
    """Yield each shape, its rows, and their characters."""
    count, zeroed, characters = len(edges) - 1, text.translate(_ZEROED), np.frombuffer(text, "u1")
    first = zeroed[edges[0] : edges[1]]
    if (np.diff(edges) == len(first)).all() and zeroed == first * count:
        yield first, slice(None), characters.reshape(count, len(first))
        return
    buffers = [None, pa.py_buffer(edges), pa.py_buffer(zeroed)]
    encoded = pa.Array.from_buffers(pa.binary(), count, buffers).dictionary_encode()
    shape_ids = encoded.indices.to_numpy()
    for shape_id, shape in enumerate(encoded.dictionary.to_pylist()):
        if _match_shape(shape[:80])[0]:
            rows = np.flatnonzero(shape_ids == shape_id)
            windows = np.lib.stride_tricks.sliding_window_view(characters, len(shape))
            yield shape, rows, windows[edges[rows]]


def parse_timestamp(text: str, order: DateOrder | None = None) -> ParsedTimestamps:
    """Parse one date with its time of day, such as a header gives."""
    return parse_timestamps(pa.array([text.strip().encode(errors="replace")]), order, dated=True)


def _from_arrow_timestamps(cells: Any) -> ParsedTimestamps:
    tick_ns = int(np.timedelta64(1, cells.type.unit) / np.timedelta64(1, "ns"))
    ticks = cells.cast(pa.int64()).fill_null(-1).to_numpy()
    valid = (ticks >= 0) & (ticks < int(_MONTH_STARTS[-1]) * 86_400 * NS_PER_S // tick_ns)
    in_utc = np.full(len(ticks), cells.type.tz is not None)
    return ParsedTimestamps(np.where(valid, ticks, 0) * tick_ns, valid, in_utc)


def needs_order(match: re.Match[str]) -> bool:
    """Return whether the date starts with a day and a month that are both numbers."""
    first, middle = match["first"], match["middle"]
    return bool(first) and len(first) < 4 and first.isdigit() and middle.isdigit()


def possible_orders(blocks_of_cells: Iterable[Any]) -> tuple[DateOrder, ...]:
    """Return the date orders that fit: whether 03/04/2024 is in April, in March or in either.

    One is returned as soon as the dates settle it, or if both give the same times. A date that
    exists only one way settles it, and so does a record that runs through midnight.
    """
    differ = False
    last_ns = np.zeros((2, 0), dtype=np.int64)
    for cells in blocks_of_cells:
        parsed = [parse_timestamps(cells, order, dated=True) for order in ORDERS]
        day_first, month_first = (int(each.valid.sum()) for each in parsed)
        if day_first != month_first:
            return (ORDERS[day_first < month_first],)
        both = parsed[0].valid & parsed[1].valid
        times_ns = np.hstack([last_ns, [each.times_ns[both] for each in parsed]])
        differ |= bool((times_ns[0] != times_ns[1]).any())
        day_first, month_first = (np.abs(np.diff(times_ns)) < _UNBROKEN_NS).sum(axis=1).tolist()
        if day_first != month_first:
            return (ORDERS[day_first < month_first],)
        last_ns = times_ns[:, -1:]
    return ORDERS if differ else ORDERS[:1]


@lru_cache(maxsize=256)
def _match_shape(shape: bytes) -> tuple[re.Match[str] | None, int]:
    """Return the shape's fields, and the count of blanks before them."""
    # One blank for each byte of a typographic space keeps the fields where they are.
    plain = re.sub(rb"[\x80-\xff]", b" ", shape).decode()
    return match_timestamp(plain.strip()), len(plain) - len(plain.lstrip())


def _time_of_day_ns(fields: _Fields, dated: bool) -> tuple[IntArray, BoolArray]:
    match = fields.match
    hour, minute, second = fields["hour"], fields["minute"], fields["second"]
    # Some loggers end the day at 24:00, and rounding can give a second 60.
    valid = (minute < 60) & (second <= 60) & (hour <= (24 if dated else 99))
    if match["half"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if match["sign"]:
        east_s = fields["zone_hour"] * 3600 + fields["zone_minute"] * 60
        seconds -= east_s if match["sign"] == "+" else -east_s
    elif match["letters"]:
        valid &= match["letters"] in ZONE_HOURS
        seconds -= ZONE_HOURS.get(match["letters"], 0) * 3600
    part = "milli" if match["milli"] else "fraction"
    digits = min(len(match[part] or ""), 9)
    return seconds * NS_PER_S + fields[part] * 10 ** (9 - digits), valid


def _days(fields: _Fields, order: DateOrder | None) -> tuple[IntArray, BoolArray]:
    """Return the days since 1970, and which dates exist."""
    match = fields.match
    first, middle, last = fields["first"], fields["middle"], fields["last"]
    valid = np.ones(len(first), dtype=bool)
    if match["first"].isdigit() and len(match["first"]) == 4:
        year, month, day = first, middle, last
    else:
        month_first = order == "month-first" if needs_order(match) else match["first"].isalpha()
        month, day = (first, middle) if month_first else (middle, first)
        year = last if len(match["last"]) == 4 else last + np.where(last < 70, 2000, 1900)
        if order is None and needs_order(match):
            valid = first == middle
    valid &= (year >= _YEARS[0]) & (year < _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0)
    valid &= day <= _MONTH_STARTS[months + 1] - _MONTH_STARTS[months]
    return _MONTH_STARTS[months] + day - 1, valid
