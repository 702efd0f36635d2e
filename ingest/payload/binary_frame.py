"""Our binary frame: decimal steps from row to row, compressed. docs/loggers.md has the layout."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from ingest.errors import IngestError
from ingest.frame import FloatArray, Frame, IntArray, regular_times
from ingest.payload.limits import (
    LAST_NS,
    check_channel_count,
    check_magnitude,
    check_rate,
    checked_names,
)

MAGIC = b"SHMB"
VERSION = 1
MOST_VALUES = 2**21
_HEAD = struct.Struct("<qdIHIB")
_MOST_NAME_BYTES = 2**20
# Rounding to this moves Σ n·S³ by under 1e-6 for any range above 0.3 µε.
_MOST_DECIMALS = 7
_PLACE = "binary frame"


def encode(frame: Frame) -> bytes:
    """Encode a frame whose times are evenly spaced."""
    present = ~np.isnan(frame.strain_ue)
    strain_ue = np.where(present, frame.strain_ue, 0.0)
    decimals = _decimals(strain_ue)
    counts = np.rint(strain_ue * 10.0**decimals).astype(np.int64)
    last_present = np.maximum.accumulate(present * np.arange(len(frame))[:, None])
    steps = np.diff(np.take_along_axis(counts, last_present, axis=0), axis=0, prepend=0)
    codes = np.ascontiguousarray((((steps << 1) ^ (steps >> 63)) + 1).T * present.T, "<u8")
    planes = max(1, (int(codes.max()).bit_length() + 7) // 8)
    names = "\n".join(frame.channels).encode()
    sizes = len(frame), len(frame.channels), len(names), planes
    parts = [_HEAD.pack(int(frame.times_ns[0]), frame.rate_hz, *sizes) + names + decimals.tobytes()]
    parts += [plane.tobytes() for plane in codes.view(np.uint8).reshape(-1, 8).T[:planes]]
    packer = zlib.compressobj(strategy=zlib.Z_FILTERED)
    # A block to each plane lets it have a code table of its own.
    blocks = [packer.compress(part) + packer.flush(zlib.Z_BLOCK) for part in parts]
    return b"".join([MAGIC, bytes([VERSION]), *blocks, packer.flush()])


def decode(payload: bytes) -> Frame:
    version = payload[len(MAGIC) : len(MAGIC) + 1]
    if version > bytes([VERSION]):
        raise IngestError(f"{_PLACE}: version {version[0]} is newer than ours. Upgrade bridge-shm.")
    if version != bytes([VERSION]):
        raise _corrupt_error("it has no version")
    body = _BodyReader(payload[len(MAGIC) + 1 :])
    start_ns, rate_hz, rows, width, name_bytes, planes = _HEAD.unpack(body.take(_HEAD.size))
    check_rate(rate_hz, _PLACE)
    check_channel_count(width, _PLACE)
    if not 1 <= rows * width <= MOST_VALUES:
        raise IngestError(f"{_PLACE}: {rows * width:,} values. Send 1 to {MOST_VALUES:,}.")
    if not 0 <= start_ns < LAST_NS:
        raise IngestError(f"{_PLACE}: its time is not between 1970 and 2200.")
    if name_bytes > _MOST_NAME_BYTES or not 1 <= planes <= 8:
        raise _corrupt_error("its head makes no sense")
    try:
        names = body.take(name_bytes).decode().split("\n", width)
    except UnicodeDecodeError:
        raise _corrupt_error("its names are not UTF-8") from None
    if len(names) != width:
        raise _corrupt_error(f"its names are not {width}")
    channels = checked_names(names, f"{_PLACE}, channels")
    decimals = np.frombuffer(body.take(width), np.uint8)
    codes = np.zeros((rows, width), "<u8")
    for plane in range(planes):
        taken = np.frombuffer(body.take(rows * width), np.uint8)
        codes.view(np.uint8)[:, plane::8] = taken.reshape(width, rows).T
    body.finish()
    strain_ue = _counts(codes) / 10.0 ** decimals.astype(np.float64)
    strain_ue[codes == 0] = np.nan
    check_magnitude(strain_ue, 1.0, _PLACE)
    return Frame(regular_times(start_ns, rate_hz, rows), rate_hz, channels, strain_ue)


def _decimals(strain_ue: FloatArray) -> NDArray[np.uint8]:
    """Return each channel's fewest decimals that lose nothing, as far as a float has digits."""
    largest_ue = np.abs(strain_ue).max(axis=0)
    decimals = np.zeros(len(largest_ue), np.uint8)
    for tried in range(_MOST_DECIMALS):
        lost_ue = np.abs(strain_ue.round(tried) - strain_ue).max(axis=0)
        decimals += (decimals == tried) & (lost_ue > 1e-15 * largest_ue)
    return decimals


def _counts(codes: NDArray[np.uint64]) -> IntArray:
    """Decode the steps and add them up, to each sample's whole count of its last decimal."""
    steps = (codes >> np.uint64(1)).view(np.int64)
    np.negative(steps, out=steps, where=codes.view(np.uint8)[:, ::8] % 2 == 0)
    return np.cumsum(steps, axis=0, out=steps)


def _corrupt_error(cause: str) -> IngestError:
    return IngestError(f"{_PLACE}: {cause}. Check the program that sends it.")


class _BodyReader:
    """Reads the zlib stream of a binary frame.

    It unpacks no more than is asked for, so a stream that expands without end does no harm.
    """

    def __init__(self, packed: bytes) -> None:
        self._unpacker, self._rest = zlib.decompressobj(), packed

    def take(self, count: int) -> bytes:
        taken = self._unpack(count) if count else b""
        if len(taken) < count:
            raise _corrupt_error("it is cut short")
        return taken

    def finish(self) -> None:
        if self._unpack(1) or self._unpacker.unused_data or not self._unpacker.eof:
            raise _corrupt_error("it does not end where its head says")

    def _unpack(self, most: int) -> bytes:
        try:
            taken = self._unpacker.decompress(self._rest, most)
        except zlib.error as error:
            raise _corrupt_error(f"it is corrupt ({error})") from None
        self._rest = self._unpacker.unconsumed_tail
        return taken
