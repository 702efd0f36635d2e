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
    time_ns, texts = as_of_ns(db) or 0, dict(_rereads(db))
    for pair, runs in _conflicts(db).items():
        times_ns = min(run.start_ns for run in runs), max(run.end_ns for run in runs)
        texts.setdefault(pair, _text(*pair, "have other values at the same times", *times_ns))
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


def _rereads(db: Database) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield each source whose trains a later import has too, with that one, and what to say."""
    if not (marks := contributions.of_kind(db, READ_BEFORE)):
        return
    known, spans_ns = imports.by_id(db), contributions.spans_ns(db, RECEIVED)
    for mark in marks:
        stored = contributions.touching(db, RECEIVED, mark.start_ns, mark.end_ns)
        if mark.other not in spans_ns or not any(run.source == mark.source for run in stored):
            continue
        times_ns = mark.start_ns, mark.end_ns, *spans_ns[mark.other]
        if passages.any_between(db, min(times_ns), max(times_ns)):
            earlier, later = sorted((mark.source, mark.other))
            changed = earlier in known and _differences(known[earlier], known[later])
            how = f"read in two ways ({changed})" if changed else "at other times"
            text = _text(
                earlier, later, f"have the same trains {how}", min(times_ns), max(times_ns)
            )
            yield (earlier, later), text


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


def _differences(earlier: Import, later: Import) -> str:
    then: Mapping[str, object] = earlier.reading
    return ", ".join(
        "another --start"
        if key == "start_ns"
        else f"{key} {then[key] or 'not given'}, then {now or 'not given'}"
        for key, now in later.reading.items()
        if now != then[key]
    )


def _text(earlier: int, later: int, how: str, first_ns: int, last_ns: int) -> str:
    if earlier != NO_IMPORT:
        return (
            f"Imports {earlier} and {later} {how}. Both count, so β is wrong. If the later is "
            f"right, run `shm forget --import {earlier} --yes`; if the earlier, "
            f"`shm forget --import {later} --yes`."
        )
    # The command takes milliseconds, and `until` is not included.
    stretch = f"--from {iso(first_ns)} --until {iso(last_ns + 10**6)}"
    return (
        f"Import {later} and data of no import (live, or from an earlier release) {how}. Both "
        f"count, so β is wrong. If the import is wrong, run `shm forget --import {later} --yes`. "
        f"If it is right, run `shm forget {stretch} --yes`, and import the files for that time."
    )
