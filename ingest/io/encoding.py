"""Detecting a text's encoding, and decoding it."""

import codecs
import re
from collections.abc import Iterable, Iterator


def decode_text(data: bytes) -> str:
    """Decode a whole small file, with line feeds for its line ends."""
    narrow = to_narrow_encoding(data).rstrip(b"\x1a")
    return "\n".join(map(decode_line, re.split(rb"\r\n?|\n", narrow)))


def decode_line(line: bytes) -> str:
    """Decode a line as UTF-8, or else as Windows-1252."""
    try:
        return line.decode().lstrip("\ufeff")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def encoding_name(start: bytes) -> str:
    """Return the name of the encoding that a file's first bytes show."""
    if wide := wide_encoding(start):
        return wide.upper()
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "Windows-1252"
    return "UTF-8"


def to_narrow_encoding(start: bytes) -> bytes:
    """Return a file's first bytes with UTF-16 or UTF-32 as UTF-8, and no byte-order mark."""
    return b"".join(as_utf8([start], wide_encoding(start))).removeprefix(codecs.BOM_UTF8)


def wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32, by a byte-order mark or by where the zero bytes fall."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def as_utf8(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    if encoding is None:
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    for chunk in chunks:
        yield decoder.decode(chunk).encode()
