"""Files into the ledger: in order, with any help from workers, and resuming where it stopped."""

import hashlib
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ingest.files import ReadOptions, Recording
from ingest.files.merge import by_logger
from ingest.frame import Frame
from ingest.io.compression import container_of
from shm.alerts.import_rules import check_imports
from shm.archive.file_reader import FileReader
from shm.archive.file_set import FileSet
from shm.archive.rereads import content_kind, mark_read_before, read_otherwise, reading_of
from shm.archive.shifted_copies import mark_shifted_copies
from shm.intake import received_times
from shm.intake.time_checks import latest_plausible_ns
from shm.pipeline.monitor import Monitor
from shm.store import contributions, facts, imported_files, imports
from shm.store.connection import Database
from shm.store.contributions import OBSERVED, Contribution, Cut
from shm.util.text import counted, listed

_COMMIT_EVERY_S = 3.0


class ArchiveImporter:
    """Feeds a set of files to the monitor, and commits as it goes."""

    def __init__(
        self, db: Database, monitor: Monitor, files: FileSet, workers: Executor | None, tasks: int
    ) -> None:
        """Prepare the import, with at most this many `tasks` out with the workers at once."""
        self._db, self._monitor, self._files = db, monitor, files
        self._provenance = monitor.intake.provenance
        self.id = self._provenance.source = imports.begin(
            db, files.paths, reading_of(files.options)
        )
        self._read_before = list(read_otherwise(db, files.recordings, files.options))
        # Several loggers' frames wait to be joined, so a file that is read is not yet counted.
        one_logger = not files.undated and len(by_logger(files.recordings)) == 1
        self._reader = FileReader(files.options, workers, tasks, monitor if one_logger else None)
        self._recordings = [
            _ResumableFile(each, files.options, self._reader, db, self.id, one_logger)
            for each in files.recordings
        ]
        self._reader.plan([each.recording for each in self._recordings if not each.counted_before])
        files.recordings = list(self._recordings)
        self._latest_ns = latest_plausible_ns()

    def run(self) -> None:
        what = f"Import {self.id} ({listed(self._files.paths, 2)})"
        self._monitor.begin_change("import", what)
        try:
            with self._earlier_readings_set_aside():
                self._feed_files()
                self._monitor.pause()
        finally:
            self._reader.cancel()
        if not self._read_before:
            mark_shifted_copies(self._db, self.id)
        imported_files.remove(self._db, [each.key for each in self._recordings])
        imports.finish(self._db, self.id)
        trains = imports.passage_counts(self._db).get(self.id, 0)
        self._monitor.end_change(f"{what}: {counted(trains, 'passage')}")
        self._commit()

    def notes(self) -> Iterator[str]:
        if count := sum(each.counted_before for each in self._recordings):
            yield f"Resumed: {counted(count, 'file')} had been counted by an interrupted run."
        if count := self._reader.missed_by_workers:
            yield (
                f"{counted(count, 'file')} had to be read here, and not by a worker. "
                "Workers need the files at the same paths."
            )

    def _feed_files(self) -> None:
        due_s = time.monotonic() + _COMMIT_EVERY_S
        for frames in self._files.each():
            for frame in frames:
                self._feed(frame)
            # A ledger must never be left with an import set aside.
            if (began_s := time.monotonic()) > due_s and not self._read_before:
                self._commit()
                # Files from before the stored ones make each commit go through the years.
                took_s = time.monotonic() - began_s
                due_s = time.monotonic() + max(_COMMIT_EVERY_S, 4 * took_s)

    def _commit(self) -> None:
        self._monitor.resegment()
        check_imports(self._db, self._monitor.alerts.state)
        self._monitor.commit()

    @contextmanager
    def _earlier_readings_set_aside(self) -> Iterator[None]:
        """Hide from the intake the imports that read these files in another way.

        So each of the two is stored as it would be by itself, and either can be forgotten.
        """
        db, intake = self._db, self._monitor.intake
        earlier = {run.source for run in self._read_before}
        if not earlier:
            yield
            return
        mark_read_before(db, self._read_before, self.id)
        self._monitor.pause(for_good=True)
        intake.save()
        runs = [
            run
            for source in earlier
            for run in contributions.inside(db, Cut(source))
            if run.kind != OBSERVED
        ]
        received_times.take_out(db, runs, absent=earlier)
        self._provenance.set_aside = earlier
        intake.reload()
        yield
        intake.save()
        received_times.put_back(db, runs)
        self._provenance.set_aside = ()
        intake.reload()

    def _feed(self, frame: Frame) -> None:
        if frame.times_ns.max() > self._latest_ns:
            plausible = frame.times_ns <= self._latest_ns
            misdated = frame.rows(~plausible)
            self._provenance.count(facts.MISDATED_SAMPLES, misdated, len(misdated))
            frame = frame.rows(plausible)
        if len(frame):
            self._monitor.feed(frame)


class _ResumableFile:
    """A recording that gives no frames if an interrupted import has counted it."""

    def __init__(
        self,
        recording: Recording,
        options: ReadOptions,
        reader: FileReader,
        db: Database,
        source: int,
        resumable: bool,
    ) -> None:
        """Wrap a recording. Unless `resumable`, it is never taken as counted."""
        self.recording, self._reader, self._db = recording, reader, db
        self._source, self._resumable = source, resumable
        self.path, self.channels = recording.path, recording.channels
        self.ignored, self.start_ns = recording.ignored, recording.start_ns
        self.rate_hz = recording.rate_hz
        self.key = _resume_key(recording, options)
        earlier = imported_files.warnings_of(db, self.key) if resumable else None
        self.counted_before = earlier is not None
        self.warnings = recording.warnings if earlier is None else earlier

    def frames(self) -> Iterator[Frame]:
        if self.counted_before:
            return
        kind = content_kind(self.path)
        for frame in self._read():
            contributions.add(self._db, Contribution.of(self._source, kind, frame))
            yield frame
        if self._resumable:
            imported_files.add(self._db, self.key, self.warnings)

    def _read(self) -> Iterator[Frame]:
        self.warnings = yield from self._reader.frames(self.recording)


def _resume_key(recording: Recording, options: ReadOptions) -> str:
    """Return a digest that differs if the file has changed, or is read in another way."""
    about = container_of(recording.path).stat()
    # Should a release change this repr, the files are read again and found to be duplicates.
    identity = repr((recording.path.absolute(), about.st_size, about.st_mtime_ns, options))
    return hashlib.sha256(identity.encode(errors="replace")).hexdigest()
