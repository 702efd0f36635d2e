"""The passages that a command is to learn from, or to validate on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ingest.passage import Passage
from shm.archive.file_set import FileSet
from shm.config.options import FileOptions, Paths, as_paths
from shm.config.setup import Setup
from shm.store import waveforms
from shm.store.database import reading
from shm.util.text import listed


@dataclass(frozen=True)
class PassageSource:
    """Passages to go through once, and where they come from, for messages."""

    origin: str
    passages: Iterator[Passage]
    files: FileSet | None = None

    def notes(self) -> list[str]:
        return self.files.notes() if self.files else []


@contextmanager
def passages_from(paths: Paths, setup: Setup, options: FileOptions) -> Iterator[PassageSource]:
    """Open the passages of these files, or with none named, those that the state has kept."""
    if named := as_paths(paths):
        files = FileSet(named, setup.config, options)
        yield PassageSource(listed([str(path) for path in named], 3), files.passages(), files)
        return
    with reading(setup.state) as db:
        yield PassageSource(str(setup.state), (passage for _, passage in waveforms.stored(db)))
