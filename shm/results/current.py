"""Each sensor's assessment as of the newest data. Every figure that is shown as current is this."""

from collections.abc import Sequence
from dataclasses import dataclass

from reliability.history import Assessment, DamageTotals, History
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.config_change import change_since_assessed
from shm.store import facts
from shm.store.assessments import StoredAssessment
from shm.store.connection import Database
from shm.store.intervals import as_of_ns


@dataclass(frozen=True)
class CurrentAssessment:
    """One sensor as of the newest data."""

    sensor: Sensor
    history: History
    assessment: Assessment | None
    """None before its first passage."""
    figures: StoredAssessment

    @property
    def totals(self) -> DamageTotals:
        return self.history.totals


def current_assessments(
    db: Database, setup: Setup, sensors: Sequence[Sensor]
) -> dict[str, CurrentAssessment]:
    """Assess sensors as of the newest data and by this config, storing nothing."""
    assessor, now_ns = DamageAssessor(db, setup.basis), as_of_ns(db) or 0
    if change_since_assessed(db, setup).basis:
        assessor.replay_in_memory([sensor.id for sensor in sensors])
    elapsed, age_years = assessor.since_last_passage(now_ns), setup.basis.age_years(now_ns)
    found = {}
    for sensor in sensors:
        history = assessor.history(sensor.id)
        assessment = history.assess(elapsed, age_years)
        figures = assessor.figures(sensor.id, assessment)
        found[sensor.id] = CurrentAssessment(sensor, history, assessment, figures)
    return found


def stored_figures_outdated(db: Database, setup: Setup) -> bool:
    """Tell whether the stored assessments rest on other settings than this config's."""
    return db.get(facts.ASSESSED_SETUP) is not None and change_since_assessed(db, setup).basis
