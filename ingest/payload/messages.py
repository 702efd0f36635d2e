"""Decode a message of any form to a frame, and encode a frame as messages."""

from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo

import numpy as np

from ingest.errors import IngestError
from ingest.frame import Frame, regular_times
from ingest.payload import binary_frame, csijson, geojson, json_frame
from ingest.payload.defaults import Defaults
from ingest.payload.json_text import read_document
from ingest.payload.limits import MOST_BYTES, check_magnitude, check_rate, checked_names
from ingest.units import Unit

# A value takes at most 27 bytes of JSON, with its share of a row's brackets.
_MOST_SENT_VALUES = MOST_BYTES // 32


def decode(
    payload: bytes,
    unit: Unit | None,
    modulus_gpa: float,
    zone: tzinfo = UTC,
    rate_hz: float | None = None,
    wanted: Sequence[str] | None = None,
    near_ns: int | None = None,
) -> Frame:
    """Decode a message, whose form is told by its content. Any fault raises `IngestError`.

    `unit`, `zone` and `rate_hz` stand in where the message shows none. `wanted` picks the sensors
    from a Campbell table, which holds other things too. `near_ns` is a time that the stream has
    lately reached: it tells the two runs of the hour apart that local time repeats in autumn.
    """
    if len(payload) > MOST_BYTES:
        raise IngestError(f"{len(payload):,} bytes is over the limit of {MOST_BYTES:,}.")
    if payload.startswith(binary_frame.MAGIC):
        return binary_frame.decode(payload)
    document = read_document(payload)
    defaults = Defaults(unit, modulus_gpa, zone, rate_hz, wanted, near_ns)
    if not document.samples and document.head:
        return csijson.decode(document, defaults)
    if not document.samples and (document.properties or document.capital_properties):
        return geojson.decode(document, defaults)
    return json_frame.decode(document, defaults)


def check_sendable(frame: Frame) -> None:
    """Raise what `decode` would, while the sender can still see it."""
    check_rate(frame.rate_hz, "it cannot be sent")
    check_magnitude(frame.strain_ue, 1.0, "it cannot be sent")
    checked_names(frame.channels, "it cannot be sent: channels")


def encode(frame: Frame, seconds: float = 1.0, binary: bool = False) -> Iterator[bytes]:
    """Yield the frame as messages of about this length, cut again where its times are uneven."""
    check_sendable(frame)
    size = max(1, round(min(seconds * frame.rate_hz, _MOST_SENT_VALUES // len(frame.channels))))
    first = 0
    while first < len(frame):
        times_ns = frame.times_ns[first : first + size]
        even_ns = regular_times(int(times_ns[0]), frame.rate_hz, len(times_ns))
        uneven = np.flatnonzero(np.abs(times_ns - even_ns) >= frame.step_ns / 2)
        rows = int(uneven[0]) if len(uneven) else len(times_ns)
        yield (binary_frame if binary else json_frame).encode(
            frame.rows(slice(first, first + rows))
        )
        first += rows
