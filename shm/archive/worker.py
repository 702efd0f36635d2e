"""What a worker does with some files of an archive: read them, and foresee their passages."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ingest.errors import IngestError
from ingest.files import ReadOptions, open_recording
from ingest.frame import Frame
from ingest.io.compression import container_of
from ingest.passage import Passage
from shm.errors import ShmError
from shm.intake.channel_map import ChannelMap
from shm.intake.segmentation import Checkpoint, JournaledSegmenter
from shm.pipeline.analysis import classify_and_estimate, count_passage
from shm.pipeline.precomputed import Briefing, Foresight, Step, grounds_of, step_key
from shm.store.database import writing
from shm.version import __version__

_MOST_BYTES = 256 * 2**20
_HEADS_A_TASK = 25


@dataclass(frozen=True)
class FileContents:
    frames: list[Frame]
    warnings: list[str]


@dataclass
class FileHeader:
    """A recording that a worker has opened. It is opened here only if it has to be read here."""

    path: Path
    options: ReadOptions
    channels: tuple[str, ...]
    ignored: tuple[str, ...]
    start_ns: int | None
    rate_hz: float
    warnings: list[str]

    def frames(self) -> Iterator[Frame]:
        recording = open_recording(self.path, self.options)
        yield from recording.frames()
        self.warnings[:] = recording.warnings


def heads_by(
    workers: Executor, paths: Sequence[Path], options: ReadOptions
) -> Iterator[FileHeader | None]:
    """None for a file that the workers cannot open."""
    files = [(path.absolute(), size_of(path)) for path in paths]
    batches = [
        files[first : first + _HEADS_A_TASK] for first in range(0, len(files), _HEADS_A_TASK)
    ]
    tasks = [workers.submit(_heads, batch, options) for batch in batches]
    for path, head in zip(paths, (head for task in tasks for head in task.result()), strict=True):
        yield head and replace(head, path=path, warnings=as_named(path, head.warnings))


def size_of(path: Path) -> int:
    """It tells the file from another at the same path on a worker's machine."""
    return container_of(path).stat().st_size


def as_named(path: Path, warnings: list[str]) -> list[str]:
    """A worker's warnings, with the path as the user gave it."""
    return [warning.replace(str(path.absolute()), str(path)) for warning in warnings]


def scout(
    files: Sequence[tuple[Path, int]], options: ReadOptions, briefing: Briefing | None
) -> tuple[dict[Path, FileContents], Foresight]:
    """Each file comes with its size. One that cannot be read here is left to the caller."""
    if briefing is not None and briefing.version != __version__:
        raise ShmError(
            f"a worker has bridge-shm {__version__}, and this machine {briefing.version}.\n"
            "Install the same version on all of them."
        )
    readings, room = {}, _MOST_BYTES
    for path, size in files:
        if (reading := _read(path, size, options, room)) is not None:
            readings[path] = reading
            room -= sum(frame.strain_ue.nbytes for frame in reading.frames)
    frames = [frame for reading in readings.values() for frame in reading.frames]
    return readings, Foresight() if briefing is None else _foresee(frames, briefing)


def _heads(files: Sequence[tuple[Path, int]], options: ReadOptions) -> list[FileHeader | None]:
    heads: list[FileHeader | None] = []
    for path, size in files:
        heads.append(None)
        with suppress(OSError, IngestError):
            if size_of(path) == size:
                found = open_recording(path, options)
                about = found.channels, found.ignored, found.start_ns, found.rate_hz
                heads[-1] = FileHeader(path, options, *about, found.warnings)
    return heads


def _read(path: Path, size: int, options: ReadOptions, room: int) -> FileContents | None:
    frames = []
    try:
        if size_of(path) != size:
            return None
        recording = open_recording(path, options)
        for frame in recording.frames():
            frames.append(frame)
            if (room := room - frame.strain_ue.nbytes) < 0:
                return None
    except (OSError, IngestError):
        return None
    return FileContents(frames, recording.warnings)


def _foresee(frames: list[Frame], briefing: Briefing) -> Foresight:
    setup, name, suspicion = briefing.setup, briefing.model_name, briefing.suspicion
    foresight, state = Foresight(), briefing.state
    with writing(None) as db:
        db.put("sensors", briefing.sensors)
        roster = ChannelMap(db, setup.config)
        cutter = JournaledSegmenter(
            None, setup.config.signal, lambda: roster.sensors, Checkpoint(state)
        )
        try:
            for piece in (piece for frame in frames for piece in roster.align(frame).unbroken()):
                key, events = step_key(state, piece), cutter.feed(piece)
                state = cutter.place.state
                foresight.steps[key] = Step(events, state)
                for passage in (event for event in events if isinstance(event, Passage)):
                    sensing = classify_and_estimate(
                        passage, roster.sensors, briefing.model, suspicion
                    )
                    found = count_passage(passage, setup, roster.sensors, sensing, name)
                    grounds = grounds_of(name, suspicion, len(roster.sensors))
                    foresight.examined[passage, grounds] = found
                    suspicion = json.loads(found[0].suspicion)
        except IngestError:
            pass  # The caller meets it too, and reports it.
    return foresight
