"""Splitting a line into cells, and telling what each holds."""

import csv
import re
from collections.abc import Sequence
from enum import Enum, auto

from ingest.timestamps.patterns import match_timestamp

SPACES = " "
"""The separator that stands for any run of blanks."""
SPACES_AROUND_STAMP = "  "
"""The same, where a date and the time after it are one cell."""
NO_SEPARATOR = "\x1f"
"""The separator of a table with one column."""

MISSING_WORDS = ("", "NaN", "NAN", "nan", "#N/A", "N/A", "n/a", "NA", "#NV", "NULL", "null", "None")
_MISSING = {word.casefold() for word in MISSING_WORDS} | {"-nan", "+nan", "-", "--", "---", "–"}
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|//|%|```)[#%/]*[ ]*")
_WORD = r'"[^"]*"|\S+(?:\s[AaPp][Mm]\b)?(?:\s(?:UTC|GMT)\b(?:[+-][\d:]+)?)?'
_WORDS = {
    SPACES: re.compile(_WORD),
    SPACES_AROUND_STAMP: re.compile(rf"(?:\d+[-/.]\w+[-/.]\d+\s+(?=\d+:))?(?:{_WORD})"),
}
_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity)", re.I | re.A)
_OF_NUMBERS = re.compile(r"[0-9.eE+-]*")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?|[1-9]\d?(?:,\d\d)+,\d{3}", re.A),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?", re.A),
}
_TYPOGRAPHY = str.maketrans("−–’０１２３４５６７８９．，－", "--'0123456789.,-")
_ACCOUNTING_MINUS = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_ENDING = re.compile(r"[eE][+-]?\d+$|[.,]\d*$")
_DIGIT = re.compile(r"\d")
AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 1,234, whose mark could be decimal or could group thousands."""


class CellType(Enum):
    """What a cell holds."""

    MISSING = auto()
    NUMBER = auto()
    TIMESTAMP = auto()
    TEXT = auto()


def split_cells(line: str, separator: str) -> list[str]:
    if separator in _WORDS:
        return [word.strip('"').strip() for word in _WORDS[separator].findall(line)]
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass
    return list(map(str.strip, line.split(separator)))


def without_comment_mark(line: str) -> str | None:
    """Return a comment line's text, or None for any other line."""
    mark = _COMMENT.match(line)
    return line[mark.end() :] if mark else None


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones that trailing separators leave."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def parse_number(cell: str, decimal: str) -> float | None:
    """Parse a cell as a number, with thousands grouped or not. Return None if it is none."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if not cell.isascii():
        cell = re.sub(r"\s", " ", cell.translate(_TYPOGRAPHY))
    if cell.endswith((")", "-")) and (negative := _ACCOUNTING_MINUS.fullmatch(cell)):
        cell = "-" + (negative[1] or negative[2])
    other = "," if decimal == "." else "."
    if other in cell or " " in cell or "'" in cell:
        if not _GROUPED[decimal].fullmatch(cell):
            return None
        cell = re.sub(f"[{other} ']", "", cell)
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def plain_numbers(cells: Sequence[str]) -> list[float] | None:
    """Parse the cells if all are plain numbers with a decimal point, or else return None.

    It is quicker than parsing each in turn.
    """
    try:
        return list(map(float, cells)) if _OF_NUMBERS.fullmatch("".join(cells)) else None
    except ValueError:
        return None


def ending_of(cell: str) -> str:
    """Return the form of a number's exponent, or else of its decimals, with zeros for digits."""
    found = _ENDING.search(cell)
    return _DIGIT.sub("0", found[0]).replace("+", "-") if found else ""


def cell_types_of(cells: list[str]) -> list[CellType]:
    """Return each cell's type, quickly for the usual row of a time and then only numbers."""
    if plain_numbers(cells[1:]):
        return [cell_type_of(cells[0])] + [CellType.NUMBER] * (len(cells) - 1)
    return [cell_type_of(cell) for cell in cells]


def cell_type_of(cell: str) -> CellType:
    if _PLAIN.fullmatch(cell):
        return CellType.NUMBER
    if is_missing(cell):
        return CellType.MISSING
    if parse_number(cell, ".") is not None or parse_number(cell, ",") is not None:
        return CellType.NUMBER
    return CellType.TIMESTAMP if match_timestamp(cell) else CellType.TEXT
