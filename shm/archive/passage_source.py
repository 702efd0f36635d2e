"""The passages that a command is to learn from, or to validate on."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ingest.passage import Passage
from shm.archive.file_set import FileSet
from shm.config.basis import AssessmentBasis
from shm.config.options import FileOptions, Paths, as_paths
from shm.config.setup import Setup
from shm.pipeline.corrections import corrected_passage, gains_in, with_present_ids
from shm.store import waveforms
from shm.store.database import reading
from shm.util.text import counted, listed


class PassageSource:
    """Corrected passages to go through once, and where they come from, for messages."""

    def __init__(
        self, origin: str, passages: Iterable[Passage], setup: Setup, files: FileSet | None = None
    ) -> None:
        self._origin, self._files = origin, files
        self.passages = self._corrected(passages, setup.basis)
        self._excluded = 0
        self._excluded_at: Counter[str] = Counter()

    @property
    def origin(self) -> str:
        """Their files or state, with what has been excluded, which may be why they are too few."""
        excluded = self._excluded + max(self._excluded_at.values(), default=0)
        less = f", less what [[events]] exclude in {counted(excluded, 'passage')}"
        return self._origin + less * bool(excluded)

    def notes(self) -> list[str]:
        """Return what was left out or odd. The list is complete once the passages are read."""
        return self.exclusions() + (self._files.notes() if self._files else [])

    def exclusions(self) -> list[str]:
        """Return a note that counts what the events exclude, if they exclude anything."""
        parts = [counted(self._excluded, "passage")] * bool(self._excluded)
        parts += [f"{name} in {counted(n, 'passage')}" for name, n in self._excluded_at.items()]
        return [f"Left out, as [[events]] exclude them: {listed(parts)}."] * bool(parts)

    def _corrected(self, passages: Iterable[Passage], basis: AssessmentBasis) -> Iterator[Passage]:
        for passage in (with_present_ids(each, basis) for each in passages):
            gains = gains_in(basis, passage.channels, passage.start_ns, passage.end_ns)
            if any(gains):
                pairs = zip(passage.channels, gains, strict=True)
                self._excluded_at.update(name for name, gain in pairs if not gain)
                yield corrected_passage(passage, basis)
            else:
                self._excluded += 1


@contextmanager
def passages_from(paths: Paths, setup: Setup, options: FileOptions) -> Iterator[PassageSource]:
    """Open the passages of these files, or with none named, those that the state has kept."""
    if named := as_paths(paths):
        files = FileSet(named, setup.config, options)
        if any(event.kind in ("gain", "exclude", "strengthened") for event in setup.config.events):
            files.require_dates("Applying [[events]]")
        yield PassageSource(
            listed([str(path) for path in named], 3), files.passages(), setup, files
        )
        return
    with reading(setup.state) as db:
        yield PassageSource(str(setup.state), (each for _, each in waveforms.stored(db)), setup)
