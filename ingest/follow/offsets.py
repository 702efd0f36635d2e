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
    """It knows its file by content, since rotation changes names and reuses them."""

    origin: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Stays the same as the file grows or is renamed."""
    rows: int = 0
    last_ns: int = 0
    opening: str = ""
    """A digest of the first bytes of a text, or of the first row of another format."""
    closing: str = ""
    """A digest of the bytes before `end`, or of the last row sent."""

    # The rest is for text, which is read as its first `head` bytes and those from `anchor` on.
    end: int = 0
    head: int = 0
    anchor: int = 0
    skipped: int = 0
    """The rows between `head` and `anchor`."""
    counted: bool = False
    """Rows are timed by their count, so skipping some moves the times of the others."""
    header: str = ""
    """The lines above the rows, a character for each byte."""
    header_lent: bool = False
    """The file was emptied and goes on with no header, so it has that of the one before."""


class Tail(Protocol):
    """What a file holds beyond its mark."""

    mark: Offset
    """It moves past each frame as that is handed out."""

    @property
    def warnings(self) -> list[str]: ...

    def frames(self) -> Iterator[Frame]: ...


class MovedError(Exception):
    """The rows are not where the mark says."""


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def rows_after(
    frames: Iterable[Frame], sent: int, is_last_sent: Callable[[Frame], bool], batch_s: float
) -> Iterator[Frame]:
    """The rows after the first `sent`, in batches. `is_last_sent` checks the row before them."""
    for frame in frames:
        if 0 < sent <= len(frame) and not is_last_sent(frame.rows(slice(sent - 1, sent))):
            raise MovedError
        size = max(1, round(min(batch_s * frame.rate_hz, len(frame))))
        for first in range(sent, len(frame), size):
            yield frame.rows(slice(first, first + size))
        sent = max(0, sent - len(frame))
    if sent:
        raise MovedError
