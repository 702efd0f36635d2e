"""Progress on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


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

        def log(stage: str, share: float) -> None:
            if int(4 * share) > quarters.get(stage, 0):
                quarters[stage] = int(4 * share)
                print(f"{stage}: {share:.0%}", file=sys.stderr, flush=True)

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bars:
        task = bars.add_task(first_stage, total=None)
        yield lambda stage, share: bars.update(task, description=stage, completed=share, total=1)
