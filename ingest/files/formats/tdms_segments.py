"""A TDMS file's segments, one at a time.

npTDMS decodes each segment's metadata, DAQmx data and scaling. Its `TdmsFile` would keep every
segment's index and load a chunk whole, however long, so the walk and the plain reads are ours.
"""

import io
import logging
import os
import struct
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from nptdms.base_segment import RawChannelDataChunk
from nptdms.log import log_manager
from nptdms.tdms_segment import TdmsSegment
from numpy.typing import NDArray

log_manager.set_level(logging.ERROR)  # What it would warn of, we say in our own words.

Properties = dict[str, Any]

_LEAD_IN = 28
_INTERLEAVED, _BIG_ENDIAN = 1 << 5, 1 << 6
_MOST_METADATA_BYTES = 64 << 20
_SPAN_BYTES = 4 << 20


@dataclass
class Segments:
    """A TDMS file's segments in order, as far as their metadata is whole."""

    file: IO[bytes]
    cut: bool = False
    """Known at the end: the last segment is not whole, or something else follows it."""

    def __iter__(self) -> Iterator[tuple[Any, dict[str, list[tuple[str, Any]]]]]:
        """Yield each segment, and the properties that it sets."""
        size, position = self.file.seek(0, os.SEEK_END), 0
        objects: dict[str, Any] = {}
        segment = None
        while position < size:
            self.file.seek(position)
            lead_in = self.file.read(_LEAD_IN)
            self.cut = True
            if len(lead_in) < _LEAD_IN or not lead_in.startswith(b"TDSm"):
                return
            contents = int.from_bytes(lead_in[4:8], "little")
            order = ">" if contents & _BIG_ENDIAN else "<"
            length, metadata_bytes = struct.unpack(order + "QQ", lead_in[12:])
            data_start, end = position + _LEAD_IN + metadata_bytes, position + _LEAD_IN + length
            if data_start > min(end, size) or metadata_bytes > _MOST_METADATA_BYTES:
                return
            self.cut = end > size
            before, segment = (
                segment,
                TdmsSegment(position, contents, min(end, size), data_start, self.cut),
            )
            metadata = io.BytesIO(self.file.read(metadata_bytes))
            properties = segment.read_segment_objects(metadata, objects, None, before)
            if before is None or segment.ordered_objects is not before.ordered_objects:
                objects.update((each.path, each) for each in segment.ordered_objects)
            yield segment, properties or {}
            position = end


def counts_in(segment: Any) -> Iterator[tuple[Any, int, int]]:
    """Yield each channel with data, and its counts of values in whole chunks and in a short one.

    Only a segment's last chunk can be short.
    """
    short = segment.final_chunk_lengths_override
    chunks = segment.num_chunks - (short is not None)
    for each in segment.ordered_objects:
        if each.has_data and each.number_values:
            yield each, chunks * each.number_values, (short or {}).get(each.path, 0)


@dataclass
class _Extent:
    """Values of one channel in one segment: runs of `run` values, one in each `stride` bytes."""

    start: int
    offset: int
    """Of the channel's run within a stride."""
    stride: int
    run: int
    count: int
    data_type: Any
    order: str
    done: int = 0


@dataclass
class ChannelStreams:
    """Reads the next values of some channels, each from its own place in the file."""

    file: IO[bytes]
    paths: Sequence[str]
    _queues: dict[str, deque[Any]] = field(default_factory=lambda: defaultdict(deque))
    _span: tuple[int, bytes] = (0, b"")

    def __post_init__(self) -> None:
        self._segments = iter(Segments(self.file))

    def take(self, path: str, count: int) -> Iterator[Any]:
        """Yield a channel's next `count` values, fewer if it ends, in pieces for scaling."""
        queue = self._queues[path]
        while count:
            while not queue:
                if (found := next(self._segments, None)) is None:
                    return
                self._enqueue(found[0])
            if isinstance(queue[0], _Extent):
                piece = RawChannelDataChunk.channel_data(self._read(queue[0], count))
                if queue[0].done == queue[0].count:
                    queue.popleft()
            else:
                piece = queue.popleft()
                if len(piece) > count:
                    queue.appendleft(_sliced(piece, slice(count, None)))
                    piece = _sliced(piece, slice(count))
            count -= len(piece)
            yield piece

    def _enqueue(self, segment: Any) -> None:
        counts = list(counts_in(segment))
        if any(each.scaler_data_types for each, *_ in counts):
            for chunk in segment.read_raw_data(self.file):
                for path in chunk.channel_data.keys() & set(self.paths):
                    self._queues[path].append(chunk.channel_data[path])
            return
        order = ">" if segment.toc_mask & _BIG_ENDIAN else "<"
        start, chunk_bytes = segment.data_position, sum(each.data_size for each, *_ in counts)
        row_bytes = sum(each.data_type.size or 0 for each, *_ in counts)
        last_start = start + (segment.num_chunks - 1) * chunk_bytes
        offset = last_offset = row_offset = 0
        for each, whole, rest in counts:
            size = each.data_type.size or 0
            if segment.toc_mask & _INTERLEAVED:
                places = [(start, row_offset, row_bytes, 1, whole + rest)]
            else:
                places = [(start, offset, chunk_bytes, each.number_values, whole)]
                places.append((last_start, last_offset, chunk_bytes, rest, rest))
            if each.path in self.paths:
                extent = (_Extent(*place, each.data_type, order) for place in places if place[-1])
                self._queues[each.path].extend(extent)
            offset, last_offset = offset + each.data_size, last_offset + rest * size
            row_offset += size

    def _read(self, extent: _Extent, most: int) -> NDArray[Any]:
        size, most = extent.data_type.size, min(most, extent.count - extent.done)
        runs_done, within = divmod(extent.done, extent.run)
        start = extent.start + runs_done * extent.stride
        runs = 0 if within else min(most // extent.run, _SPAN_BYTES // extent.stride)
        if runs > 1:
            # Read with the other channels' values, which they will ask for next.
            span = self._bytes(start, runs * extent.stride)
            shape, strides = (runs, extent.run * size), (extent.stride, 1)
            data = np.ndarray(shape, np.uint8, span, extent.offset, strides).flatten()
        else:
            self.file.seek(start + extent.offset + within * size)
            data = np.frombuffer(self.file.read(min(most, extent.run - within) * size), np.uint8)
        if not len(data):
            raise EOFError
        extent.done += len(data) // size
        values: NDArray[Any] = extent.data_type.from_bytes(data, extent.order)
        return values

    def _bytes(self, start: int, count: int) -> bytes:
        if (self._span[0], len(self._span[1])) != (start, count):
            self.file.seek(start)
            self._span = start, self.file.read(count)
        return self._span[1]


def _sliced(piece: Any, which: slice) -> Any:
    if piece.data is not None:
        return RawChannelDataChunk.channel_data(piece.data[which])
    return RawChannelDataChunk(None, {key: data[which] for key, data in piece.scaler_data.items()})
