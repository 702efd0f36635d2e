"""JSON taken apart a small piece at a time, so that no message can swell in memory."""

import re
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import Raw
from msgspec.json import Decoder

from ingest.errors import IngestError
from ingest.io.encoding import decode_line
from ingest.payload.limits import MOST_CHANNELS, MOST_DEPTH

T = TypeVar("T")

# Room for the names or the values of the most channels, however they are spaced.
MOST_PIECE_BYTES = 2**19
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_BRACES_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")
_ABSENT = Raw()


class Document(msgspec.Struct):
    """The top-level fields of every JSON form, not yet parsed. One that is absent is empty."""

    t0: Raw = _ABSENT
    rate_hz: Raw = _ABSENT
    unit: Raw = _ABSENT
    channels: Raw = _ABSENT
    samples: Raw = _ABSENT
    head: Raw = _ABSENT
    data: Raw = _ABSENT
    properties: Raw = _ABSENT
    capital_properties: Raw = msgspec.field(default=_ABSENT, name="Properties")


_DOCUMENT = Decoder(Document)
NAMES = Decoder(list[str])


def read_document(payload: bytes) -> Document:
    payload = payload.removeprefix(b"\xef\xbb\xbf")
    _check_depth(payload)
    try:
        return _DOCUMENT.decode(payload)
    except ValueError:
        pass
    # Python and C both print a bare NaN, which JSON does not have.
    for word in (word for word in (b"NaN", b"NAN", b"-nan", b"nan") if word in payload):
        for end in (b",", b"]", b"}", b"\r", b"\n"):
            payload = payload.replace(word + end, b"null" + end)
    try:
        return _DOCUMENT.decode(payload)
    except ValueError as error:
        raise IngestError(f"not a JSON frame, nor a binary one: {error}.") from None


def parse(piece: Raw | bytes, decoder: Decoder[T], place: str, first_index: int = 0) -> T:
    """Decode one piece of a message, or raise an `IngestError` that names its `place`.

    `first_index` is where the piece starts, if it is a part of a longer list.
    """
    if not len(piece):
        raise IngestError(f"{place}: it is missing.")
    if len(piece) > MOST_PIECE_BYTES:
        raise too_long_error(place)
    text = bytes(piece)
    try:
        # A logger's program, with its ° and µ, is often saved in Windows-1252.
        return decoder.decode(text if text.isascii() else decode_line(text))
    except ValueError as error:
        cause, _, path = str(error).partition(" - at `$")
        path = re.sub(r"^\[(\d+)", lambda index: f"[{int(index[1]) + first_index}", path)
        raise IngestError(
            f"{place}{re.sub('[]`]', '', path).replace('[', '.')}: {cause}."
        ) from None


def too_long_error(place: str) -> IngestError:
    return IngestError(
        f"{place}: it is too long, even for the limit of {MOST_CHANNELS:,} channels."
    )


def _check_depth(payload: bytes) -> None:
    if b"\\" in payload:
        payload = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = payload.translate(_BRACES_AS_BRACKETS, _NOT_STRUCTURE)
    if marks.count(b"[") - marks.count(b"[]") < MOST_DEPTH:
        return
    depth, in_text = 0, False
    for first in range(0, len(marks), MOST_PIECE_BYTES):
        block = np.frombuffer(marks, np.uint8)[first : first + MOST_PIECE_BYTES]
        quoted = np.logical_xor.accumulate(block == ord('"')) ^ in_text
        steps = (block == ord("[")).astype(np.int8) - (block == ord("]"))
        depths = depth + (steps * ~quoted).cumsum(dtype=np.int32)
        if depths.max() > MOST_DEPTH:
            raise IngestError(f"not a JSON frame: it is nested over {MOST_DEPTH} deep.")
        depth, in_text = int(depths[-1]), bool(quoted[-1])
