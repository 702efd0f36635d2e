"""A file of several sheets as one recording."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ingest.errors import IngestError, NotStrainError
from ingest.files.merge import by_logger, merge_by_time
from ingest.files.recording import ReadOptions, Recording
from ingest.files.sheet_recording import SheetRecording
from ingest.frame import Frame
from ingest.table.sheet import Sheet
from ingest.table.strain_columns import may_hold_strain, non_time_headers


def recording_of(path: Path, sheets: Sequence[Sheet], options: ReadOptions) -> Recording:
    """Build one recording from a file's sheets, leaving out those with no usable strain."""
    if len(sheets) == 1:
        return SheetRecording(path, sheets[0], options)
    parts: list[SheetRecording] = []
    errors: list[tuple[Sheet, NotStrainError]] = []
    for sheet in sheets:
        try:
            parts.append(SheetRecording(path, sheet, options))
        except NotStrainError as error:
            errors.append((sheet, error))
    skipped = [error for sheet, error in errors if may_hold_strain(sheet) and not sheet.skip_reason]
    if not parts:
        # Of the reasons, that of a sheet with named strain is the one to act on.
        raise max(errors, key=lambda each: may_hold_strain(each[0], named=True))[1]
    used = [part for part in parts if part.channels] or parts[:1]
    ignored = [label for part in parts for label in part.ignored]
    ignored += [header.title for sheet, _ in errors for header in non_time_headers(sheet)]
    return MultiSheetRecording(path, used, ignored, [f"Skipped {error}" for error in skipped])


class MultiSheetRecording:
    """The recordings of one file's sheets, merged by time."""

    def __init__(
        self, path: Path, parts: Sequence[Recording], ignored: list[str], skipped: list[str]
    ) -> None:
        starts_ns = [part.start_ns for part in parts if part.start_ns is not None]
        if 0 < len(starts_ns) < len(parts):
            raise IngestError(
                f"{path}: some of its channels have dates, and some have none. "
                "Pass --start with the time of their first row."
            )
        self.path = path
        self._parts, self._skipped = parts, skipped
        self.channels = tuple(dict.fromkeys(name for part in parts for name in part.channels))
        self.ignored = tuple(name for name in dict.fromkeys(ignored) if name not in self.channels)
        self.start_ns = min(starts_ns, default=None)
        self.rate_hz = max(part.rate_hz for part in parts)
        self.warnings = self._all_warnings()

    def frames(self) -> Iterator[Frame]:
        yield from merge_by_time(by_logger(self._parts) or [self._parts])
        self.warnings[:] = self._all_warnings()

    def _all_warnings(self) -> list[str]:
        own = [warning for part in self._parts for warning in part.warnings]
        return list(dict.fromkeys(self._skipped + own))
