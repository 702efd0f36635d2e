"""Detecting whether a table's numbers have a decimal point or a decimal comma."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ingest.table.cells import AMBIGUOUS_NUMBER, parse_number

_PLAINLY_DECIMAL = re.compile(r"[+-]?\d+([.,])\d+(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPING = re.compile(r"[.,]\d{3}[.,]")
_ENOUGH_VOTES = 500
_LONG_UNGROUPED = re.compile(r"[+-]?\d{5,}")


@dataclass(frozen=True)
class DecimalMark:
    """A table's decimal mark, and how sure it is."""

    mark: str
    seen: bool = True
    """False when every number was whole, so that the mark is only the usual one."""
    grouped: bool = False
    """Some number has its thousands grouped beyond doubt."""
    ambiguous_cell: tuple[int, str] | None = None
    """A line and a cell such as 34,200, when nothing shows that the mark is not for thousands."""


def find_decimal_mark(rows: Iterable[tuple[int, list[str]]], separator: str) -> DecimalMark:
    votes: Counter[str] = Counter()
    ambiguous: tuple[int, str] | None = None
    ungrouped = grouped = False
    for line, cells in rows:
        if (
            len(votes) == 1
            and votes.total() > _ENOUGH_VOTES
            and not _GROUPING.search("|".join(cells))
        ):
            continue
        for cell in cells:
            if AMBIGUOUS_NUMBER.fullmatch(cell):
                ambiguous = ambiguous or (line, cell)
            elif plain := _PLAINLY_DECIMAL.fullmatch(cell):
                votes[plain[1]] += 1
            elif _LONG_UNGROUPED.fullmatch(cell):
                ungrouped = True
            else:
                marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
                votes.update(marks if len(marks) == 1 else ())
                grouped |= len(marks) == 1 and cell.count(".") + cell.count(",") > 1
    if votes:
        return DecimalMark(votes.most_common(1)[0][0], grouped=grouped)
    if ambiguous is None:
        return DecimalMark(".", seen=False)
    mark = ambiguous[1][-4]
    # Points group thousands only where the comma is decimal, and there files use semicolons.
    settled = ungrouped or (mark == "." and separator != ";")
    return DecimalMark(mark, ambiguous_cell=None if settled else ambiguous)
