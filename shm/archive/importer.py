"""Files into the ledger: in order, with any help from workers, and resuming where it stopped."""

import hashlib
import time
from collections.abc import Iterator
from concurrent.futures import Executor

from ingest.files import ReadOptions, Recording
from ingest.files.merge import by_logger
from ingest.frame import Frame
from ingest.io.compression import container_of
from shm.archive.file_reader import FileReader
from shm.archive.file_set import FileSet
from shm.intake.time_checks import latest_plausible_ns
from shm.pipeline.monitor import Monitor
from shm.store import facts, imported_files
from shm.store.connection import Database
from shm.util.text import counted

_COMMIT_EVERY_S = 3.0


class ArchiveImporter:
    """Feeds a set of files to the monitor, and commits as it goes."""

    def __init__(
        self, db: Database, monitor: Monitor, files: FileSet, workers: Executor | None, tasks: int
    ) -> None:
        """Prepare the import, with at most this many `tasks` out with the workers at once."""
        self._db, self._monitor, self._files = db, monitor, files
        # Several loggers' frames wait to be joined, so a file that is read is not yet counted.
        one_logger = not files.undated and len(by_logger(files.recordings)) == 1
        self._reader = FileReader(files.options, workers, tasks, monitor if one_logger else None)
        self._recordings = [
            _ResumableFile(each, files.options, self._reader, db if one_logger else None)
            for each in files.recordings
        ]
        self._reader.plan([each.recording for each in self._recordings if not each.counted_before])
        files.recordings = list(self._recordings)
        self._latest_ns = latest_plausible_ns()

    def run(self) -> None:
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
            self._reader.cancel()
        self._monitor.pause()
        imported_files.remove(self._db, [each.key for each in self._recordings])
        self._monitor.commit()

    def notes(self) -> Iterator[str]:
        if count := sum(each.counted_before for each in self._recordings):
            yield f"Resumed: {counted(count, 'file')} had been counted by an interrupted run."
        if count := self._reader.missed_by_workers:
            yield (
                f"{counted(count, 'file')} had to be read here, and not by a worker. "
                "Workers need the files at the same paths."
            )

    def _feed(self, frame: Frame) -> None:
        if frame.times_ns.max() > self._latest_ns:
            plausible = frame.times_ns <= self._latest_ns
            self._db.count(facts.MISDATED_SAMPLES, int((~plausible).sum()))
            frame = frame.rows(plausible)
        if len(frame):
            self._monitor.feed(frame)


class _ResumableFile:
    """A recording that gives no frames if an interrupted import has counted it."""

    def __init__(
        self, recording: Recording, options: ReadOptions, reader: FileReader, db: Database | None
    ) -> None:
        """Wrap a recording. With no `db`, it is never taken as counted."""
        self.recording, self._reader, self._db = recording, reader, db
        self.path, self.channels = recording.path, recording.channels
        self.ignored, self.start_ns = recording.ignored, recording.start_ns
        self.rate_hz = recording.rate_hz
        self.key = _resume_key(recording, options)
        earlier = None if db is None else imported_files.warnings_of(db, self.key)
        self.counted_before = earlier is not None
        self.warnings = recording.warnings if earlier is None else earlier

    def frames(self) -> Iterator[Frame]:
        if not self.counted_before:
            self.warnings = yield from self._reader.frames(self.recording)
            if self._db is not None:
                imported_files.add(self._db, self.key, self.warnings)


def _resume_key(recording: Recording, options: ReadOptions) -> str:
    """Return a digest that differs if the file has changed, or is read in another way."""
    about = container_of(recording.path).stat()
    # Should a release change this repr, the files are read again and found to be duplicates.
    identity = repr((recording.path.absolute(), about.st_size, about.st_mtime_ns, options))
    return hashlib.sha256(identity.encode(errors="replace")).hexdigest()
