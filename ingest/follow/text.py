"""The new rows of a text file, without reading it all again.

The ordinary readers are given an excerpt: the file's head, which settles how it is read, and its
latest whole lines. The lines between are left out only once the last row is seen to read the same
without them.
"""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ingest.errors import IngestError
from ingest.follow.lines import Lines
from ingest.follow.offsets import MovedError, Offset, Opener, rows_after
from ingest.frame import NS_PER_S, Frame

HEAD_BYTES = 1 << 18
STEP_BYTES = 1 << 24
_COPY_BYTES = 1 << 20
# Rows that share a coarse stamp are spread a little differently once the next stamp is there.
_SAME_ROW_NS = NS_PER_S


class TextTail:
    def __init__(
        self,
        path: Path,
        lines: Lines,
        opener: Opener,
        marks: Sequence[Offset],
        before: Offset | None,
        batch_s: float,
    ) -> None:
        """`before` is the mark of the file that last had this path."""
        self._path, self._lines, self._opener, self._batch_s = path, lines, opener, batch_s
        self.warnings: list[str] = []
        header = lines.header()
        if before and before.header and header == "":
            fresh = Offset(header=before.header, header_lent=True)
        else:
            fresh = Offset(header=header or "")
        self.mark = lines.own_mark(marks) or fresh

    def frames(self) -> Iterator[Frame]:
        last_end, step = self._lines.whole_end(), STEP_BYTES
        end = 0  # A mark's last step may not have been sent to its end, so it is read again.
        while end < last_end:
            limit = self.mark.end + step
            end = self._lines.whole_to(limit)
            end = end if limit < last_end and end > self.mark.end else last_end
            try:
                yield from self._frames_to(end)
            except (MovedError, IngestError) as error:
                self._recover(error, more=end < last_end)
                end, step = 0, 2 * step

    def _recover(self, error: Exception, more: bool) -> None:
        """Make ready to try again with more of the file, or raise."""
        mark = self.mark
        if isinstance(error, IngestError) and not mark.header_lent:
            self._opener(self._path)  # raises if no excerpt would do
        if mark.anchor > mark.head:
            self.mark = replace(mark, head=0, anchor=0, skipped=0, counted=False)
        elif isinstance(error, MovedError):
            self.mark = Offset(header=mark.header, header_lent=mark.header_lent)
        elif not more:
            raise error

    def _frames_to(self, end: int) -> Iterator[Frame]:
        start = self.mark
        opening, closing = self._lines.opening(end), self._lines.closing(end)
        self._require_unchanged(start)
        reached = replace(start, end=end, opening=opening, closing=closing)

        def is_last_sent(row: Frame) -> bool:
            return not start.skipped or abs(int(row.times_ns[0]) - start.last_ns) < _SAME_ROW_NS

        frame = None
        frames = (_in_place(frame, start) for frame in self._excerpt(reached))
        for frame in rows_after(frames, start.rows - start.skipped, is_last_sent, self._batch_s):
            rows, last_ns = reached.rows + len(frame), int(frame.times_ns[-1])
            self.mark = reached = replace(reached, rows=rows, last_ns=last_ns)
            yield frame
        self.mark = reached
        if frame is not None and end - max(reached.anchor, HEAD_BYTES) > HEAD_BYTES:
            self.mark = self._shortened(reached, frame) or reached

    def _shortened(self, mark: Offset, last: Frame) -> Offset | None:
        """The mark with more lines left out, if the last row reads the same that way."""
        head = mark.head or self._lines.whole_to(HEAD_BYTES)
        kept = min((mark.end - max(mark.anchor, head)) // 2, 4 * HEAD_BYTES)
        trial = replace(mark, head=head, anchor=self._lines.whole_to(mark.end - kept))
        try:
            frames = list(self._excerpt(trial))
        except IngestError:
            return None
        skipped = mark.rows - sum(map(len, frames))
        if skipped <= 0 or not np.array_equal(
            frames[-1].strain_ue[-1], last.strain_ue[-1], equal_nan=True
        ):
            return None
        for counted in (False, True):
            trial = replace(trial, skipped=skipped, counted=counted)
            if abs(_in_place(frames[-1], trial).times_ns[-1] - mark.last_ns) < last.step_ns / 2:
                return trial
        return None

    def _excerpt(self, mark: Offset) -> Iterator[Frame]:
        with tempfile.TemporaryDirectory(prefix="shm-follow-") as folder:
            copy = Path(folder, self._path.name)
            with copy.open("wb") as file:
                file.write(mark.header.encode("latin-1") if mark.header_lent else b"")
                file.write(self._lines.read(0, mark.head))
                for first in range(mark.anchor, mark.end, _COPY_BYTES):
                    file.write(self._lines.read(first, min(first + _COPY_BYTES, mark.end)))
            self._require_unchanged(mark)
            try:
                recording = self._opener(copy)
                yield from recording.frames()
            except IngestError as error:
                raise type(error)(self._about_the_file(str(error), copy, mark)) from None
            self.warnings += [self._about_the_file(each, copy, mark) for each in recording.warnings]

    def _require_unchanged(self, mark: Offset) -> None:
        if mark.end and self._lines.closing(mark.end) != mark.closing:
            raise OSError(0, "it was cut while being read")

    def _about_the_file(self, words: str, copy: Path, mark: Offset) -> str:
        words = words.replace(str(copy), str(self._path))
        return re.sub(r"\bline \d[\d,]*(?<!,)", "a recent line", words) if mark.anchor else words


def _in_place(frame: Frame, mark: Offset) -> Frame:
    """A frame from beyond the lines left out, at its times in the whole file."""
    shift_ns = round(mark.skipped * frame.step_ns) if mark.counted else 0
    return replace(frame, times_ns=frame.times_ns + shift_ns)
