"""Data files in the order of their times, as one run of frames."""

import math
import re
from collections.abc import Iterator
from concurrent.futures import Executor
from itertools import chain, islice, repeat
from pathlib import Path
from zoneinfo import ZoneInfo

from ingest.errors import IngestError, NotStrainError
from ingest.files import ReadOptions, Recording, find_files, open_recording
from ingest.files.merge import by_logger, concatenate, merge_by_time
from ingest.files.name_conflicts import ChannelSubset, find_name_conflicts
from ingest.frame import Frame
from ingest.passage import Passage
from ingest.payload import parse_time
from ingest.units import name_key, parse_unit
from reliability.native.loader import load_kernel
from shm.archive.worker import read_headers
from shm.config.options import FileOptions, Paths, as_paths
from shm.config.schema import Config
from shm.errors import ShmError
from shm.intake.intake import passages_of
from shm.util.progress import progress
from shm.util.text import counted, listed

_JOINED_FRAMES = 50
_MOST_ALIKE = 3


class FileSet:
    """The files of one command. All headers are read first, so a bad one stops it early."""

    def __init__(
        self, paths: Paths, config: Config, options: FileOptions, workers: Executor | None = None
    ) -> None:
        self._config = config
        self._skipped: list[str] = []
        named = as_paths(paths)
        self.options, given = read_options(config, options), set(named)
        self.paths = [str(path.absolute()) for path in named]
        files = find_files(named)
        headers = repeat(None) if workers is None else read_headers(workers, files, self.options)
        found = [
            header if header and header.channels else self._open(path, self.options, path in given)
            for path, header in zip(progress(files, "opening files"), headers, strict=False)
        ]
        self.recordings = sorted(filter(None, found), key=lambda each: each.start_ns or 0)
        if not self.recordings:
            raise ShmError(self._skipped[0] if self._skipped else "no file is given. Name one.")
        self.undated = [each.path for each in self.recordings if each.start_ns is None]
        if len(self.undated) < len(self.recordings):
            self.require_dates("Mixing it with dated files")
        self._require_a_permanent_sensor()
        self._given_start_ns = self.options.start_ns
        self._conflicting: set[str] = set()
        if not self.undated:
            self._exclude_name_conflicts()

    def require_dates(self, purpose: str) -> None:
        if self.undated:
            raise ShmError(
                f"{self.undated[0]}: it has no clock. {purpose} needs the time of its first row.\n"
                "Pass --start, such as --start 2024-05-30T12:00:00Z."
            )

    def each(self) -> Iterator[Iterator[Frame]]:
        """Yield each file's frames; of several loggers, joined by time, some at a time."""
        loggers = [self.recordings] if self.undated else by_logger(self._without_conflicts())
        longest, *others = sorted(loggers, key=len, reverse=True)
        if not others:
            yield from concatenate(progress(longest, "files"))
            return
        frames = merge_by_time([progress(longest, "files"), *others])
        for first in frames:
            yield chain([first], islice(frames, _JOINED_FRAMES))

    def frames(self) -> Iterator[Frame]:
        return (frame for frames in self.each() for frame in frames)

    def passages(self) -> Iterator[Passage]:
        """Segment the files into passages, storing nothing."""
        return passages_of(self.frames(), self._config)

    def notes(self) -> list[str]:
        """Return what was skipped or odd. The list is complete once the frames have been read."""
        notes = [f"Skipped {cause.splitlines()[0]}" for cause in self._skipped]
        notes += [warning for each in self.recordings for warning in each.warnings]
        if self._given_start_ns is not None:
            given = [
                each.channels for each in self.recordings if each.start_ns == self._given_start_ns
            ]
            if len(given) > len(set(given)):
                notes.append(
                    "--start gave several files of one logger the same start, so their times are "
                    "wrong. Give each its own, in a command of its own."
                )
        ignored = list(dict.fromkeys(label for each in self.recordings for label in each.ignored))
        used = {name for each in self.recordings for name in each.channels}
        ignored = [label for label in ignored if label not in used]
        return _condensed(notes) + (
            [f"Columns not used as sensors: {listed(ignored)}."] if ignored else []
        )

    def _open(self, path: Path, options: ReadOptions, named: bool) -> Recording | None:
        try:
            recording = open_recording(path, options)
            if not recording.channels:
                raise NotStrainError(no_sensor(path))
        except NotStrainError as error:
            if named:
                raise
            self._skipped.append(str(error))
            return None
        return recording

    def _exclude_name_conflicts(self) -> None:
        """Leave out channel names that two loggers share, by which they would pass for one."""
        for found in find_name_conflicts(self.recordings):
            cause = (
                f"{found.first.path} and {found.second.path} are of two loggers that run at the "
                f"same time, and both have {listed(list(found.names))}."
            )
            fix = "Give each logger's channels names of their own"
            if self._config.sensors:
                raise ShmError(f"{cause}\n{fix}, or take what they share out of [[sensors]].")
            self._conflicting.update(map(name_key, found.names))
            self._skipped.append(f"channels of one name: {cause} {fix} to have them counted.")
        self.recordings = self._without_conflicts()

    def _without_conflicts(self) -> list[Recording]:
        """Return the recordings less the shared names, which a worker's frames still have."""
        if not self._conflicting:
            return self.recordings
        return [ChannelSubset(each, self._conflicting) for each in self.recordings]

    def _require_a_permanent_sensor(self) -> None:
        """Refuse files of temporary gauges alone: they are of use only beside permanent ones."""
        config = self._config
        permanent = {n for s in config.sensors if not s.virtual for n in config.channels_of(s)}
        for group in [[each] for each in self.recordings] if self.undated else [self.recordings]:
            if permanent and not any(permanent.intersection(each.channels) for each in group):
                raise ShmError(no_sensor(group[0].path))


def no_sensor(path: Path) -> str:
    fix = "Check id and column under [[sensors]]."
    return f"{path}: none of its columns is a permanent sensor.\n{fix}"


def _condensed(notes: list[str]) -> list[str]:
    """Merge notes of one kind, since thousands of files may have the same fault."""
    kinds: dict[str, list[str]] = {}
    for note in notes:
        words = re.sub(r'"[^"]*"|[\d,.]+|first at ', "", note.partition(": ")[2])
        kinds.setdefault(words, []).append(note)
    return [
        note
        for alike in kinds.values()
        for note in (
            alike
            if len(alike) <= _MOST_ALIKE
            else [f"{alike[0]} The same goes for {counted(len(alike) - 1, 'more file')}."]
        )
    ]


def read_options(config: Config, options: FileOptions) -> ReadOptions:
    named, rate_hz, start = options.get("unit"), options.get("rate"), options.get("start")
    unit = config.signal.unit if named is None else parse_unit(named)
    if named is not None and unit is None:
        raise ShmError(f"--unit: {named!r} is not known. Use strain, microstrain, MPa or ksi.")
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise ShmError(f"--rate: {rate_hz:g} will not do. Give the samples a second, such as 100.")
    try:
        start_ns = None if start is None else parse_time(start, ZoneInfo(config.bridge.timezone))
    except IngestError as error:
        raise ShmError(f"--start: {error}") from None
    return ReadOptions(
        unit,
        rate_hz,
        start_ns,
        config.bridge.timezone,
        options.get("date_order") or config.signal.date_order,
        config.signal.modulus_gpa,
        config.channels or None,
        load_kernel,
    )
