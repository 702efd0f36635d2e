"""A growing text file as bytes: where its lines end, and which offset is its own."""

import codecs
import os
import re
from collections.abc import Iterable
from functools import cache
from typing import BinaryIO

from ingest.follow.offsets import Offset, digest
from ingest.io.encoding import as_utf8, wide_encoding

_SCAN_BYTES = 1 << 16
_DIGEST_BYTES = 1 << 12
_ALIKE_LINES = 20
_NOT_TEXT = re.compile(rb'^"TOB|[\x00-\x08\x0e-\x19\x1c-\x1f]')
_ROW = re.compile(rb"(?:^|(?<=[\r\n]))[-+.,;: \t\"]*\d")


class Lines:
    """An open file that may be growing text, read by byte position."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = os.fstat(file.fileno()).st_size
        self._start = start = self.read(0, _SCAN_BYTES)
        encoding = wide_encoding(start)
        text = b"".join(as_utf8([start], encoding))
        self.is_text = not _NOT_TEXT.search(text[:1024].rstrip(b"\0"))
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if start.startswith(codecs.BOM_LE) else "-be"
        old_mac = b"\n" not in text and text.count(b"\r") > 1
        self._newline = ("\r" if old_mac else "\n").encode(encoding or "ascii")

    def read(self, first: int, end: int) -> bytes:
        self._file.seek(first)
        return self._file.read(end - first)

    def last_line_end(self, limit: int) -> int:
        """Return where the last whole line ends within the first `limit` bytes."""
        width = len(self._newline)
        for end in range(min(limit, self.size) // width * width, 0, -_SCAN_BYTES):
            first = max(0, end - _SCAN_BYTES)
            block = self.read(first, end)
            at = block.rfind(self._newline)
            while at > 0 and at % width:  # the halves of two wide characters
                at = block.rfind(self._newline, 0, at + width - 1)
            if at >= 0:
                return first + at + width
        return 0

    def end_of_whole_lines(self) -> int:
        """Return where the file's last whole line ends.

        A last line with no line end is whole too if, as all before it, a separator closes it.
        """
        end = self.last_line_end(self.size)
        if len(self._newline) > 1 or end == self.size:
            return end
        lines = self.read(max(0, self.size - _SCAN_BYTES), self.size).splitlines()[1:][
            -_ALIKE_LINES:
        ]
        shapes = {(line[-1:], line.count(line[-1:])) for line in lines}
        closed = len(lines) == _ALIKE_LINES and len(shapes) == 1 and lines[-1][-1:] in b"\t;,"
        return self.size if closed else end

    def header(self) -> str | None:
        """Return the lines above the first that starts like a number, or None if unknown."""
        row = _ROW.search(self._start) if len(self._newline) == 1 else None
        return row and self._start[: row.start()].decode("latin-1")

    def first_digest(self, end: int) -> str:
        return digest(self._start[: min(end, _DIGEST_BYTES)])

    def last_digest(self, end: int) -> str:
        return digest(self.read(max(0, end - _DIGEST_BYTES), end))

    def find_offset(self, offsets: Iterable[Offset]) -> Offset | None:
        """Return the first of the offsets whose digests match this file's content, if any."""
        first_digest = cache(self.first_digest)
        for offset in offsets:
            fits = 0 < offset.end_byte <= self.size
            fits = fits and first_digest(min(offset.end_byte, _DIGEST_BYTES)) == offset.first_digest
            if fits and self.last_digest(offset.end_byte) == offset.last_digest:
                return offset
        return None
