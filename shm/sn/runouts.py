"""How a table marks the tests that were stopped before they failed."""

import re
from dataclasses import dataclass
from pathlib import Path

from ingest.text.small_table import Table
from shm.errors import ShmError
from shm.sn.columns import Column, word_set, words

_RUNOUT_WORDS = word_set(
    "runout runouts ranout ro censored rightcensored suspended suspension survived survivor "
    "unbroken unfailed nofailure notfailed nofracture didnotfail durchläufer"
)
_FAILURE_WORDS = word_set(
    "failure failures failed fail fracture fractured broken broke rupture cracked bruch"
)
# These say by themselves whether a test ran out, as marks or as a column's name.
_RAN_OUT = dict.fromkeys(_RUNOUT_WORDS, True) | dict.fromkeys(_FAILURE_WORDS, False)
# These only answer the column's name.
_YES = dict.fromkeys(word_set("1 yes y true x * ✓ ja wahr"), True)
_YES |= dict.fromkeys(word_set("0 no n false nein falsch"), False)
_NEUTRAL_NAMES = {"status", "result", "outcome", "event", "censor", "censoring", "failurerunout"}
_FILLER = {"is", "has", "flag", "test", "specimen", "indicator", "or"}
_BLANK = ("", "-", "–")
_FIX = 'Use a column named "runout", with 1 for a run-out and 0 for a failure in every row.'


@dataclass(frozen=True)
class Runouts:
    """Which tests of a table are run-outs."""

    marks: list[bool]
    source: str | None
    """Where the marks came from, in words. None if the table has none."""


def read_runouts(path: Path, table: Table, others: list[Column], beyond: list[bool]) -> Runouts:
    """Read the run-out marks from the columns other than stress and life.

    `beyond` is true for the lives that are written as `>1e7`, which are run-outs too.
    """
    others = [c for c in others if any(row[c.index] not in _BLANK for row in table.rows)]
    columns = [c for c in others if _is_named(c)] or [
        c for c in others if _mentions_runout(table, c)
    ]
    if not columns and not any(beyond):
        _refuse_unnamed_flags(path, table, others)
        return Runouts(beyond, None)
    column_marks = [_read_column(path, table, column, beyond) for column in columns]
    sources = [f'column "{column.label}"' for column in columns]
    sources += ['">" before the cycles'] * any(beyond)
    marks = []
    for row, line in enumerate(table.line_numbers):
        row_marks = {each[row] for each in column_marks} | ({True} if beyond[row] else set())
        if len(row_marks) > 1:
            raise ShmError(
                f"{path}, line {line}: the test is marked both as a run-out and as a failure, by "
                f"{' and '.join(sources)}.\nCorrect one of the marks."
            )
        marks.append(True in row_marks)
    return Runouts(marks, " and ".join(sources))


def _key(text: str) -> str:
    return "".join(word for word in words(text) if word not in _FILLER)


def _is_named(column: Column) -> bool:
    return _key(column.name) in _RAN_OUT or _key(column.name) in _NEUTRAL_NAMES


def _mentions_runout(table: Table, column: Column) -> bool:
    """Return whether a cell of this column, which may be one of remarks, names a run-out."""
    keys = [_key(row[column.index]) for row in table.rows]
    return any("runout" in key or (_RAN_OUT.get(key) and key != "ro") for key in keys)


def _yes_means_runout(column: Column) -> bool | None:
    """Return whether a 1 or a yes in this column marks a run-out; None if that is unknown.

    A legend such as `Status (1 = failure)` decides, or else the column's name.
    """
    named = _RAN_OUT.get(_key(column.name))
    legend = re.search(r"\b([01])\s*[=:]\s*([^\d,;/)]+)", column.label)
    if legend is None:
        return named
    meaning = _RAN_OUT.get(_key(legend[2]))
    if meaning is None and named is not None and _key(legend[2]) in _YES:
        meaning = _YES[_key(legend[2])] == named
    return None if meaning is None else meaning == (legend[1] == "1")


def _yes_or_no(table: Table, cell: str) -> bool | None:
    number = table.number(cell)
    return _YES.get(cell.casefold() if number is None else f"{number:g}")


def _read_column(path: Path, table: Table, column: Column, beyond: list[bool]) -> list[bool]:
    yes_means_runout = _yes_means_runout(column)
    marks: list[bool | None] = []
    for row, line in zip(table.rows, table.line_numbers, strict=True):
        cell = row[column.index]
        mark, answer = _RAN_OUT.get(_key(cell)), _yes_or_no(table, cell)
        if answer is not None and yes_means_runout is not None:
            mark = answer == yes_means_runout
        if mark is None and cell not in _BLANK:
            raise ShmError(
                f'{path}, line {line}, column "{column.label}": "{cell}" does not say whether the '
                f"test failed or ran out.\n{_FIX}"
            )
        marks.append(mark)
    # An empty cell is a failure only where people mark nothing but their run-outs.
    blank_is_failure = False not in marks and yes_means_runout is not False
    for mark, ran_out, line in zip(marks, beyond, table.line_numbers, strict=True):
        if mark is None and not ran_out and not blank_is_failure:
            raise ShmError(
                f'{path}, line {line}, column "{column.label}": the mark is missing.\n{_FIX}'
            )
    return [ran_out if mark is None else mark for mark, ran_out in zip(marks, beyond, strict=True)]


def _refuse_unnamed_flags(path: Path, table: Table, others: list[Column]) -> None:
    """Refuse a column that looks like run-out marks under a header that we do not know.

    Taking its run-outs for failures would go unnoticed.
    """
    for column in others:
        cells = [row[column.index] for row in table.rows]
        answers = {False if cell in _BLANK else _yes_or_no(table, cell) for cell in cells}
        failed = {_key(cell) in _FAILURE_WORDS for cell in cells}
        if {True, False} in (answers, failed) or "runout" in _key(column.label):
            raise ShmError(
                f'{path}, column "{column.label}": this may mark the run-outs, but its name does '
                'not say how.\nName it "runout" if 1 is a run-out, or "fracture" if 1 is a '
                'failure. If it is neither, add a column "runout".'
            )
