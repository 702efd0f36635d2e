"""The rule on imports that count the same trains twice."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from shm.alerts.state import AlertState, Rule
from shm.store import contributions, facts, imports, passages
from shm.store.connection import Database
from shm.store.contributions import NO_IMPORT, READ_BEFORE, RECEIVED, Contribution
from shm.store.imports import Import
from shm.store.intervals import as_of_ns
from shm.util.text import counted
from shm.util.times import iso

_MOST_NAMED = 3


def check_imports(db: Database, state: AlertState) -> None:
    """Fire `conflicting_imports` for as long as two sources hold two versions of one record."""
    known, time_ns = imports.by_id(db), as_of_ns(db) or 0
    texts = {pair: _on_reread(known[pair[0]], known[pair[1]]) for pair in _rereads(db)}
    for pair, runs in _conflicts(db).items():
        texts.setdefault(pair, _on_conflict(*pair, runs))
    if not texts:
        text = "No two imports count the same trains any more."
        state.resolve(Rule.CONFLICTING_IMPORTS, None, time_ns, text)
        return
    pairs = sorted(texts)
    text = " ".join(texts[pair] for pair in pairs[:_MOST_NAMED])
    if more := pairs[_MOST_NAMED:]:
        text += f" The same goes for {counted(len(more), 'more pair')} of imports."
    figures = {"imports": sorted({number for pair in pairs for number in pair} - {NO_IMPORT})}
    state.fire(Rule.CONFLICTING_IMPORTS, None, time_ns, text, figures)


def _rereads(db: Database) -> Iterator[tuple[int, int]]:
    """Yield each import whose files a later one has read in another way, with that one."""
    marks = contributions.of_kind(db, READ_BEFORE)
    with_data = contributions.spans_ns(db, RECEIVED) if marks else {}
    for mark in marks:
        stored = contributions.touching(db, RECEIVED, mark.start_ns, mark.end_ns)
        if mark.other in with_data and any(run.source == mark.source for run in stored):
            yield mark.source, mark.other


def _conflicts(db: Database) -> Mapping[tuple[int, int], list[Contribution]]:
    """Return the runs with other values than another source has, if a train lies in them."""
    found = defaultdict(list)
    for run in contributions.of_kind(db, facts.CONFLICTING_SAMPLES):
        if run.other is not None and run.other != run.source:
            found[min(run.other, run.source), max(run.other, run.source)].append(run)
    return {
        pair: runs
        for pair, runs in found.items()
        if any(passages.any_between(db, run.start_ns, run.end_ns) for run in runs)
    }


def _on_reread(earlier: Import, later: Import) -> str:
    return (
        f"Imports {earlier.id} and {later.id} read the same files in two ways "
        f"({', '.join(_differences(earlier, later))}). Both count, so β is wrong. "
        f"{_either(earlier.id, later.id)}"
    )


def _differences(earlier: Import, later: Import) -> Iterator[str]:
    then: Mapping[str, object] = earlier.reading
    for key, now in later.reading.items():
        if key == "start_ns" and now != then[key]:
            yield "another --start"
        elif now != then[key]:
            yield f"{key} {then[key] or 'not given'} and then {now or 'not given'}"


def _on_conflict(earlier: int, later: int, runs: list[Contribution]) -> str:
    first = iso(min(run.start_ns for run in runs))
    until = iso(max(run.end_ns + max(run.step_ns, 10**6) for run in runs))
    wrong = (
        f"have other values at the same times, from {first} until {until}. "
        "Both count, so β is wrong."
    )
    if earlier != NO_IMPORT:
        return f"Imports {earlier} and {later} {wrong} {_either(earlier, later)}"
    return (
        f"Import {later} and data of no import (live, or from an earlier release) {wrong} "
        f"If the import is wrong, run `shm forget --import {later} --yes`. If it is right, run "
        f"`shm forget --from {first} --until {until} --yes`, and import its files again."
    )


def _either(earlier: int, later: int) -> str:
    return (
        f"If the later is right, run `shm forget --import {earlier} --yes`; if the earlier, "
        f"`shm forget --import {later} --yes`."
    )
