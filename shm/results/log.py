"""The log of changes, as `shm log` and the report show it."""

from typing import TypedDict

from shm.config.setup import Setup
from shm.results.pending import pending_changes
from shm.store import change_log
from shm.store.change_log import Change, KeyChange, Kind
from shm.store.connection import Database
from shm.util.times import iso


class LogEntry(TypedDict):
    """One change. All its text may hold a user's words, and is never markup."""

    time: str | None
    """By the wall clock. None while it is pending."""
    kind: Kind
    what: str
    changes: list[KeyChange]
    note: str | None
    advice: list[str]
    beta_before: float | None
    """The lowest index of any sensor."""
    beta_after: float | None
    pending: bool
    """The config holds it, and no command that writes has taken it up yet."""


def entries(db: Database, setup: Setup) -> list[LogEntry]:
    """Return the log, oldest first, and then the config's pending changes."""
    pending = pending_changes(db, setup)
    return [
        *(_entry(e.change, e.time_ns, e.beta_before, e.beta_after) for e in change_log.every(db)),
        *(_entry(each, None, pending.beta_before, pending.beta_after) for each in pending.changes),
    ]


def _entry(
    change: Change, time_ns: int | None, before: float | None, after: float | None
) -> LogEntry:
    return {
        "time": None if time_ns is None else iso(time_ns),
        "kind": change.kind,
        "what": change.what,
        "changes": list(change.keys),
        "note": change.note,
        "advice": list(change.advice),
        "beta_before": before,
        "beta_after": after,
        "pending": time_ns is None,
    }
