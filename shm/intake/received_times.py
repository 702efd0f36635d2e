"""Taking a source's times out of the ledger's sets of times, and putting them back."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from ingest.frame import GAP_SAMPLES
from ingest.segment.settings import SHORT_GAP_NS
from shm.store import checkpoints, contributions, facts, frames, replay_journal, short_gaps
from shm.store.connection import Database
from shm.store.contributions import HEARD, OBSERVED, RECEIVED, Contribution
from shm.store.intervals import Intervals, as_of_ns


def take_out(db: Database, runs: Iterable[Contribution], absent: Collection[int] = ()) -> None:
    """Remove these runs' times, except where a source that is not `absent` has them too.

    What the intake keeps for telling repeats and for joining late samples there goes with them.
    """
    for run in runs:
        if (times := _set_of(db, run.kind)) is None:
            continue
        # Wide enough for the short gaps by which the run was joined to its neighbours.
        start_ns, end_ns = run.start_ns - _join_ns(run), _end_ns(run) + _join_ns(run)
        times.remove(start_ns, end_ns)
        near = contributions.touching(db, run.kind, start_ns - 2 * run.step_ns, end_ns + 1)
        _add(db, (each for each in near if each.source not in absent))
        if run.kind.startswith(HEARD):
            _drop_held_rows(db, int(run.kind.removeprefix(HEARD)), run)
            # A span's frames and snapshots are of all sources at once.
            replay_journal.clear(db)
    _move_to_newest(db)


def put_back(db: Database, runs: Iterable[Contribution]) -> None:
    """Add the times of runs that were taken out."""
    _add(db, runs)
    _move_to_newest(db)


def _add(db: Database, runs: Iterable[Contribution]) -> None:
    for run in runs:
        if (times := _set_of(db, run.kind)) is not None:
            times.add(run.start_ns, _end_ns(run), _join_ns(run))


def _set_of(db: Database, kind: str) -> Intervals | None:
    if kind.startswith(HEARD):
        return Intervals(db, "heard", int(kind.removeprefix(HEARD)))
    return {RECEIVED: Intervals(db, "received"), OBSERVED: Intervals(db, "observed")}.get(kind)


def _end_ns(run: Contribution) -> int:
    """Return where a run ends in its set. Observed time lasts until the next sample is due."""
    return run.end_ns + run.step_ns * (run.kind == OBSERVED)


def _join_ns(run: Contribution) -> int:
    return SHORT_GAP_NS if run.kind == OBSERVED else int(GAP_SAMPLES * run.step_ns)


def _drop_held_rows(db: Database, logger: int, run: Contribution) -> None:
    short_gaps.delete(db, logger, run.start_ns - _join_ns(run), run.end_ns)
    last_rows, _ = db.get(facts.last_rows(logger))
    if any(run.start_ns <= time_ns <= run.end_ns for time_ns, _ in last_rows):
        db.put(facts.last_rows(logger), ([], False))
    held = frames.load_undecided(db, logger)
    if held and held[0].times_ns[0] <= run.end_ns and held[-1].times_ns[-1] >= run.start_ns:
        frames.save_undecided(db, logger, [])


def _move_to_newest(db: Database) -> None:
    """Have the segmenter take for late whatever is older than the newest sample."""
    newest_ns = as_of_ns(db) or replay_journal.FIRST_NS
    checkpoints.save(db, replace(checkpoints.load(db), newest_ns=newest_ns))
