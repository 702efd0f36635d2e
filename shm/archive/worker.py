"""What a worker does with some files of an archive: read them, and precompute their passages."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from estimators.model import Model
from ingest.errors import IngestError
from ingest.files import ReadOptions, open_recording
from ingest.frame import Frame
from ingest.io.compression import container_of
from ingest.passage import Passage
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.intake.channel_map import ChannelMap
from shm.intake.segmentation import JournaledSegmenter, SegmenterStep, step_key
from shm.pipeline.analysis import analyse
from shm.pipeline.monitor import Monitor
from shm.pipeline.precomputed import Precomputed, analysis_key
from shm.store import facts
from shm.store.checkpoints import Checkpoint
from shm.store.database import writing
from shm.version import __version__

_MOST_BYTES = 256 * 2**20
_HEADERS_A_TASK = 25


@dataclass(frozen=True)
class ChainState:
    """Where the writer's chain stood when it sent a task."""

    setup: Setup
    sensors: list[str]
    snapshot: bytes | None
    model: Model | None
    model_name: str | None
    suspicion: Mapping[str, int]
    version: str

    @classmethod
    def of(cls, monitor: Monitor) -> "ChainState":
        intake, model = monitor.intake, monitor.analyser.model
        sensors, suspicion = [s.id for s in intake.sensors], monitor.analyser.suspicion_before()
        return cls(
            monitor.setup, sensors, intake.snapshot, model.model, model.name, suspicion, __version__
        )


@dataclass(frozen=True)
class FileContents:
    """A whole file, as a worker read it."""

    frames: list[Frame]
    warnings: list[str]


@dataclass(frozen=True)
class TaskResult:
    """The files that a worker could read, and what it found in them."""

    contents: dict[Path, FileContents]
    precomputed: Precomputed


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


def read_headers(
    workers: Executor, paths: Sequence[Path], options: ReadOptions
) -> Iterator[FileHeader | None]:
    """Have the workers open each file, and yield its header; None where they cannot."""
    files = [(path.absolute(), size_of(path)) for path in paths]
    batches = [
        files[first : first + _HEADERS_A_TASK] for first in range(0, len(files), _HEADERS_A_TASK)
    ]
    tasks = [workers.submit(_read_headers, batch, options) for batch in batches]
    for path, head in zip(paths, (head for task in tasks for head in task.result()), strict=True):
        yield head and replace(head, path=path, warnings=with_given_path(path, head.warnings))


def size_of(path: Path) -> int:
    """Return a file's size, which tells it from another at the same path on a worker's machine."""
    return container_of(path).stat().st_size


def with_given_path(path: Path, warnings: list[str]) -> list[str]:
    """Rewrite a worker's warnings with the path as the user gave it."""
    return [warning.replace(str(path.absolute()), str(path)) for warning in warnings]


def process_files(
    files: Sequence[tuple[Path, int]], options: ReadOptions, state: ChainState | None
) -> TaskResult:
    """Read files, each given with its size, and precompute their passages from `state`.

    A file that cannot be read here is left to the writer.
    """
    if state is not None and state.version != __version__:
        raise ShmError(
            f"a worker has bridge-shm {__version__}, and this machine {state.version}.\n"
            "Install the same version on all of them."
        )
    contents, room_bytes = {}, _MOST_BYTES
    for path, size in files:
        if (read := _read(path, size, options, room_bytes)) is not None:
            contents[path] = read
            room_bytes -= sum(frame.strain_ue.nbytes for frame in read.frames)
    frames = [frame for read in contents.values() for frame in read.frames]
    return TaskResult(contents, Precomputed() if state is None else _precompute(frames, state))


def _read_headers(
    files: Sequence[tuple[Path, int]], options: ReadOptions
) -> list[FileHeader | None]:
    headers: list[FileHeader | None] = []
    for path, size in files:
        headers.append(None)
        with suppress(OSError, IngestError):
            if size_of(path) == size:
                found = open_recording(path, options)
                about = found.channels, found.ignored, found.start_ns, found.rate_hz
                headers[-1] = FileHeader(path, options, *about, found.warnings)
    return headers


def _read(path: Path, size: int, options: ReadOptions, room_bytes: int) -> FileContents | None:
    frames = []
    try:
        if size_of(path) != size:
            return None
        recording = open_recording(path, options)
        for frame in recording.frames():
            frames.append(frame)
            if (room_bytes := room_bytes - frame.strain_ue.nbytes) < 0:
                return None
    except (OSError, IngestError):
        return None
    return FileContents(frames, recording.warnings)


def _precompute(frames: list[Frame], state: ChainState) -> Precomputed:
    setup, name, suspicion = state.setup, state.model_name, state.suspicion
    found, snapshot = Precomputed(), state.snapshot
    # The writer meets an IngestError too, and reports it.
    with writing(None) as db, suppress(IngestError):
        db.put(facts.SENSORS, state.sensors)
        channels = ChannelMap(db, setup.config)
        segmenter = JournaledSegmenter(None, setup.config.signal, channels)
        segmenter = segmenter.restored(Checkpoint(snapshot))
        for piece in (piece for frame in frames for piece in channels.align(frame).split_at_gaps()):
            key, events = step_key(snapshot, piece), segmenter.feed(piece)
            snapshot = segmenter.checkpoint.snapshot
            found.steps[key] = SegmenterStep(events, snapshot)
            for passage in (event for event in events if isinstance(event, Passage)):
                analysed = analyse(passage, setup, channels.sensors, state.model, name, suspicion)
                found.analyses[analysis_key(passage, name, suspicion, len(channels.sensors))] = (
                    analysed
                )
                suspicion = analysed.record.suspicion
    return found
