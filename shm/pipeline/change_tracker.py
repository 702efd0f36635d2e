"""Logging each change of the settings or the record, with the lowest β before and after it."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict

from shm.alerts.reassessed_rule import (
    Standing,
    check_change,
    close_if_long_acknowledged,
    lowest_beta,
    named,
    standing_of,
)
from shm.alerts.state import AlertState
from shm.config.setup import Setup
from shm.pipeline.config_change import ConfigChange
from shm.store import ack_requests, assessments, change_log, facts, passages
from shm.store.ack_requests import AckRequest
from shm.store.alerts import Acknowledgement
from shm.store.change_log import Change, Kind
from shm.store.connection import Database
from shm.store.facts import Fact
from shm.util.plain_text import plain
from shm.util.text import listed

log = logging.getLogger(__name__)


class UnfinishedChange(TypedDict):
    """An import or a removal that has begun. It may take many commits, or be interrupted."""

    entry: int
    kind: Kind
    what: str
    before: Standing


UNFINISHED: Fact[UnfinishedChange | None] = Fact("unfinished_change", None, lambda stored: stored)


def stored_standing(db: Database, setup: Setup, state: AlertState) -> Standing:
    """Return the standing as of the last assessment, whichever config that was made with."""
    record = db.get(facts.ASSESSED_SETUP)
    known = [each["id"] for each in record["config"]["sensors"]] if record else []
    names = {*known, *db.get(facts.SENSORS), *setup.basis.details}
    return standing_of({name: assessments.last_point(db, name) for name in sorted(names)}, state)


class ChangeTracker:
    """Writes the log, and applies `reassessed` to what it logs."""

    def __init__(self, db: Database, setup: Setup, state: AlertState) -> None:
        self._db, self._setup, self._state = db, setup, state
        self._job = db.get(UNFINISHED)
        self._interrupted, self._ending = self._job is not None, False
        self._taken_up: set[Path] = set()
        # A ledger of an earlier release has used models that were never logged.
        used = (last.model for _, last in passages.latest(db))
        self._model = db.get(facts.LOGGED_MODEL) or next(used, None)

    def begin(self, kind: Kind, what: str) -> None:
        before, what = self._standing(), plain(what)
        entry = change_log.add(self._db, time.time_ns(), Change(kind, what), lowest_beta(before))
        self._job = {"entry": entry, "kind": kind, "what": what, "before": before}
        self._db.put(UNFINISHED, self._job)

    def end(self, what: str | None) -> None:
        assert self._job is not None, "no change has begun"
        self._job["what"] = plain(what or self._job["what"])
        self._interrupted, self._ending = False, True

    def take_up_acknowledgements(self) -> None:
        """Apply those that wait. After a kill one may come twice, and is then passed over."""
        for file, request in ack_requests.waiting(self._setup.state):
            self._acknowledge(request)
            self._taken_up.add(file)
        close_if_long_acknowledged(self._state)

    def after_commit(self) -> None:
        while self._taken_up:
            self._taken_up.pop().unlink(missing_ok=True)

    @contextmanager
    def around_assessing(
        self, config: ConfigChange, model: str | None, awaited: Callable[[], set[str]]
    ) -> Iterator[list[Change]]:
        """Yield the changes that bear on an assessment, and log what it made of them.

        `awaited` gives the sensors whose stated reference is not yet in use.
        """
        if self._job is not None and self._interrupted:
            self._job["what"] += ", interrupted"
            self._interrupted = False
            self._update_job(self._job, finished=True)
        calibration = self._calibration(model)
        found = [*config.logged, *calibration]
        # A new config, an import and a removal are each judged as a whole.
        waiting = set() if config.basis or self._job else awaited()
        before = self._standing() if found or waiting else None
        bearing = found if config.affects_alerts else calibration
        job = [Change(self._job["kind"], self._job["what"])] if self._job else []
        with self._state.closing_by([*bearing, *job]):
            yield [*bearing, *job]
        if waiting and (come := sorted(waiting - awaited())):
            found.append(Change("config", f"The stated reference came into use at {listed(come)}"))
        if before is not None and found:
            self._log(found, before)
        if self._job is not None:
            self._update_job(self._job, self._ending)

    def _acknowledge(self, request: AckRequest) -> None:
        new = [
            each
            for each in self._state.open.values()
            if each.id in request.figures
            and (each.acknowledged is None or each.acknowledged.time_ns < request.time_ns)
        ]
        for alert in new:
            seen = Acknowledgement(request.time_ns, request.note, request.figures[alert.id])
            self._state.acknowledge(alert, seen)
        if new:
            sensors = [each.sensor for each in new if each.sensor]
            what = f"Acknowledged {new[0].rule}" + f" at {listed(sensors, len(new))}" * bool(
                sensors
            )
            change = Change("acknowledgement", what, note=request.note)
            change_log.add(self._db, request.time_ns, change, lowest_beta(self._standing()))
            log.info("logged: %s: %s", what, plain(request.note))

    def _calibration(self, model: str | None) -> list[Change]:
        if model is None or model == self._model:
            return []
        instead, self._model = f", in place of {self._model}" if self._model else "", model
        self._db.put(facts.LOGGED_MODEL, model)
        return [Change("calibration", f"Calibration: model {model}{instead}")]

    def _log(self, changes: Sequence[Change], before: Standing) -> None:
        after = self._standing()
        for change in changes:
            entry = change_log.add(self._db, time.time_ns(), change, lowest_beta(before))
            change_log.set_outcome(self._db, entry, change.what, lowest_beta(after))
            log.info("logged: %s", named([change]))
            for advice in change.advice:
                log.warning("%s", advice)
        check_change(self._state, self._setup.basis, changes, before, after)

    def _update_job(self, job: UnfinishedChange, finished: bool) -> None:
        after = self._standing()
        change_log.set_outcome(self._db, job["entry"], job["what"], lowest_beta(after))
        if finished:
            changes = [Change(job["kind"], job["what"])]
            check_change(self._state, self._setup.basis, changes, job["before"], after)
            self._job, self._ending = None, False
            self._db.put(UNFINISHED, None)

    def _standing(self) -> Standing:
        return stored_standing(self._db, self._setup, self._state)
