"""The new rows of a binary or compressed file, which has to be read from its start."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ingest.follow.offsets import Offset, OffsetMismatchError, Opener, digest, rows_after
from ingest.frame import Frame


class RereadTail:
    """A `Tail` that reads its file from the start, and skips the rows already sent."""

    def __init__(
        self, path: Path, opener: Opener, offsets: Iterable[Offset], batch_s: float
    ) -> None:
        self._recording, self._batch_s = opener(path), batch_s
        frames = self._recording.frames()
        first = next(frames, None)
        self._frames = chain([first] if first else [], frames)
        first_digest = _digest_of(first, 0) if first else ""
        own = (offset for offset in offsets if offset.first_digest == first_digest)
        self.offset = next(own, None) or Offset(first_digest=first_digest)

    @property
    def warnings(self) -> list[str]:
        return self._recording.warnings

    def frames(self) -> Iterator[Frame]:
        try:
            yield from self._after_offset(self._frames)
        except OffsetMismatchError:
            self.offset = Offset(first_digest=self.offset.first_digest)
            yield from self._after_offset(self._recording.frames())

    def _after_offset(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        sent, last_digest = self.offset.sent_rows, self.offset.last_digest
        for frame in rows_after(
            frames, sent, lambda row: _digest_of(row, 0) == last_digest, self._batch_s
        ):
            sent, last_ns = sent + len(frame), int(frame.times_ns[-1])
            self.offset = replace(
                self.offset, sent_rows=sent, last_ns=last_ns, last_digest=_digest_of(frame, -1)
            )
            yield frame


def _digest_of(frame: Frame, row: int) -> str:
    return digest(repr((int(frame.times_ns[row]), frame.strain_ue[row].tolist())).encode())
