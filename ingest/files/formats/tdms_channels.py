"""A TDMS file's channels: what the file says of each, and their values."""

from collections import defaultdict
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from nptdms import types
from nptdms.common import ObjectPath
from nptdms.scaling import get_scaling

from ingest.files.formats.tdms_segments import ChannelStreams, Properties, Segments, counts_in
from ingest.files.formats.tdms_timing import Timing, unix_ns
from ingest.frame import FloatArray
from ingest.io.source import explain_corruption, seekable
from ingest.table.cells import CellType
from ingest.table.read_issues import Issue, ReadIssues
from ingest.table.sheet import Columns, RowBlock, as_matrix

_FIXED = ("wf_increment", "unit_string")


@dataclass
class Channel:
    """One channel's metadata, gathered from all segments."""

    path: str
    group: str
    name: str
    properties: tuple[Properties, Properties, Properties]
    """Its own, its group's and the file's."""
    count: int = 0
    cell_type: CellType = CellType.MISSING
    is_float32: bool = False
    """It is stored with 32 bits."""
    cut: bool = False
    """It has a part in a last segment that is not whole."""
    timing: Timing = field(default_factory=Timing)
    changed: str | None = None
    """A property that must hold for all its values, and does not."""

    def own_property(self, name: str) -> Any:
        return self.properties[0].get(name)

    def inherited_property(self, name: str) -> Any:
        """Return a property of the channel, or else of its group, or else of the file."""
        return next((each[name] for each in self.properties if name in each), None)


@dataclass(frozen=True)
class Source:
    """What it takes to read one channel's values, and to scale them."""

    path: str
    scaling: Any
    is_float32: bool
    count: int

    @classmethod
    def of(cls, channel: Channel) -> "Source":
        return cls(
            channel.path, get_scaling(*channel.properties), channel.is_float32, channel.count
        )

    def numbers(self, streams: ChannelStreams, first: int, count: int) -> FloatArray:
        values, done = np.full(count, np.nan), 0
        with np.errstate(all="ignore"):
            for piece in self._pieces(streams, first, count):
                if self.scaling is None and piece.data is None:
                    raise ValueError("raw DAQmx values have no scaling")
                scaled = piece.data if self.scaling is None else self.scaling.scale(piece)
                values[done : done + len(scaled)] = scaled
                done += len(scaled)
        return values

    def timestamps(self, streams: ChannelStreams, first: int, count: int) -> Any:
        parts = [
            unix_ns(np.asarray(piece.data["seconds"]), np.asarray(piece.data["second_fractions"]))
            for piece in self._pieces(streams, first, count)
        ]
        times_ns = np.concatenate([*parts, np.full(count - sum(map(len, parts)), -1)])
        return pa.array(times_ns, pa.timestamp("ns", "UTC"))

    def _pieces(self, streams: ChannelStreams, first: int, count: int) -> Iterator[Any]:
        # To look past a channel's end would queue the rest of the file for the others.
        return streams.take(self.path, max(min(count, self.count - first), 0))


def read_channels(file: IO[bytes]) -> tuple[list[Channel], bool]:
    """Return the channels in the file's order, and whether the file is cut short."""
    properties: dict[str, Properties] = defaultdict(dict)
    channels: dict[str, Channel] = {}
    for segment, changes in (segments := Segments(file)):
        for path, pairs in changes.items():
            for name, value in pairs:
                begun = name in _FIXED and path in channels and channels[path].count
                if begun and properties[path].get(name, value) != value:
                    channels[path].changed = name
                properties[path][name] = value
        for each in segment.ordered_objects:
            if (
                each.path not in channels
                and (place := ObjectPath.from_string(each.path)).is_channel
            ):
                levels = properties[each.path], properties[place.group_path()], properties["/"]
                channels[each.path] = Channel(each.path, place.group, place.channel, levels)
        for each, whole, rest in counts_in(segment):
            channel = channels[each.path]
            channel.timing.update(channel.properties[0], channel.count)
            channel.count += whole + rest
            channel.cell_type, channel.cut = _cell_type(each), segment.segment_incomplete
            channel.is_float32 = each.data_type is types.SingleFloat
    return list(channels.values()), segments.cut


def _cell_type(stored: Any) -> CellType:
    if stored.data_type is types.TimeStamp:
        return CellType.TIMESTAMP
    numeric = (
        stored.data_type.nptype is not None and np.dtype(stored.data_type.nptype).kind in "iuf"
    )
    return CellType.NUMBER if numeric or stored.scaler_data_types else CellType.TEXT


@dataclass(frozen=True)
class Reader:
    """Reads channels that share their times, as blocks of rows."""

    path: Path
    sources: tuple[Source, ...]
    rows: int
    cut: bool
    seconds: int | None = None
    """The column of seconds, if they count from the first row and the rate is stated."""
    rate_hz: float | None = None

    def read(
        self, columns: Columns, issues: ReadIssues, block_bytes: int
    ) -> Generator[RowBlock, None, None]:
        step = max(block_bytes // (8 * len(self.sources)), 1)
        paths = [self.sources[index].path for index in (*columns.numbers, *columns.texts)]
        float32_seconds = _Float32Seconds(1 / (self.rate_hz or 1))
        with seekable(self.path) as (file, _), explain_corruption(self.path, "TDMS file"):
            streams = ChannelStreams(file, paths)
            for done in range(0, self.rows, step):
                count = min(step, self.rows - done)
                numbers = {
                    i: self.sources[i].numbers(streams, done, count) for i in columns.numbers
                }
                if self.seconds in numbers and self.sources[self.seconds].is_float32:
                    numbers[self.seconds] = float32_seconds.seconds(numbers[self.seconds])
                timestamps = {
                    i: self.sources[i].timestamps(streams, done, count) for i in columns.texts
                }
                yield RowBlock.after(done, as_matrix(list(numbers.values()), count), timestamps)
        if self.cut:
            issues.add(Issue.CUT_FILE, self.rows + 1)


@dataclass
class _Float32Seconds:
    """Rebuilds times that were stored as 32-bit seconds, by counting sample steps.

    Seconds in 32 bits are coarser than a sample within hours, so they only show the gaps.
    """

    step_s: float
    _last: tuple[float, float] | None = None
    """The last time as stored, and as counted."""

    def seconds(self, stored_s: FloatArray) -> FloatArray:
        counted_s, known = np.full(len(stored_s), np.nan), np.isfinite(stored_s)
        if not len(stored_s := stored_s[known]):
            return counted_s
        before_s, so_far_s = self._last or (stored_s[0] - self.step_s,) * 2
        steps_s = np.diff(stored_s, prepend=before_s)
        slack_s = self.step_s / 2 + np.abs(stored_s) * np.finfo(np.float32).eps
        steps_s[np.abs(steps_s - self.step_s) <= slack_s] = self.step_s
        counted_s[known] = so_far_s + np.cumsum(steps_s)
        self._last = stored_s[-1], counted_s[known][-1]
        return counted_s
