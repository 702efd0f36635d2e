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
from ingest.follow.offsets import Offset, OffsetMismatchError, Opener, rows_after
from ingest.frame import NS_PER_S, Frame

HEAD_BYTES = 1 << 18
STEP_BYTES = 1 << 24
_COPY_BYTES = 1 << 20
# Rows that share a coarse stamp are spread a little differently once the next stamp is there.
_SAME_ROW_NS = NS_PER_S


class TextTail:
    """A `Tail` that reads only a text file's head and its latest lines."""

    def __init__(
        self,
        path: Path,
        lines: Lines,
        opener: Opener,
        offsets: Sequence[Offset],
        before: Offset | None,
        batch_s: float,
    ) -> None:
        """Find the file's offset among `offsets`, or start a new one.

        `before` is the offset of the file that last had this path.
        """
        self._path, self._lines, self._opener, self._batch_s = path, lines, opener, batch_s
        self.warnings: list[str] = []
        header = lines.header()
        if before and before.header and header == "":
            fresh = Offset(header=before.header, header_inherited=True)
        else:
            fresh = Offset(header=header or "")
        self.offset = lines.find_offset(offsets) or fresh

    def frames(self) -> Iterator[Frame]:
        last_end, step_bytes = self._lines.end_of_whole_lines(), STEP_BYTES
        end = 0  # An offset's last step may not have been sent to its end, so it is read again.
        while end < last_end:
            limit = self.offset.end_byte + step_bytes
            end = self._lines.last_line_end(limit)
            end = end if limit < last_end and end > self.offset.end_byte else last_end
            try:
                yield from self._frames_to(end)
            except (OffsetMismatchError, IngestError) as error:
                self._recover(error, more=end < last_end)
                end, step_bytes = 0, 2 * step_bytes

    def _recover(self, error: Exception, more: bool) -> None:
        """Prepare the offset for another try with more of the file, or raise."""
        offset = self.offset
        if isinstance(error, IngestError) and not offset.header_inherited:
            self._opener(self._path)  # raises if no excerpt would do
        if offset.resume_byte > offset.head_bytes:
            self.offset = replace(
                offset, head_bytes=0, resume_byte=0, skipped_rows=0, timed_by_count=False
            )
        elif isinstance(error, OffsetMismatchError):
            self.offset = Offset(header=offset.header, header_inherited=offset.header_inherited)
        elif not more:
            raise error

    def _frames_to(self, end: int) -> Iterator[Frame]:
        """Yield the unsent rows up to the byte `end`, and move the offset past each frame."""
        start = self.offset
        first_digest, last_digest = self._lines.first_digest(end), self._lines.last_digest(end)
        self._require_unchanged(start)
        reached = replace(start, end_byte=end, first_digest=first_digest, last_digest=last_digest)

        def is_last_sent(row: Frame) -> bool:
            return (
                not start.skipped_rows or abs(int(row.times_ns[0]) - start.last_ns) < _SAME_ROW_NS
            )

        frame = None
        frames = (_with_file_times(frame, start) for frame in self._excerpt(reached))
        for frame in rows_after(
            frames, start.sent_rows - start.skipped_rows, is_last_sent, self._batch_s
        ):
            rows, last_ns = reached.sent_rows + len(frame), int(frame.times_ns[-1])
            self.offset = reached = replace(reached, sent_rows=rows, last_ns=last_ns)
            yield frame
        self.offset = reached
        if frame is not None and end - max(reached.resume_byte, HEAD_BYTES) > HEAD_BYTES:
            self.offset = self._shortened(reached, frame) or reached

    def _shortened(self, offset: Offset, last: Frame) -> Offset | None:
        """Return the offset with more lines left out, if the last row reads the same that way."""
        head_bytes = offset.head_bytes or self._lines.last_line_end(HEAD_BYTES)
        kept_bytes = min(
            (offset.end_byte - max(offset.resume_byte, head_bytes)) // 2, 4 * HEAD_BYTES
        )
        trial = replace(
            offset,
            head_bytes=head_bytes,
            resume_byte=self._lines.last_line_end(offset.end_byte - kept_bytes),
        )
        try:
            frames = list(self._excerpt(trial))
        except IngestError:
            return None
        skipped_rows = offset.sent_rows - sum(map(len, frames))
        if skipped_rows <= 0 or not np.array_equal(
            frames[-1].strain_ue[-1], last.strain_ue[-1], equal_nan=True
        ):
            return None
        for timed_by_count in (False, True):
            trial = replace(trial, skipped_rows=skipped_rows, timed_by_count=timed_by_count)
            if (
                abs(_with_file_times(frames[-1], trial).times_ns[-1] - offset.last_ns)
                < last.step_ns / 2
            ):
                return trial
        return None

    def _excerpt(self, offset: Offset) -> Iterator[Frame]:
        """Copy the file's head and latest lines to a temporary file, and yield its frames."""
        with tempfile.TemporaryDirectory(prefix="shm-follow-") as folder:
            copy = Path(folder, self._path.name)
            with copy.open("wb") as file:
                file.write(offset.header.encode("latin-1") if offset.header_inherited else b"")
                file.write(self._lines.read(0, offset.head_bytes))
                for first in range(offset.resume_byte, offset.end_byte, _COPY_BYTES):
                    file.write(self._lines.read(first, min(first + _COPY_BYTES, offset.end_byte)))
            self._require_unchanged(offset)
            try:
                recording = self._opener(copy)
                yield from recording.frames()
            except IngestError as error:
                raise type(error)(self._reword_for_file(str(error), copy, offset)) from None
            self.warnings += [
                self._reword_for_file(each, copy, offset) for each in recording.warnings
            ]

    def _require_unchanged(self, offset: Offset) -> None:
        if offset.end_byte and self._lines.last_digest(offset.end_byte) != offset.last_digest:
            raise OSError(0, "it was cut while being read")

    def _reword_for_file(self, message: str, copy: Path, offset: Offset) -> str:
        """Make a message about the excerpt name the real file, and no wrong line number."""
        message = message.replace(str(copy), str(self._path))
        return (
            re.sub(r"\bline \d[\d,]*(?<!,)", "a recent line", message)
            if offset.resume_byte
            else message
        )


def _with_file_times(frame: Frame, offset: Offset) -> Frame:
    """Return a frame from beyond the lines left out, at its times in the whole file."""
    shift_ns = round(offset.skipped_rows * frame.step_ns) if offset.timed_by_count else 0
    return replace(frame, times_ns=frame.times_ns + shift_ns)
