"""The new rows of a binary or compressed file, which has to be read from its start."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ingest.follow.offsets import MovedError, Offset, Opener, digest, rows_after
from ingest.frame import Frame


class RereadTail:
    def __init__(self, path: Path, opener: Opener, marks: Iterable[Offset], batch_s: float) -> None:
        self._recording, self._batch_s = opener(path), batch_s
        frames = self._recording.frames()
        first = next(frames, None)
        self._frames = chain([first] if first else [], frames)
        opening = _digest_of(first, 0) if first else ""
        own = (mark for mark in marks if mark.opening == opening)
        self.mark = next(own, None) or Offset(opening=opening)

    @property
    def warnings(self) -> list[str]:
        return self._recording.warnings

    def frames(self) -> Iterator[Frame]:
        try:
            yield from self._after_mark(self._frames)
        except MovedError:
            self.mark = Offset(opening=self.mark.opening)
            yield from self._after_mark(self._recording.frames())

    def _after_mark(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        sent, closing = self.mark.rows, self.mark.closing
        for frame in rows_after(
            frames, sent, lambda row: _digest_of(row, 0) == closing, self._batch_s
        ):
            sent, last_ns = sent + len(frame), int(frame.times_ns[-1])
            self.mark = replace(
                self.mark, rows=sent, last_ns=last_ns, closing=_digest_of(frame, -1)
            )
            yield frame


def _digest_of(frame: Frame, row: int) -> str:
    return digest(repr((int(frame.times_ns[row]), frame.strain_ue[row].tolist())).encode())
