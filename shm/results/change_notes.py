"""The status's notes on a change of config: one that is pending, or has lately moved β."""

import time
from collections.abc import Iterator, Sequence

from shm.alerts.reassessed_rule import LISTED_DAYS, named
from shm.alerts.state import Rule
from shm.results.pending import Pending
from shm.store import change_log
from shm.store.alerts import AlertDocument
from shm.store.connection import Database
from shm.util.times import DAY_NS, iso


def notes_on_changes(db: Database, pending: Pending, alerts: Sequence[AlertDocument]) -> list[str]:
    """Return the notes. Advice that an alert gives already is not repeated."""
    told = " ".join(each["message"] for each in alerts if each["rule"] == Rule.REASSESSED)
    return list(_on_pending(pending, told) if pending.changes else _on_last(db, told))


def _on_pending(pending: Pending, told: str) -> Iterator[str]:
    advice = [text for each in pending.changes for text in each.advice if text not in told]
    moves = _moves(pending.beta_before, pending.beta_after)
    yield " ".join(
        [
            f"Pending: {named(pending.changes)}.",
            *[f"It takes {moves}."] * bool(moves),
            "The figures here include it; the log and the alerts will once the service is "
            "reloaded, or a command such as `shm analyze` writes.",
            *advice,
        ]
    )


def _on_last(db: Database, told: str) -> Iterator[str]:
    logged = reversed(change_log.of_kind(db, "config"))
    last = next((each for each in logged if _moves(each.beta_before, each.beta_after)), None)
    if last is None or time.time_ns() - last.time_ns > LISTED_DAYS * DAY_NS:
        return
    if advice := [text for text in last.change.advice if text not in told]:
        when, moves = iso(last.time_ns)[:10], _moves(last.beta_before, last.beta_after)
        yield " ".join([f"{named([last.change])}, on {when}, took {moves}.", *advice])


def _moves(before: float | None, after: float | None) -> str:
    if before is None or after is None or round(before, 2) == round(after, 2):
        return ""
    return f"the lowest β from {before:.2f} to {after:.2f}"
