"""A growing text file as bytes: where its lines end, and whether a mark is its own."""

import codecs
import os
import re
from collections.abc import Iterable
from functools import cache
from typing import BinaryIO

from ingest.follow.offsets import Offset, digest
from ingest.io.encoding import as_utf8, wide_encoding

_LOOK_BYTES = 1 << 16
_DIGEST_BYTES = 1 << 12
_ALIKE_LINES = 20
_NOT_TEXT = re.compile(rb'^"TOB|[\x00-\x08\x0e-\x19\x1c-\x1f]')
_ROW = re.compile(rb"(?:^|(?<=[\r\n]))[-+.,;: \t\"]*\d")


class Lines:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = os.fstat(file.fileno()).st_size
        self._start = start = self.read(0, _LOOK_BYTES)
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

    def whole_to(self, limit: int) -> int:
        """Where the last whole line ends within this many bytes."""
        width = len(self._newline)
        for end in range(min(limit, self.size) // width * width, 0, -_LOOK_BYTES):
            first = max(0, end - _LOOK_BYTES)
            block = self.read(first, end)
            at = block.rfind(self._newline)
            while at > 0 and at % width:  # the halves of two wide characters
                at = block.rfind(self._newline, 0, at + width - 1)
            if at >= 0:
                return first + at + width
        return 0

    def whole_end(self) -> int:
        """A last line with no line end is whole too if, as all before it, a separator closes it."""
        end = self.whole_to(self.size)
        if len(self._newline) > 1 or end == self.size:
            return end
        lines = self.read(max(0, self.size - _LOOK_BYTES), self.size).splitlines()[1:][
            -_ALIKE_LINES:
        ]
        shapes = {(line[-1:], line.count(line[-1:])) for line in lines}
        closed = len(lines) == _ALIKE_LINES and len(shapes) == 1 and lines[-1][-1:] in b"\t;,"
        return self.size if closed else end

    def header(self) -> str | None:
        """The lines above the first that starts like a number. None if that cannot be told."""
        row = _ROW.search(self._start) if len(self._newline) == 1 else None
        return row and self._start[: row.start()].decode("latin-1")

    def opening(self, end: int) -> str:
        return digest(self._start[: min(end, _DIGEST_BYTES)])

    def closing(self, end: int) -> str:
        return digest(self.read(max(0, end - _DIGEST_BYTES), end))

    def own_mark(self, marks: Iterable[Offset]) -> Offset | None:
        opening = cache(self.opening)
        for mark in marks:
            fits = 0 < mark.end <= self.size
            fits = fits and opening(min(mark.end, _DIGEST_BYTES)) == mark.opening
            if fits and self.closing(mark.end) == mark.closing:
                return mark
        return None
