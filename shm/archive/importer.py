"""Files into the ledger: in order, with any help from workers, and resuming where it stopped."""

import hashlib
import json
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

from ingest.files import ReadOptions, Recording
from ingest.files.merge import by_logger
from ingest.frame import Frame
from ingest.io.compression import container_of
from shm.archive.file_set import FileSet
from shm.archive.worker import FileContents, as_named, scout
from shm.intake.time_checks import latest_plausible_ns
from shm.pipeline.monitor import Monitor
from shm.pipeline.precomputed import Foresight
from shm.store.database import Database
from shm.util.text import counted

_COMMIT_EVERY_S = 3.0
_TASK_BYTES, _TASK_FILES = 24 * 2**20, 100
# A larger file is streamed here, since a worker hands a file over whole.
_LARGEST_HANDED_OUT = 128 * 2**20
_WORTH_A_THREAD_BYTES, _FRAMES_AHEAD = 8 * 2**20, 4


class _Source:
    """A recording whose frames may come from a worker, or have been counted already."""

    def __init__(
        self, recording: Recording, archive: "ArchiveImporter", options: ReadOptions
    ) -> None:
        self.recording, self._archive = recording, archive
        self.path, self.channels = recording.path, recording.channels
        self.ignored, self.warnings = recording.ignored, recording.warnings
        self.start_ns, self.rate_hz = recording.start_ns, recording.rate_hz
        about = container_of(self.path).stat()
        self.size = about.st_size
        identity = repr((self.path.absolute(), self.size, about.st_mtime_ns, options))
        self.key = hashlib.sha256(identity.encode(errors="replace")).hexdigest()
        self.counted_before = False

    def frames(self) -> Iterator[Frame]:
        return self._archive.frames_of(self)


class ArchiveImporter:
    def __init__(
        self, db: Database, monitor: Monitor, files: FileSet, options: ReadOptions
    ) -> None:
        self._db, self._monitor, self._files, self._options = db, monitor, files, options
        # Several loggers' frames wait to be joined, so a file that is read is not yet counted.
        self._in_turn = not files.undated and len(by_logger(files.recordings)) == 1
        self._sources = [_Source(each, self, options) for each in files.recordings]
        files.recordings = list(self._sources)
        for source in self._sources:
            text = db.one("SELECT warnings FROM imported WHERE file = ?", source.key)
            if text is not None and self._in_turn:
                source.warnings, source.counted_before = json.loads(text), True
        self._workers: Executor | None = None
        self._ahead = 0
        self._to_hand_out = deque(
            s for s in self._sources if not s.counted_before and s.size <= _LARGEST_HANDED_OUT
        )
        self._tasks: deque[tuple[list[_Source], Future[tuple[dict[Path, FileContents], Foresight]]]]
        self._tasks = deque()
        self._readings: dict[_Source, FileContents | None] = {}
        self._read_here = 0
        self._last_believable_ns = latest_plausible_ns()

    def count(self, workers: Executor | None, ahead: int) -> None:
        """`ahead` is how many tasks may be out at once."""
        self._workers, self._ahead = workers, ahead
        due_s = time.monotonic() + _COMMIT_EVERY_S
        try:
            for frames in self._files.each():
                for frame in frames:
                    self._feed(frame)
                if (began_s := time.monotonic()) > due_s:
                    self._monitor.commit()
                    # Files from before the stored ones make each commit go through the years.
                    took_s = time.monotonic() - began_s
                    due_s = time.monotonic() + max(_COMMIT_EVERY_S, 4 * took_s)
        finally:
            for _, task in self._tasks:
                task.cancel()
        self._monitor.pause()
        keys = [(source.key,) for source in self._sources]
        self._db.executemany("DELETE FROM imported WHERE file = ?", keys)
        self._monitor.commit()

    def notes(self) -> Iterator[str]:
        if count := sum(source.counted_before for source in self._sources):
            yield f"Resumed: {counted(count, 'file')} had been counted by an interrupted run."
        if self._read_here:
            yield (
                f"{counted(self._read_here, 'file')} had to be read here, and not by a worker. "
                "Workers need the files at the same paths."
            )

    def _feed(self, frame: Frame) -> None:
        if frame.times_ns.max() > self._last_believable_ns:
            believable = frame.times_ns <= self._last_believable_ns
            self._db.count("misdated_samples", int((~believable).sum()))
            frame = frame.rows(believable)
        if len(frame):
            self._monitor.feed(frame)

    def frames_of(self, source: _Source) -> Iterator[Frame]:
        if source.counted_before:
            return
        if (reading := self._from_a_worker(source)) is None:
            frames = source.recording.frames()
            yield from _read_ahead(frames) if source.size > _WORTH_A_THREAD_BYTES else frames
            source.warnings = source.recording.warnings
        else:
            yield from reading.frames
            source.warnings = as_named(source.path, reading.warnings)
        if self._in_turn:
            values = source.key, json.dumps(source.warnings)
            self._db.execute("REPLACE INTO imported VALUES (?, ?)", values)

    def _from_a_worker(self, source: _Source) -> FileContents | None:
        if self._workers is None or source.size > _LARGEST_HANDED_OUT:
            return None
        while source not in self._readings:
            self._hand_out(self._workers)
            if source in self._to_hand_out:
                # Another logger's, and far ahead: all that lies between would have to be held.
                self._to_hand_out.remove(source)
                return None
            sources, task = self._tasks.popleft()
            readings, foresight = task.result()
            self._readings |= {each: readings.get(each.path.absolute()) for each in sources}
            self._monitor.foresight.take(foresight)
        reading = self._readings.pop(source)
        self._read_here += reading is None
        return reading

    def _hand_out(self, workers: Executor) -> None:
        briefing = self._monitor.briefing() if self._in_turn else None
        # A small archive, too, is shared among all the workers.
        most = min(_TASK_FILES, -(-len(self._sources) // self._ahead))
        while self._to_hand_out and len(self._tasks) < self._ahead:
            sources: list[_Source] = []
            size = 0
            while self._to_hand_out and size < _TASK_BYTES and len(sources) < most:
                sources.append(self._to_hand_out.popleft())
                size += sources[-1].size
            files = [(each.path.absolute(), each.size) for each in sources]
            self._tasks.append((sources, workers.submit(scout, files, self._options, briefing)))


def _read_ahead(frames: Iterator[Frame]) -> Iterator[Frame]:
    """The next frames are read on another thread while this one is counted."""
    with ThreadPoolExecutor(1) as reader:
        coming = deque(reader.submit(next, frames, None) for _ in range(_FRAMES_AHEAD))
        while (frame := coming.popleft().result()) is not None:
            coming.append(reader.submit(next, frames, None))
            yield frame
