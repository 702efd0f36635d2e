"""What follows when a ledger is used with another config than before."""

from collections import Counter
from dataclasses import dataclass

from reliability.detail import Detail
from shm.alerts.beta_rules import BetaLimits
from shm.alerts.change_advice import advice_on
from shm.config.basis import AssessmentBasis
from shm.config.differences import differences, new_notes
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.intake.segmentation import segments_alike
from shm.store import (
    alerts,
    change_log,
    checkpoints,
    facts,
    influx_outbox,
    passages,
    replay_journal,
)
from shm.store.change_log import Change
from shm.store.connection import Database
from shm.version import __version__

# Raise this when a correction changes stored assessments: they are then worked out again.
_METHOD = 3


@dataclass(frozen=True)
class ConfigChange:
    """How a config differs from the one that the stored assessments were worked out with."""

    differs: bool = False
    basis: bool = False
    """The figures differ, so all history has to be assessed again."""
    limits: bool = False
    """The alert limits differ, so the present figures have to be checked again."""
    earlier: Setup | None = None
    """The config that they were worked out with, if there was one and anything differs."""
    logged: tuple[Change, ...] = ()
    """The upgrade and the change of config, as the log is to have them."""

    @property
    def affects_alerts(self) -> bool:
        return self.basis or self.limits

    def affects_ranges(self, basis: AssessmentBasis) -> bool:
        """Tell whether any stored range now reads differently, or meets another limit."""
        if self.earlier is None or not self.basis:
            return False
        earlier = self.earlier.basis
        return any(
            _of_ranges(earlier.detail(sensor)) != _of_ranges(basis.detail(sensor))
            for sensor in ("", *earlier.details, *basis.details)
        )


def _of_ranges(detail: Detail) -> tuple[object, ...]:
    return detail.properties, detail.resistance, detail.timeline.gains, detail.timeline.exclusions


def change_since_assessed(db: Database, setup: Setup) -> ConfigChange:
    record = db.get(facts.ASSESSED_SETUP)
    if record is None:
        return ConfigChange(differs=True, basis=True, limits=True)
    new_method = db.get(facts.ASSESSMENT_METHOD) != _METHOD
    release = db.get(facts.RELEASE)
    upgraded = new_method or release not in (None, __version__)
    if record == setup.record() and not upgraded:
        return ConfigChange()
    earlier = Setup.from_record(record, setup.state)
    return ConfigChange(
        differs=True,
        basis=new_method or earlier.basis != setup.basis,
        limits=BetaLimits.of(earlier.config) != BetaLimits.of(setup.config),
        earlier=earlier,
        logged=(*[_upgrade(release, new_method)] * upgraded, *_edits(db, earlier, setup)),
    )


def _upgrade(release: str | None, new_method: bool) -> Change:
    since = f" from {release}" if release not in (None, __version__) else ""
    method = ", which works out the history again" if new_method else ""
    return Change("upgrade", f"Upgrade of bridge-shm{since} to {__version__}{method}")


def _edits(db: Database, earlier: Setup, setup: Setup) -> list[Change]:
    if not (keys := tuple(differences(earlier, setup))):
        return []
    note = "\n".join(new_notes(earlier, setup)) or None
    warned_of: dict[str, tuple[str | None, bool]] = {}
    for logged in change_log.of_kind(db, "config"):
        warned_of |= {k["key"]: (k["old"], bool(logged.change.advice)) for k in logged.change.keys}
    put_back = [each["key"] for each in keys if warned_of.get(each["key"]) == (each["new"], True)]
    advice = tuple(advice_on(earlier.config, setup.config, put_back))
    return [Change("config", "Change of config", keys, note, advice)]


def mark_assessed(db: Database, setup: Setup, change: ConfigChange) -> ConfigChange:
    """Record that the assessments now rest on this config, and return the change that is left."""
    if change.differs:
        db.put(facts.ASSESSED_SETUP, setup.record())
        db.put(facts.ASSESSMENT_METHOD, _METHOD)
        db.put(facts.RELEASE, __version__)
    return ConfigChange()


def apply_config(db: Database, setup: Setup) -> ConfigChange:
    """Make this the config that the ledger remembers, and return what is to be assessed again."""
    require_matching_state(db, setup)
    if (record := db.get(facts.SETUP)) is not None:
        earlier = Setup.from_record(record, setup.state)
        if not segments_alike(earlier.config, setup.config):
            _finalize_passages(db)
    for former, present in setup.config.renames.items():
        alerts.rename_sensor(db, former, present)
    db.put(facts.SETUP, setup.record())
    influx = setup.config.influx
    bridge = setup.config.bridge.id
    target = [influx.url, influx.org, influx.database, bridge] if influx else None
    if target and target != db.get(facts.INFLUX_TARGET):
        influx_outbox.add_everything(db)
    db.put(facts.INFLUX_TARGET, target)
    return change_since_assessed(db, setup)


def _finalize_passages(db: Database) -> None:
    """Keep what is stored from being segmented again: by other rules it would lose what it had."""
    replay_journal.clear(db)
    if db.get(facts.PAUSED):
        for number, _ in passages.tentative(db):
            passages.set_tentative(db, number, False)
        tentative = db.get(facts.TENTATIVELY_DISMISSED)
        db.put(facts.DISMISSED, db.get(facts.DISMISSED) + tentative)
        db.put(facts.TENTATIVELY_DISMISSED, Counter())
        checkpoints.delete_snapshot(db)
