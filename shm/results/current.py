"""Each sensor's assessment as of the newest data. Every figure that is shown as current is this."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from reliability.history import Assessment, History
from reliability.totals import DamageTotals
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.config_change import change_since_assessed
from shm.pipeline.reanalysis import reader_estimates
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
    def totals(self) -> DamageTotals[float]:
        return self.history.totals


@contextmanager
def reader_assessor(db: Database, setup: Setup, sensors: Sequence[str]) -> Iterator[DamageAssessor]:
    """Yield an assessor whose histories of these sensors are by this config. It stores nothing."""
    with closing(DamageAssessor(db, setup.basis)) as assessor:
        if change_since_assessed(db, setup).basis:
            assessor.replay_in_memory(sensors, reader_estimates(db, setup))
        yield assessor


def current_assessment(assessor: DamageAssessor, sensor: Sensor, now_ns: int) -> CurrentAssessment:
    history = assessor.history_at(sensor.id, now_ns)
    assessment = history.assess()
    return CurrentAssessment(sensor, history, assessment, assessor.figures(sensor.id, assessment))


def current_assessments(
    db: Database, setup: Setup, sensors: Sequence[Sensor]
) -> dict[str, CurrentAssessment]:
    """Assess sensors as of the newest data and by this config, storing nothing."""
    now_ns = as_of_ns(db) or 0
    with reader_assessor(db, setup, [sensor.id for sensor in sensors]) as assessor:
        return {sensor.id: current_assessment(assessor, sensor, now_ns) for sensor in sensors}


def stored_figures_outdated(db: Database, setup: Setup) -> bool:
    """Tell whether the stored assessments rest on other settings than this config's."""
    earlier = change_since_assessed(db, setup).earlier
    return earlier is not None and earlier.basis != setup.basis
