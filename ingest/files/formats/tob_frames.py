"""TOB3's frames: a time and a record number, then records at a fixed interval, then a footer.

The logger reserves the whole file first, so frames never written hold whatever the card held. The
footer of a true frame has the file's stamp, or its complement on every other lap of a ring.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, IntArray
from ingest.table.read_issues import Issue, ReadIssues

Bytes = NDArray[np.uint8]

_HEAD_BYTES, _FOOT_BYTES = 12, 4
_SIZE_BITS, _EMPTY, _SPLIT = 0x0FFF, 0x4000, 0x8000
_SCAN_BYTES = 1 << 17
_INTERVAL = re.compile(r"([0-9]{1,9}) *(NSEC|USEC|MSEC|SEC|MIN|HR|HOUR|DAY)", re.IGNORECASE)
_RESOLUTION = re.compile(r"Sec([0-9]{0,3})(Nsec|Usec|Msec)", re.IGNORECASE)
_NS_PER = {"NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": NS_PER_S, "MIN": 60 * NS_PER_S}
_NS_PER |= {"HR": 3600 * NS_PER_S, "HOUR": 3600 * NS_PER_S, "DAY": 86_400 * NS_PER_S}


class Records(NamedTuple):
    """A block of raw records, with their times and record numbers."""

    data: Bytes
    """Shaped (records, bytes)."""
    times_ns: IntArray
    """Since 1990."""
    numbers: IntArray


class _Run(NamedTuple):
    """Neighbouring frames with one stamp."""

    first: int
    end: int
    stamp: int


@dataclass(frozen=True)
class Framing:
    """The layout of a TOB3 file's frames, by which their records are read."""

    frame_bytes: int
    record_bytes: int
    interval_ns: int
    tick_ns: int
    stamp: int

    def records(
        self, file: IO[bytes], start: int, size: int, block_bytes: int, issues: ReadIssues
    ) -> Iterator[Records]:
        """Yield the file's records in blocks, the oldest first."""
        runs = self._runs(file, start, size // self.frame_bytes)
        holes = {run.first: run.first - before.end for before, run in pairwise(runs)}
        holes |= {run.first: run.first for run in runs[:1]}
        done = 0
        # A ring that has gone round has its newest frames first.
        for run in sorted(runs, key=lambda run: run.stamp == runs[0].stamp):
            if holes[run.first]:
                issues.add(Issue.BAD_FRAME, done + 1, holes[run.first])
            for frames in self._frames(file, start, run.first, run.end, block_bytes):
                if parts := list(self._unpack_frames(frames, issues, done + 1)):
                    records = Records(*map(np.concatenate, zip(*parts, strict=True)))
                    done += len(records.data)
                    yield records

    def _frames(
        self, file: IO[bytes], start: int, first: int, end: int, block_bytes: int
    ) -> Iterator[Bytes]:
        step = max(block_bytes // self.frame_bytes, 1)
        for index in range(first, end, step):
            file.seek(start + index * self.frame_bytes)
            data = file.read(min(step, end - index) * self.frame_bytes)
            yield np.frombuffer(data, np.uint8).reshape(-1, self.frame_bytes)

    def _runs(self, file: IO[bytes], start: int, count: int) -> list[_Run]:
        """Find the runs of frames that the logger wrote, by the stamp in their footers."""
        runs: list[_Run] = []
        done = 0
        for frames in self._frames(file, start, 0, count, _SCAN_BYTES):
            stamps = _words(frames[:, -_FOOT_BYTES:])[:, 0] >> 16
            valid = (stamps == self.stamp) | (stamps == self.stamp ^ 0xFFFF)
            stamps = np.where(valid & frames[:, :_HEAD_BYTES].any(axis=1), stamps, -1)
            edges = [0, *(np.flatnonzero(np.diff(stamps)) + 1).tolist(), len(stamps)]
            for first, end in pairwise(edges):
                run = _Run(done + first, done + end, int(stamps[first]))
                if runs and (runs[-1].end, runs[-1].stamp) == (run.first, run.stamp):
                    run = run._replace(first=runs.pop().first)
                runs += [run] * (run.stamp >= 0)
            done += len(frames)
        # One old frame in 30,000 has the stamp by chance, but it stands far from the rest.
        return [
            run
            for index, run in enumerate(runs)
            if run.end - run.first > 1 or run.first - (runs[index - 1].end if index else 0) < 2
        ]

    def _unpack_frames(self, frames: Bytes, issues: ReadIssues, row: int) -> Iterator[Records]:
        flags = _words(frames[:, -_FOOT_BYTES:])[:, 0]
        first = 0
        for odd in [*np.flatnonzero(flags & (_EMPTY | _SPLIT)).tolist(), len(frames)]:
            if odd > first:
                yield self._records(frames[first:odd])
            if odd < len(frames) and flags[odd] & _SPLIT:
                parts = self._split_frame(frames[odd])
                if parts is None:
                    issues.add(Issue.BAD_FRAME, row)
                yield from (self._records(part[np.newaxis]) for part in parts or ())
            first = odd + 1

    def _split_frame(self, frame: Bytes) -> list[Bytes] | None:
        """Return the small frames inside a split one, or None if it is corrupt.

        A skipped scan splits a frame into small ones, and each footer gives its own size.
        """
        parts: list[Bytes] = []
        end = len(frame)
        while end:
            flags = int.from_bytes(frame[max(end - _FOOT_BYTES, 0) : end].tobytes(), "little")
            size = flags & _SIZE_BITS
            if not _FOOT_BYTES <= size <= end:
                return None
            if not flags & _EMPTY and size >= _HEAD_BYTES + _FOOT_BYTES + self.record_bytes:
                parts.insert(0, frame[end - size : end])
            end -= size
        return parts

    def _records(self, frames: Bytes) -> Records:
        count = (frames.shape[1] - _HEAD_BYTES - _FOOT_BYTES) // self.record_bytes
        seconds, ticks, numbers = _words(frames[:, :_HEAD_BYTES]).T[..., np.newaxis]
        places = np.arange(count)
        return Records(
            frames[:, _HEAD_BYTES : _HEAD_BYTES + count * self.record_bytes].reshape(
                -1, self.record_bytes
            ),
            (seconds * NS_PER_S + ticks * self.tick_ns + places * self.interval_ns).reshape(-1),
            (numbers + places).reshape(-1),
        )


def read_framing(path: Path, cells: list[str], record_bytes: int) -> Framing:
    """Parse the layout of the frames from the cells of the header's second line."""
    _, interval, frame_bytes, _, stamp, resolution, *_ = [*cells, *[""] * 6]
    step, tick = _INTERVAL.match(interval), _RESOLUTION.fullmatch(resolution)
    if step and tick and all(re.fullmatch("[0-9]{1,7}", cell) for cell in (frame_bytes, stamp)):
        interval_ns = int(step[1]) * _NS_PER[step[2].upper()]
        tick_ns = int(tick[1] or 1) * _NS_PER[tick[2].upper()]
        if int(frame_bytes) >= _HEAD_BYTES + record_bytes + _FOOT_BYTES and interval_ns < 1e15:
            return Framing(int(frame_bytes), record_bytes, interval_ns, tick_ns, int(stamp))
    raise IngestError(
        f"{path}, line 2: it does not describe the frames as we know them. "
        "Convert the file to TOA5 with Campbell's CardConvert."
    )


def _words(columns: Bytes) -> IntArray:
    return np.ascontiguousarray(columns).view("<u4").astype(np.int64)
