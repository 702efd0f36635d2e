"""Counts of what could not be read, so that nothing is dropped in silence."""

from dataclasses import dataclass, field
from enum import Enum


class Issue(Enum):
    """A kind of problem met in reading rows. Its value is the text of its warning."""

    RAGGED = "{count} row(s) with the wrong number of cells were not read"
    NO_TIME = "{count} row(s) with no readable time were skipped"
    HEADER = "{count} repeat(s) of the header were skipped"
    EMPTY = "{count} empty row(s) were skipped; if they stand for samples, write NaN in them"
    TEXT = "{count} cell(s) with text for a number were taken as missing"
    ABSURD = "{count} infinite or absurdly large value(s) were taken as missing"
    HOUR_STEP = (
        "the clock steps by an hour {count} time(s); if that is daylight saving, "
        "set timezone to the zone that the logger keeps"
    )
    CUT_LINE = "the last line has no line end and may be cut short, so it was left out"
    UNENDED = "the last line has no line end, so the file may be cut short after it"
    BAD_FRAME = "{count} corrupt frame(s) of rows were skipped"
    CUT_FILE = "the file is cut short, and was read as far as it is whole"
    CUT_ARCHIVE = "the archive is cut short, and was read as far as it goes"


@dataclass
class ReadIssues:
    """The count and the first line of each kind of issue in one read of a sheet."""

    row_word: str = "line"
    _counts: dict[Issue, int] = field(default_factory=dict)
    _firsts: dict[Issue, tuple[int, str]] = field(default_factory=dict)

    def add(self, issue: Issue, line: int, count: int = 1, detail: str = "") -> None:
        self._counts[issue] = self._counts.get(issue, 0) + count
        place = (int(line), detail)
        self._firsts[issue] = min(self._firsts.get(issue, place), place)

    def messages(self, place: str) -> list[str]:
        return [self._message(place, issue) for issue in Issue if issue in self._counts]

    def _message(self, place: str, issue: Issue) -> str:
        count, (line, detail) = self._counts[issue], self._firsts[issue]
        first = "first at " if count > 1 else ""
        what = issue.value.format(count=f"{count:,}")
        return f"{place}: {what} ({first}{self.row_word} {line}{detail})."
