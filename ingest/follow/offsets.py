"""How far into a file the broker has accepted, and the rows that come after."""

import hashlib
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from ingest.files import Recording
from ingest.frame import Frame

Opener = Callable[[Path], Recording]


@dataclass(frozen=True)
class Offset:
    """How far into one file the rows have been sent.

    It identifies its file by content, since rotation changes names and reuses them.
    """

    file_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Stays the same as the file grows or is renamed."""
    sent_rows: int = 0
    last_ns: int = 0
    first_digest: str = ""
    """A digest of the first bytes of a text, or of the first row of another format."""
    last_digest: str = ""
    """A digest of the bytes before `end_byte`, or of the last row sent."""

    # The rest is for text, which is read as its first `head_bytes` and from `resume_byte` on.
    end_byte: int = 0
    head_bytes: int = 0
    resume_byte: int = 0
    skipped_rows: int = 0
    """The rows between `head_bytes` and `resume_byte`."""
    timed_by_count: bool = False
    """Rows are timed by their count, so skipping some moves the times of the others."""
    header: str = ""
    """The lines above the rows, a character for each byte."""
    header_inherited: bool = False
    """The file was emptied and goes on with no header, so it has that of the one before."""


class Tail(Protocol):
    """The rows that a file holds beyond its offset."""

    offset: Offset
    """It moves past each frame as that is handed out."""

    @property
    def warnings(self) -> list[str]: ...

    def frames(self) -> Iterator[Frame]: ...


class OffsetMismatchError(Exception):
    """The rows are not where the offset says."""


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def rows_after(
    frames: Iterable[Frame], sent: int, is_last_sent: Callable[[Frame], bool], batch_s: float
) -> Iterator[Frame]:
    """Yield the rows after the first `sent`, in batches of at most `batch_s`.

    Raise `OffsetMismatchError` if there are too few, or `is_last_sent` rejects the row before them.
    """
    for frame in frames:
        if 0 < sent <= len(frame) and not is_last_sent(frame.rows(slice(sent - 1, sent))):
            raise OffsetMismatchError
        size = max(1, round(min(batch_s * frame.rate_hz, len(frame))))
        for first in range(sent, len(frame), size):
            yield frame.rows(slice(first, first + size))
        sent = max(0, sent - len(frame))
    if sent:
        raise OffsetMismatchError
