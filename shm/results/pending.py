"""What the next writer will make of a change. A reader must not show a greener verdict than it."""

from dataclasses import dataclass

from shm.alerts.reassessed_rule import check_change, lowest_beta, standing_of
from shm.alerts.response_rule import check_responses
from shm.alerts.rules import AlertRules
from shm.alerts.state import UnsavedAlertState
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.pipeline.alert_replay import replay_alerts
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.change_tracker import UNFINISHED, stored_standing
from shm.pipeline.config_change import change_since_assessed
from shm.pipeline.present import check_present
from shm.pipeline.response_factors import record_for_reader
from shm.results.current import reader_assessor
from shm.store import alerts
from shm.store.alerts import Alert, AlertDocument
from shm.store.change_log import Change
from shm.store.connection import Database


@dataclass(frozen=True)
class Pending:
    """The changes that no writer has taken up yet, and what will come of them."""

    changes: tuple[Change, ...] = ()
    beta_before: float | None = None
    beta_after: float | None = None
    alerts: tuple[Alert, ...] = ()
    """Those that will fire."""


def pending_changes(db: Database, setup: Setup, assessor: DamageAssessor | None = None) -> Pending:
    """Apply the writer's rules in memory. An `assessor` must hold every sensor, by this config."""
    config, job = change_since_assessed(db, setup), db.get(UNFINISHED)
    if not config.logged and job is None:
        return Pending()
    sensors = sensors_of(db, setup.config)
    if assessor is None:
        with reader_assessor(db, setup, [sensor.id for sensor in sensors]) as own:
            return pending_changes(db, setup, own)
    state = UnsavedAlertState(db, setup.config.bridge.id, setup.config.renames)
    before = after = stored_standing(db, setup, state)
    if job is not None:
        check_change(state, setup.basis, [Change(job["kind"], job["what"])], job["before"], after)
    if config.affects_ranges(setup.basis):
        replay_alerts(db, setup, state, assessor)
    if config.basis:
        changes = record_for_reader(db, setup.basis).unexplained
        check_responses(state, changes, assessor.last_end_ns or 0)
    if config.affects_alerts:
        check_present(AlertRules(db, setup, state), assessor, sensors, new_config=True)
        after = standing_of({each.id: assessor.last_point(each.id) for each in sensors}, state)
        check_change(state, setup.basis, config.logged, before, after)
    return Pending(config.logged, lowest_beta(before), lowest_beta(after), state.unsaved)


def open_alerts(db: Database, pending: Pending) -> list[AlertDocument]:
    """Return the open alerts, and those that will fire. None is closed before a writer does it."""
    found = {(each.rule, each.sensor): each.document() for each in alerts.still_open(db)}
    for each in pending.alerts:
        found[each.rule, each.sensor] = {**each.document(), "pending": True}
    return list(found.values())
