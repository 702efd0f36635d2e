"""Polling growing files, and handing out each row once."""

import logging
import math
import os
import re
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ingest.errors import IngestError, NotStrainError
from ingest.follow.bookmark import Bookmark, BookmarkEntry
from ingest.follow.lines import Lines
from ingest.follow.listing import list_files
from ingest.follow.offsets import Opener, Tail
from ingest.follow.reread import RereadTail
from ingest.follow.text import TextTail
from ingest.frame import Frame
from ingest.io.compression import container_of
from ingest.payload import check_sendable

log = logging.getLogger(__name__)

# A new file is left this long, since its first few rows may not show its rate.
_NEW_FILE_WAIT_S = 3.0
_RETRY_S = 60.0
_LONG_UNENDED_S = 30.0
# Looking takes at most a tenth of the time, however many the files are and however large.
_REST_RATIO = 9


@dataclass
class _FileState:
    """What the follower keeps in memory of one file: when to read it, and what it warned of."""

    size: int = 0
    inode: int | None = None
    readable_from_s: float = 0.0
    """From when the file may be read."""
    due_s: float = 0.0
    failed_version: str = ""
    retry_s: float = 0.0
    warned: set[str] = field(default_factory=set)


class Follower:
    """Polls files and folders for new rows, and records its progress in a bookmark."""

    def __init__(
        self,
        paths: Sequence[Path],
        bookmark: Bookmark,
        opener: Opener,
        batch_s: float,
        state: Path | None = None,
    ) -> None:
        """Follow `paths`, but never the folder `state`, in frames of at most `batch_s`."""
        self._paths = [path.absolute() for path in paths]
        self._bookmark, self._opener, self._batch_s = bookmark, opener, batch_s
        self._own_prefixes: tuple[str, ...] = (str(bookmark.path.absolute()),)
        if state is not None and not any(p.is_relative_to(state.absolute()) for p in self._paths):
            self._own_prefixes += (f"{state.absolute()}{os.sep}",)
        self._file_states: dict[Path, _FileState] = {}
        self._problems: dict[Path, str] = {}
        self.rest_s = 0.0
        """How long to wait at least before the next `poll`."""

    def poll(self, stopped: Callable[[], bool]) -> Iterator[Frame]:
        """Yield the new rows as frames, oldest file first.

        Asking for the next frame records the last one as sent.
        """
        now_s = time.monotonic()
        inodes = {entry.inode for entry in self._bookmark.known()}
        listing = list_files(self._paths, inodes, self._own_prefixes)
        for path, problem in listing.problems.items() - self._problems.items():
            log.warning("waiting for data in %s: %s", path, problem)
        self._problems = listing.problems
        self._file_states = {
            file: self._file_states.get(file) or _FileState() for file in listing.files
        }
        changed = [file for file, status in listing.files.items() if self._changed(file, status)]
        ready = [
            file for file in changed if self._file_states[file].readable_from_s <= time.monotonic()
        ]
        self.rest_s = _REST_RATIO * (time.monotonic() - now_s)
        # All or none, or the last rows of one file could follow the first of the next.
        if any(self._file_states[file].due_s <= now_s for file in ready):
            if len(ready) > 1:
                ready.sort(key=lambda file: 0 if stopped() else self._start_ns(file))
            for file in ready:
                if stopped():
                    return
                yield from self._read(
                    file, listing.files[file], file in listing.inode_only, stopped
                )
        if not listing.problems and len(ready) == len(changed):
            self._bookmark.keep_only(listing.files)

    def _changed(self, file: Path, status: os.stat_result) -> bool:
        """Update the file's state, and return whether it may have rows that are yet to be read."""
        file_state, entry, now_s = (
            self._file_states[file],
            self._bookmark.entries.get(file),
            time.monotonic(),
        )
        age_s = max(0.0, time.time() - status.st_mtime)
        if status.st_ino != file_state.inode or status.st_size < file_state.size:
            file_state.readable_from_s, file_state.warned = now_s + _NEW_FILE_WAIT_S - age_s, set()
        file_state.inode, file_state.size = status.st_ino, status.st_size
        if entry is not None and entry.read_version == _version(status):
            if age_s > _LONG_UNENDED_S and 0 < entry.offset.end_byte < status.st_size - 1:
                self._warn_once(file, f"{file}: its last line has no end, so it is not sent.")
            return False
        failed = file_state.failed_version == _version(status) and now_s < file_state.retry_s
        return not failed and stat.S_ISREG(status.st_mode) and status.st_size > 0

    def _start_ns(self, file: Path) -> int:
        entry = self._bookmark.entries.get(file)
        try:
            return self._opener(file).start_ns or 0
        except (IngestError, OSError):
            # It may be a file that was emptied, and lacks its header: then it is the latest.
            return 2**63 if entry else 0

    def _read(
        self, file: Path, status: os.stat_result, inode_only: bool, stopped: Callable[[], bool]
    ) -> Iterator[Frame]:
        """Yield one file's new frames, and move its offset past each. Errors are only logged."""
        file_state, started_s = self._file_states[file], time.monotonic()
        found_s = math.inf
        try:
            with container_of(file).open("rb", buffering=0) as opened:
                if os.fstat(opened.fileno()).st_ino != status.st_ino:
                    return  # rotated since it was listed
                tail = self._tail(file, Lines(opened))
                if inode_only and not tail.offset.sent_rows:
                    file_state.failed_version, file_state.retry_s = _version(status), math.inf
                    return
                for frame in tail.frames():
                    found_s = min(found_s, time.monotonic())
                    check_sendable(frame)
                    yield frame
                    self._bookmark.put(file, BookmarkEntry(tail.offset, status.st_ino, ""))
                    if stopped():
                        return
            self._bookmark.put(file, BookmarkEntry(tail.offset, status.st_ino, _version(status)))
            for warning in tail.warnings:
                self._warn_once(file, warning)
        except (IngestError, OSError) as error:
            cause = f"{error.strerror}." if isinstance(error, OSError) else str(error)
            cause = cause if cause.startswith(str(file)) else f"{file}: {cause}"
            self._warn_once(file, f"not sent: {cause}")
            wait_s = math.inf if isinstance(error, NotStrainError) else _RETRY_S
            file_state.failed_version, file_state.retry_s = _version(status), started_s + wait_s
        spent_s = min(found_s, time.monotonic()) - started_s
        file_state.due_s = time.monotonic() + min(_REST_RATIO * spent_s, _RETRY_S)

    def _tail(self, file: Path, lines: Lines) -> Tail:
        entry = self._bookmark.entries.get(file)
        before = entry.offset if entry else None
        offsets = [*filter(None, [before]), *(each.offset for each in self._bookmark.known())]
        if lines.is_text:
            return TextTail(file, lines, self._opener, offsets, before, self._batch_s)
        return RereadTail(file, self._opener, offsets, self._batch_s)

    def _warn_once(self, file: Path, message: str) -> None:
        """Log a warning once for each file, though the counts and places in it change."""
        warned, kind = self._file_states[file].warned, re.sub(r"[\d,]+", "", message)
        if kind not in warned:
            warned.add(kind)
            log.warning("%s", message)


def _version(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ino}"
