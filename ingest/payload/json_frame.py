"""Encode and decode our JSON frame. docs/loggers.md has its fields."""

import struct
from itertools import starmap

import msgspec
import numpy as np
from msgspec.json import Decoder

from ingest.errors import IngestError
from ingest.frame import FloatArray, Frame, regular_times
from ingest.payload.defaults import Defaults
from ingest.payload.json_text import MOST_PIECE_BYTES, NAMES, Document, parse, too_long_error
from ingest.payload.limits import check_magnitude, check_rate, checked_names
from ingest.payload.times import Timestamps
from ingest.units import Unit

_TIME: Decoder[str | float] = Decoder(str | float)
_RATE = Decoder(float)
_UNIT: Decoder[str | None] = Decoder(str | None)
_ROWS = Decoder(list[list[float | None]])
_BLOCK_BYTES = 2**16


def decode(document: Document, defaults: Defaults) -> Frame:
    start = Timestamps(defaults.zone)
    start.add(parse(document.t0, _TIME, "t0"))
    rate_hz = parse(document.rate_hz, _RATE, "rate_hz")
    check_rate(rate_hz, "rate_hz")
    channels = checked_names(parse(document.channels, NAMES, "channels"), "channels")
    unit = defaults.unit_for(parse(document.unit or b"null", _UNIT, "unit"), "unit")
    values = _samples(bytes(document.samples), len(channels))
    ue_per_unit = unit.in_microstrain(defaults.modulus_gpa)
    check_magnitude(values, ue_per_unit, "samples")
    values *= ue_per_unit
    times_ns = regular_times(int(start.times_ns(defaults.near_ns)[0]), rate_hz, len(values))
    return Frame(times_ns, rate_hz, channels, values, unit.is_stress)


def encode(frame: Frame) -> bytes:
    """Encode a frame whose times are evenly spaced. NaN becomes null."""
    return msgspec.json.encode(
        {
            "t0": f"{np.datetime64(int(frame.times_ns[0]), 'ns')}Z",
            "rate_hz": float(frame.rate_hz),
            "unit": Unit.MICROSTRAIN.value,
            "channels": frame.channels,
            "samples": frame.strain_ue.tolist(),
        }
    )


def _samples(text: bytes, width: int) -> FloatArray:
    """Parse `samples` into (rows, channels).

    It takes a block of rows at a time, since Python's lists take twenty times the room of the text.
    """
    if not text.startswith(b"["):
        raise IngestError("samples: it must be a list of rows, such as [[0.24, 0.81]].")
    packed, rows, first = bytearray(), 0, 1
    while first < len(text):
        end = text.find(b"]", min(first + _BLOCK_BYTES, len(text) - 1)) + 1
        if end - first > MOST_PIECE_BYTES:
            raise too_long_error(f"samples, from row {rows}")
        block = b"[" + text[first:end].lstrip(b", \t\r\n") + (b"]" if end < len(text) else b"")
        parsed = parse(block, _ROWS, "samples", rows)
        packed += _packed(parsed, width, rows)
        rows, first = rows + len(parsed), end
    if not rows:
        raise IngestError("samples: there are none.")
    return np.frombuffer(packed).reshape(rows, width)


def _packed(rows: list[list[float | None]], width: int, first_index: int) -> bytes:
    try:
        return b"".join(starmap(struct.Struct(f"{width}d").pack, rows))  # twice as quick as numpy
    except struct.error:
        for index, row in enumerate(rows, first_index):
            if len(row) != width:
                raise IngestError(
                    f"samples.{index}: {len(row)} values for {width} channels."
                ) from None
        return np.array(rows, dtype=np.float64).tobytes()
