"""Reading an archive's files ahead of their turn, on workers or on a thread."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

from ingest.files import ReadOptions, Recording
from ingest.frame import Frame
from shm.archive import worker
from shm.archive.worker import ChainState, FileContents, TaskResult
from shm.pipeline.monitor import Monitor

_TASK_BYTES, _TASK_FILES = 24 * 2**20, 100
# A larger file is streamed here, since a worker hands a file over whole.
_LARGEST_FOR_A_WORKER = 128 * 2**20
_WORTH_A_THREAD_BYTES, _FRAMES_AHEAD = 8 * 2**20, 4


class FileReader:
    """Gives each file's frames: from a worker if one has read them, and else from the file."""

    def __init__(
        self, options: ReadOptions, workers: Executor | None, tasks: int, monitor: Monitor | None
    ) -> None:
        """Set up the reader. With a `monitor`, the workers also precompute its results."""
        self._options, self._workers, self._most_tasks = options, workers, tasks
        self._monitor = monitor
        self._unassigned: deque[tuple[Path, int]] = deque()
        self._task_files = _TASK_FILES
        self._tasks: deque[tuple[list[Path], Future[TaskResult]]] = deque()
        self._read: dict[Path, FileContents | None] = {}
        self.missed_by_workers = 0
        """How many files a worker was asked for, and could not read."""

    def plan(self, recordings: Sequence[Recording]) -> None:
        """Name the files that will be asked for, in order."""
        if self._workers is not None:
            files = ((each.path.absolute(), worker.size_of(each.path)) for each in recordings)
            self._unassigned.extend(file for file in files if file[1] <= _LARGEST_FOR_A_WORKER)
            # A small archive, too, is shared among all the workers.
            self._task_files = min(_TASK_FILES, -(-len(recordings) // self._most_tasks))

    def frames(self, recording: Recording) -> Generator[Frame, None, list[str]]:
        """Yield a file's frames, and then return its warnings."""
        if (contents := self._from_a_worker(recording.path.absolute())) is not None:
            yield from contents.frames
            return worker.with_given_path(recording.path, contents.warnings)
        large = worker.size_of(recording.path) > _WORTH_A_THREAD_BYTES
        yield from _read_ahead(recording.frames()) if large else recording.frames()
        return recording.warnings

    def cancel(self) -> None:
        """Drop the tasks that no worker has begun."""
        for _, task in self._tasks:
            task.cancel()

    def _from_a_worker(self, path: Path) -> FileContents | None:
        while self._workers is not None and path not in self._read:
            self._submit_tasks(self._workers)
            if not any(path in paths for paths, _ in self._tasks):
                # Too large; or another logger's, and so far ahead that all between would be held.
                self._unassigned = deque(file for file in self._unassigned if file[0] != path)
                return None
            paths, task = self._tasks.popleft()
            result = task.result()
            self._read |= {each: result.contents.get(each) for each in paths}
            if self._monitor is not None:
                self._monitor.precomputed.replace_with(result.precomputed)
        if path not in self._read:
            return None
        self.missed_by_workers += self._read[path] is None
        return self._read.pop(path)

    def _submit_tasks(self, workers: Executor) -> None:
        while self._unassigned and len(self._tasks) < self._most_tasks:
            files: list[tuple[Path, int]] = []
            size_bytes = 0
            while self._unassigned and size_bytes < _TASK_BYTES and len(files) < self._task_files:
                files.append(self._unassigned.popleft())
                size_bytes += files[-1][1]
            state = None if self._monitor is None else ChainState.of(self._monitor)
            task = workers.submit(worker.process_files, files, self._options, state)
            self._tasks.append(([path for path, _ in files], task))


def _read_ahead(frames: Iterator[Frame]) -> Iterator[Frame]:
    """Yield frames while another thread reads the next ones."""
    with ThreadPoolExecutor(1) as reader:
        coming = deque(reader.submit(next, frames, None) for _ in range(_FRAMES_AHEAD))
        while (frame := coming.popleft().result()) is not None:
            coming.append(reader.submit(next, frames, None))
            yield frame
