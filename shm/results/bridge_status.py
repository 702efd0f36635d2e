"""The status document, which `analyze` and `status` print."""

from dataclasses import asdict, dataclass
from typing import Any

from ingest.health import Health
from reliability.history import Assessment, DamageTotals
from reliability.resistance import failure_probability
from reliability.traffic import YEAR_DAYS
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.intake.channel_map import sensors_of
from shm.pipeline import config_change
from shm.pipeline.assessment import DamageAssessor
from shm.results.notes import SensorState, notes_on
from shm.results.ranking import most_severe_first
from shm.store import alerts, influx_outbox, models, passages
from shm.store.assessments import StoredAssessment
from shm.store.database import Database
from shm.store.intervals import Intervals
from shm.store.passages import SensorResult
from shm.util.times import iso


@dataclass(frozen=True)
class _Latest:
    results: dict[str, SensorResult]
    health_at_rest: dict[str, str]

    def health(self, sensor: Sensor) -> str:
        """By the last passage, unless the gauge has failed since, or there has been none."""
        result, at_rest = self.results.get(sensor.id), self.health_at_rest.get(sensor.id)
        if sensor.virtual:
            return Health.OK if result and result.source else Health.MISSING
        if result is None or (result.health == Health.OK and at_rest is not None):
            return at_rest or Health.MISSING
        return result.health

    def source(self, sensor: Sensor) -> str:
        result = self.results.get(sensor.id)
        return (
            "virtual" if sensor.virtual or (result and result.source == "virtual") else "measured"
        )


def _latest(db: Database) -> _Latest:
    results: dict[str, SensorResult] = {}
    for number, _ in passages.latest(db):
        results = passages.results_of(db, number)
    # A train that the gauges were too faulty to confirm says the most about their health.
    for number, entry in passages.latest(db, confirmed_only=False):
        if not entry.confirmed:
            faulty = passages.results_of(db, number).items()
            results |= {name: result for name, result in faulty if result.health != Health.OK}
    return _Latest(results, db.get("health_at_rest", {}))


def health_of(db: Database, sensors: tuple[Sensor, ...]) -> dict[str, str]:
    latest = _latest(db)
    return {sensor.id: str(latest.health(sensor)) for sensor in sensors}


def status_of(db: Database, setup: Setup) -> dict[str, Any]:
    config_change.check(db, setup)
    sensors, latest = sensors_of(db, setup.config), _latest(db)
    as_of_ns = Intervals(db, "received").last_ns()
    tally = DamageAssessor(db, setup)
    histories = tally.load(sensors)
    elapsed = tally.since_last_passage(as_of_ns or 0)
    age_years = setup.age_years(as_of_ns) if as_of_ns else None
    states, figures = [], {}
    for sensor in sensors:
        history = histories[sensor.id]
        assessment = history.assess(elapsed, age_years)
        standing = tally.standing(sensor, assessment)
        states.append(SensorState(sensor, latest.health(sensor), history.totals, assessment))
        figures[sensor.id] = {
            "source": latest.source(sensor),
            "health": str(latest.health(sensor)),
            **_figures(setup, sensor, history.totals, assessment, standing),
        }
    return {
        "bridge": setup.config.bridge.id,
        "as_of": iso(as_of_ns) if as_of_ns and setup.dated else None,
        "age_years": age_years,
        "target": setup.config.reliability.target,
        "model": models.newest_name(setup.state),
        **{name: db.get(name, 0) for name in _COUNTS},
        "outbox": influx_outbox.size(db),
        "notes": notes_on(db, setup, states, as_of_ns),
        "alerts": most_severe_first(alerts.still_open(db)),
        "sensors": figures,
    }


_COUNTS = (
    "passages",
    "incomplete_passages",
    "samples",
    "repeated_samples",
    "unjoined_samples",
    "rejected_messages",
)


def _figures(
    setup: Setup,
    sensor: Sensor,
    totals: DamageTotals,
    assessment: Assessment | None,
    now: StoredAssessment,
) -> dict[str, Any]:
    forecast = assessment and assessment.forecast
    target, curve = setup.config.reliability.target, setup.pricing(sensor).curve
    return {
        "passages": totals.passages,
        "missed_passages": totals.missed,
        "cycles": totals.cycles,
        "sum_s3": totals.sum_s3,
        "max_range_mpa": totals.max_range_mpa,
        **asdict(now),
        "pf": failure_probability(forecast.lower()) if forecast else None,
        "provisional": now.provisional is not False,
        "trusted": bool(now.trusted),
        "load_error": assessment and assessment.load_model.load_error,
        "trains_per_day": forecast.passages_per_year / YEAR_DAYS if forecast else None,
        "trains_to_target": assessment and assessment.load_model.trains_to_target(target),
        "resistance": sensor.resistance,
        "category": curve and curve.name,
        "threshold_mpa": curve and curve.threshold_mpa,
    }
