"""The kernel that parses plain rows. Nothing imports this file: see `ingest.text.fast_parser`.

The text ends in a line feed, at which every loop stops, so none reads past its end.
"""

from typing import Any

from numba import njit, types

Pointer = Any
"""A bare pointer. The caller sees to it that each has room."""
_LINE_FEED, _RETURN, _QUOTE, _PLUS, _MINUS, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b'\n\r"+-09eE'
# A double holds 15 digits, and 10²², exactly. So their product or quotient is rounded just once.
_MOST_DIGITS, _MOST_POWER = 15, 22
_NOT_PLAIN = -1


@njit(inline="always")
def _digits(text: Pointer, at: int, whole: int) -> tuple[int, int]:
    while _ZERO <= text[at] <= _NINE:
        whole = 10 * whole + (text[at] - _ZERO)
        at += 1
    return at, whole


@njit(inline="always")
def _number(text: Pointer, at: int, mark: int, tens: Pointer) -> tuple[int, float]:
    """Parse a number, and return where it ends and its value."""
    negative = text[at] == _MINUS
    first = at + negative
    at, whole = _digits(text, first, 0)
    digits, power = at - first, 0
    if digits and text[at] == mark:
        first = at + 1
        at, whole = _digits(text, first, whole)
        digits, power = digits + at - first, first - at
    if text[at] == _SMALL_E or text[at] == _CAPITAL_E:
        sign = text[at + 1]
        first = at + 1 + ((sign == _MINUS) | (sign == _PLUS))
        at, exponent = _digits(text, first, 0)
        power += -exponent if sign == _MINUS else exponent
        digits = digits if 0 < at - first <= 3 else 0
    if not (0 < digits <= _MOST_DIGITS and -_MOST_POWER <= power <= _MOST_POWER):
        return _NOT_PLAIN, 0.0
    whole = -whole if negative else whole
    return at, whole / tens[-power] if power < 0 else whole * tens[power]


@njit(inline="always")
def _words(text: Pointer, at: int, separator: int) -> tuple[int, int, int]:
    """Return where a cell of text ends, and where its content starts and ends."""
    quoted = text[at] == _QUOTE
    first = past = at + quoted
    last = _QUOTE if quoted else separator
    while text[past] != last and text[past] != _LINE_FEED and text[past] != _RETURN:
        past += 1
    return _NOT_PLAIN if quoted and text[past] != _QUOTE else past + quoted, first, past


def _parse(
    text: Pointer,
    size: int,
    rows: int,
    cells: int,
    separator: int,
    mark: int,
    places: Pointer,
    tens: Pointer,
    width: int,
    numbers: Pointer,
    words: Pointer,
    ends: Pointer,
) -> int:
    """Parse the rows into the output buffers, and return whether every row was plain.

    `places` gives each cell's column: of `numbers` if it is under `width`, then of `words` and
    `ends`; or none if it is negative.
    """
    at = 0
    for row in range(rows):
        if at == size:
            return 0
        # Comments and headers start otherwise.
        lead = text[at + (text[at] == _QUOTE)]
        if not (_ZERO <= lead <= _NINE or lead == _MINUS):
            return 0
        for cell in range(cells):
            place = places[cell]
            if 0 <= place < width:
                at, numbers[row * width + place] = _number(text, at, mark, tens)
            else:
                at, first, past = _words(text, at, separator)
                if place >= 0:
                    end, column = (place - width) * (rows + 1) + row, (place - width) * size
                    ends[end + 1], shift = ends[end] + past - first, column + ends[end] - first
                    for index in range(first, past):
                        words[shift + index] = text[index]
            if at == _NOT_PLAIN:
                return 0
            is_last = cell == cells - 1
            at += is_last and text[at] == _RETURN
            if text[at] != (_LINE_FEED if is_last else separator):
                return 0
            at += 1
    return at == size


_BYTES, _DOUBLES, _WHOLE = types.CPointer(types.uint8), types.CPointer(types.float64), types.int64
_INDEXES = types.CPointer(types.int32)
KERNEL = _parse
ARGUMENTS = _BYTES, *[_WHOLE] * 5, _INDEXES, _DOUBLES, _WHOLE, _DOUBLES, _BYTES, _INDEXES
