"""Data files in the order of their times, as one run of frames."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from ingest.errors import IngestError, NotStrainError
from ingest.files import ReadOptions, Recording, find_files, open_recording
from ingest.frame import NS_PER_S, Frame
from ingest.passage import Passage
from ingest.payload import parse_time
from ingest.units import parse_unit
from shm.config.options import FileOptions, Paths, as_paths
from shm.config.schema import Config
from shm.errors import ShmError
from shm.pipeline.intake import passages_of
from shm.progress import progress
from shm.words import listed

_BETWEEN_UNDATED_NS = 3600 * NS_PER_S


class Files:
    """Every file's head is read at once, so that a bad one stops the job before it begins."""

    def __init__(self, paths: Paths, config: Config, options: FileOptions) -> None:
        self._config = config
        self._skipped: list[str] = []
        self._last_ns = 0
        named = as_paths(paths)
        read_options = _read_options(config, options)
        found = [self._open(path, read_options, path in named) for path in find_files(named)]
        self.recordings = sorted(filter(None, found), key=lambda each: each.start_ns or 0)
        if not self.recordings:
            raise ShmError(self._skipped[0] if self._skipped else "no file is given. Name one.")
        self.undated = [each.path for each in self.recordings if each.start_ns is None]
        if len(self.undated) < len(self.recordings):
            self.require_dates("Mixing it with dated files")

    def require_dates(self, purpose: str) -> None:
        if self.undated:
            raise ShmError(
                f"{self.undated[0]}: it has no clock. {purpose} needs the time of its first row.\n"
                "Pass --start, such as --start 2024-05-30T12:00:00Z."
            )

    def each(self) -> Iterator[Iterator[Frame]]:
        """Each file's frames."""
        for recording in progress(self.recordings, "files"):
            frames = recording.frames()
            yield self._apart(frames) if self.undated else frames

    def frames(self) -> Iterator[Frame]:
        return (frame for frames in self.each() for frame in frames)

    def passages(self) -> Iterator[Passage]:
        """Cut into passages, with nothing stored."""
        return passages_of(self.frames(), self._config)

    def notes(self) -> list[str]:
        """Complete once the frames have been read."""
        notes = [f"Skipped {cause.splitlines()[0]}" for cause in self._skipped]
        notes += [warning for each in self.recordings for warning in each.warnings]
        ignored = list(dict.fromkeys(label for each in self.recordings for label in each.ignored))
        return notes + ([f"Columns not used as sensors: {listed(ignored)}."] if ignored else [])

    def _open(self, path: Path, options: ReadOptions, named: bool) -> Recording | None:
        try:
            recording = open_recording(path, options)
        except NotStrainError as error:
            if named:
                raise
            self._skipped.append(str(error))
            return None
        permanent = {sensor.channel for sensor in self._config.sensors if not sensor.virtual}
        if permanent and not permanent & set(recording.channels):
            raise ShmError(
                f"{path}: none of its columns is a permanent sensor.\n"
                "Check id and column under [[sensors]]."
            )
        return recording

    def _apart(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Files with no clock all count from 0, and are different trains all the same."""
        offset_ns = _BETWEEN_UNDATED_NS + self._last_ns
        for frame in frames:
            self._last_ns = int(frame.times_ns[-1]) + offset_ns
            yield replace(frame, times_ns=frame.times_ns + offset_ns)


def _read_options(config: Config, options: FileOptions) -> ReadOptions:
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
    wanted = tuple(s.channel for s in config.sensors)
    return ReadOptions(
        unit,
        rate_hz,
        start_ns,
        config.bridge.timezone,
        options.get("date_order") or config.signal.date_order,
        config.signal.modulus_gpa,
        wanted or None,
    )
