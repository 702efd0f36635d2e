"""Text of any encoding and line end, as blocks of whole lines."""

import codecs
import re
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ingest.errors import IngestError
from ingest.io.compression import TruncatedArchiveError
from ingest.io.encoding import (
    as_utf8,
    decode_line,
    encoding_name,
    to_narrow_encoding,
    wide_encoding,
)
from ingest.io.source import first_bytes, read_bytes, unsupported_format, unsupported_format_error

MAX_LINE_BYTES = 4 << 20
_START_BYTES = 1 << 16
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


@dataclass(frozen=True)
class Block:
    """Whole lines in UTF-8 or Windows-1252. Each ends in a line feed, perhaps after a return."""

    data: bytes
    first_line: int
    line_count: int
    unended: bool = False
    """This is the file's last line, and it had no line end."""
    archive_cut: bool = False

    def lines(self) -> list[str]:
        return [decode_line(line) for line in self.data.replace(b"\r", b"").split(b"\n")[:-1]]


@dataclass(frozen=True)
class Text:
    """A source of lines that can be read any number of times."""

    place: str
    format: str
    blocks: Callable[[int, int], Generator[Block, None, None]]
    """Given the bytes in a block and the first line wanted."""
    encoding: str | None = None
    """None where the cells come from a format that is not text."""


def text_file(path: Path) -> Text:
    start = first_bytes(path, _START_BYTES)
    narrow = to_narrow_encoding(start)
    _require_text(path, narrow)
    old_mac = narrow.count(b"\r") > 2 * narrow.count(b"\n") + 1 or b"\n" not in narrow
    blocks = partial(_read_blocks, path, wide_encoding(start), old_mac)
    return Text(str(path), "text table", blocks, encoding_name(start))


def blocks_of_cells(
    rows: Iterable[Sequence[str]], block_bytes: int, from_line: int
) -> Generator[Block, None, None]:
    """Yield rows of cells as blocks of tab-separated lines."""
    lines: list[str] = []
    size = 0
    for cells in islice(rows, from_line - 1, None):
        line = "\t".join(cells)
        if line.count("\t") >= len(cells) or "\n" in line or "\r" in line:
            line = "\t".join(" ".join(cell.split()) for cell in cells)
        lines.append(line + "\n")
        size += len(line) + 1
        if size >= block_bytes:
            yield Block("".join(lines).encode(errors="replace"), from_line, len(lines))
            from_line, lines, size = from_line + len(lines), [], 0
    if lines:
        yield Block("".join(lines).encode(errors="replace"), from_line, len(lines))


def _read_blocks(
    path: Path, encoding: str | None, old_mac: bool, block_bytes: int, from_line: int
) -> Generator[Block, None, None]:
    line, rest, archive_cut = 1, b"", False
    with closing(read_bytes(path, block_bytes)) as chunks:
        try:
            for chunk in as_utf8(chunks, encoding):
                text = chunk.replace(b"\r", b"\n") if old_mac else chunk
                end = text.rfind(b"\n") + 1
                if end:
                    data, rest = b"".join((rest, memoryview(text)[:end])), text[end:]
                    count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
                    if line + count > from_line:
                        yield _block(data, line, count, from_line)
                    line += count
                else:
                    rest = _lengthened(rest, text, f"{path}, line {line}")
        except TruncatedArchiveError:
            archive_cut = True
    # Power loss leaves NULs at the end, and DOS programs a Ctrl-Z.
    rest = rest.rstrip(b"\x00\x1a").replace(b"\r", b"")
    if (rest.strip() or archive_cut) and line >= from_line:
        yield Block(_without_bom(rest) + b"\n", line, 1, unended=True, archive_cut=archive_cut)


def _lengthened(line: bytes, more: bytes, place: str) -> bytes:
    if len(line) > MAX_LINE_BYTES:
        raise IngestError(
            f"{place}: the line runs on for megabytes, so this is no table. "
            "Check that the file is not corrupt."
        )
    return line + more


def _block(data: bytes, first_line: int, count: int, from_line: int) -> Block:
    skip = max(from_line - first_line, 0)
    if skip:
        data = data.split(b"\n", skip)[-1]
    elif first_line == 1:
        data = _without_bom(data)
    return Block(data, first_line + skip, count - skip)


def _without_bom(data: bytes) -> bytes:
    return data.removeprefix(codecs.BOM_UTF8)


def _require_text(path: Path, start: bytes) -> None:
    if what := unsupported_format(start):
        raise unsupported_format_error(path, what)
    sample = start[:1024].rstrip(b"\x00")
    if len(_CONTROL.findall(sample)) > len(sample) / 50 or (start and not sample):
        raise unsupported_format_error(path, "binary data")
