"""Progress on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

log = logging.getLogger(__name__)

Item = TypeVar("Item")
_REPORT_EVERY_S = 3.0


class LongWork:
    """Logs the progress of work that turns out to be long, and lets a service go on meanwhile."""

    def __init__(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        self._meanwhile = meanwhile
        self._due_s: float | None = None

    def report(self, what: str, share: float) -> None:
        """Say how much of the work is done. The last call gives 1."""
        if share >= 1:
            self._due_s = None
            return
        self._meanwhile()
        if self._due_s is None:
            self._due_s = time.monotonic() + 1
        elif time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _REPORT_EVERY_S
            log.info("%s: %d%%", what, 100 * share)

    def each(self, items: Sequence[Item], what: str) -> Iterator[Item]:
        """Yield the items, and report after each."""
        for done, item in enumerate(items, start=1):
            yield item
            self.report(what, done / len(items))


def progress(items: Iterable[Item], what: str) -> Iterable[Item]:
    """Return the items, with a progress bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, what, console=Console(stderr=True), transient=True)


@contextmanager
def stage_progress(first_stage: str) -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows a stage's progress, given its name and the share done.

    A terminal gets a bar; a log gets a line for each quarter of a stage.
    """
    if not sys.stderr.isatty():
        quarters: dict[str, int] = {}

        def say(stage: str, share: float) -> None:
            if int(4 * share) > quarters.get(stage, 0):
                quarters[stage] = int(4 * share)
                print(f"{stage}: {share:.0%}", file=sys.stderr, flush=True)

        yield say
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bars:
        task = bars.add_task(first_stage, total=None)
        yield lambda stage, share: bars.update(task, description=stage, completed=share, total=1)
