"""The status: worked out here alone, for the terminal, the pages, the metrics and the report."""

from collections.abc import Mapping, Sequence

from reliability.resistance import failure_probability
from reliability.totals import DamageTotals
from reliability.traffic import YEAR_DAYS
from shm.config.schema import Sensor
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.pipeline.reanalysis import reader_estimates
from shm.results.change_notes import notes_on_changes
from shm.results.current import (
    CurrentAssessment,
    current_assessment,
    current_assessments,
    reader_assessor,
    stored_figures_outdated,
)
from shm.results.documents import (
    BridgeOverview,
    BridgeStatus,
    BridgeSummary,
    SensorOverview,
    SensorStatus,
)
from shm.results.notes import notes_on
from shm.results.pending import Pending, open_alerts, pending_changes
from shm.results.ranking import most_severe_first
from shm.results.sensor_health import sensor_health, sensor_sources
from shm.results.verdict import verdict_on
from shm.store import assessments, facts, influx_outbox, models
from shm.store.assessments import StoredAssessment
from shm.store.connection import Database
from shm.store.intervals import as_of_ns
from shm.util.times import iso


def status_of(db: Database, setup: Setup) -> BridgeStatus:
    """Work out where a bridge stands as of its newest data."""
    require_matching_state(db, setup)
    sensors, now_ns = sensors_of(db, setup.config), as_of_ns(db)
    revised = reader_estimates(db, setup).revised
    health, sources = sensor_health(db, sensors, revised), sensor_sources(db, sensors, revised)
    current, pending = _assess(db, setup, sensors)
    summary = _summary(db, setup, [current[s.id] for s in _one_working(sensors, health)], pending)
    figures = {n: _sensor_status(setup, now, health[n], sources[n]) for n, now in current.items()}
    return {
        "bridge": summary["bridge"],
        "as_of": summary["as_of"],
        "age_years": setup.basis.age_years(now_ns) if now_ns else None,
        "target": summary["target"],
        "model": models.name_in_use(db, setup.state),
        "passages": summary["passages"],
        "incomplete_passages": db.get(facts.INCOMPLETE_PASSAGES),
        "samples": db.get(facts.SAMPLES),
        "repeated_samples": db.get(facts.REPEATED_SAMPLES),
        "unjoined_samples": db.get(facts.UNJOINED_SAMPLES),
        "rejected_messages": db.get(facts.REJECTED_MESSAGES),
        "outbox": influx_outbox.size(db),
        "notes": [
            *notes_on_changes(db, pending, summary["alerts"]),
            *notes_on(db, setup, list(current.values()), health, now_ns),
        ],
        "alerts": most_severe_first(summary["alerts"]),
        "traffic_understated": summary["traffic_understated"],
        "verdict": verdict_on(summary, figures, dated=setup.dated),
        "sensors": figures,
    }


def overview(db: Database, setup: Setup) -> BridgeOverview:
    """Read the part of the status that a fleet needs, with each sensor as of the last train.

    Those figures are stored, so it takes a fraction of the work.
    """
    require_matching_state(db, setup)
    sensors = sensors_of(db, setup.config)
    health = sensor_health(db, sensors, reader_estimates(db, setup).revised)
    counting = _one_working(sensors, health) if setup.config.bridge.trains_per_day else []
    if stored_figures_outdated(db, setup):
        now, pending = _assess(db, setup, sensors)
        figures = {n: _sensor_overview(health[n], s.totals, s.figures) for n, s in now.items()}
    else:
        last = {name: assessments.last_point(db, name) for name in health}
        figures = {n: _sensor_overview(health[n], p.totals, p.figures) for n, p in last.items()}
        now = current_assessments(db, setup, counting) if counting else {}
        pending = pending_changes(db, setup)
    return {**_summary(db, setup, [now[s.id] for s in counting], pending), "sensors": figures}


def _assess(
    db: Database, setup: Setup, sensors: Sequence[Sensor]
) -> tuple[dict[str, CurrentAssessment], Pending]:
    """Assess every sensor, and any change that is pending, from one pass through the history."""
    now_ns = as_of_ns(db) or 0
    with reader_assessor(db, setup, [sensor.id for sensor in sensors]) as assessor:
        current = {sensor.id: current_assessment(assessor, sensor, now_ns) for sensor in sensors}
        return current, pending_changes(db, setup, assessor)


def _summary(
    db: Database, setup: Setup, counting: Sequence[CurrentAssessment], pending: Pending
) -> BridgeSummary:
    now_ns = as_of_ns(db)
    return {
        "bridge": setup.config.bridge.id,
        "as_of": iso(now_ns) if now_ns and setup.dated else None,
        "target": setup.config.reliability.target,
        "passages": db.get(facts.PASSAGES),
        "traffic_understated": any(
            each.assessment is not None and each.assessment.above_stated_rate for each in counting
        ),
        "alerts": open_alerts(db, pending),
    }


def _one_working(sensors: Sequence[Sensor], health: Mapping[str, str]) -> list[Sensor]:
    """Pick the sensor to count the trains by. One that works sees them all."""
    return sorted(sensors, key=lambda sensor: health[sensor.id] != "ok")[:1]


def _sensor_overview(
    health: str, totals: DamageTotals[float], figures: StoredAssessment
) -> SensorOverview:
    return {
        "health": health,
        "beta": figures.beta,
        "beta_miner": figures.beta_miner,
        "beta_drop": figures.beta_drop,
        "years_to_target": figures.years_to_target,
        "provisional": figures.provisional is not False,
        "trusted": bool(figures.trusted),
        "cycles": totals.cycles,
    }


def _sensor_status(setup: Setup, now: CurrentAssessment, health: str, source: str) -> SensorStatus:
    forecast = now.assessment.forecast if now.assessment else None
    load_model = now.assessment.load_model if now.assessment else None
    life = now.assessment.life if now.assessment else None
    curve = setup.properties(now.sensor).curve
    return {
        "source": source,
        "health": health,
        "passages": int(now.totals.passages),
        "missed_passages": int(now.totals.missed),
        "excluded_passages": int(now.totals.excluded),
        "cycles": now.totals.cycles,
        "sum_s3": now.totals.sum_s3,
        "max_range_mpa": now.totals.max_range_mpa,
        "beta": now.figures.beta,
        "beta_miner": now.figures.beta_miner,
        "years_to_target": now.figures.years_to_target,
        "damage": now.figures.damage,
        "age_years": now.history.detail.timeline.age_years(now.totals.time_s),
        "past_share": life.past_share if life else None,
        "provisional": now.figures.provisional is not False,
        "trusted": bool(now.figures.trusted),
        "beta_drop": now.figures.beta_drop,
        "pf": failure_probability(forecast.lower()) if forecast else None,
        "load_error": load_model.load_error if load_model else None,
        "trains_per_day": forecast.passages_per_year / YEAR_DAYS if forecast else None,
        "trains_to_target": load_model.trains_to_target(setup.basis.target) if load_model else None,
        "resistance": now.sensor.resistance,
        "category": curve.name if curve else None,
        "threshold_mpa": curve.threshold_mpa if curve else None,
    }
