"""The status: worked out here alone, for the terminal, the pages, the metrics and the report."""

from collections.abc import Mapping, Sequence

from reliability.resistance import failure_probability
from reliability.totals import DamageTotals, own_passages
from reliability.traffic import YEAR_DAYS
from shm.config.schema import Sensor
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.pipeline.config_change import change_since_assessed
from shm.pipeline.reanalysis import reader_estimates
from shm.results.change_notes import notes_on_changes
from shm.results.current import (
    CurrentAssessment,
    current_assessment,
    reader_assessor,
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
from shm.store import facts, influx_outbox, models
from shm.store.assessments import StoredAssessment, last_point
from shm.store.connection import Database
from shm.store.intervals import as_of_ns
from shm.util.times import iso


def status_of(db: Database, setup: Setup) -> BridgeStatus:
    """Work out where a bridge stands as of its newest data."""
    require_matching_state(db, setup)
    sensors, now_ns = sensors_of(db, setup.config), as_of_ns(db)
    revised = reader_estimates(db, setup).revised
    health, sources = sensor_health(db, sensors, revised), sensor_sources(db, sensors, revised)
    with reader_assessor(db, setup, list(health)) as assessor:
        current = {s.id: current_assessment(assessor, s, now_ns or 0) for s in sensors}
        pending = pending_changes(db, setup, assessor)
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
    outdated, now_ns = change_since_assessed(db, setup).basis, as_of_ns(db) or 0
    with reader_assessor(db, setup, list(health)) as assessor:
        last = {n: assessor.last_point(n) if outdated else last_point(db, n) for n in health}
        now = [current_assessment(assessor, sensor, now_ns) for sensor in counting]
        pending = pending_changes(db, setup, assessor)
    figures = {n: _sensor_overview(health[n], p.totals, p.figures) for n, p in last.items()}
    return {**_summary(db, setup, now, pending), "sensors": figures}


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
            a.above_stated_rate or a.reference_above_stated_rate
            for a in filter(None, (each.assessment for each in counting))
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
        "reservations": list(map(str, figures.reservations)),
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
        "passages": own_passages(now.totals),
        "missed_passages": int(now.totals.missed),
        "excluded_passages": int(now.totals.excluded),
        "made_good_passages": int(now.totals.made_good),
        "small_vehicles": int(now.totals.small_vehicles),
        "glitches": int(now.totals.glitches),
        "cycles": now.totals.cycles,
        "sum_s3": now.totals.sum_s3,
        "max_range_mpa": now.totals.max_range_mpa,
        "beta": now.figures.beta,
        "beta_miner": now.figures.beta_miner,
        "years_to_target": now.figures.years_to_target,
        "damage": now.figures.damage,
        "age_years": now.history.detail.timeline.age_years(now.totals.time_s)
        if now.totals.time_s
        else None,
        "past_share": life.past_share if life else None,
        "provisional": now.figures.provisional is not False,
        "trusted": bool(now.figures.trusted),
        "reservations": list(map(str, now.figures.reservations)),
        "beta_drop": now.figures.beta_drop,
        "pf": failure_probability(forecast.lower()) if forecast else None,
        "load_error": load_model.load_error if load_model else None,
        "trains_per_day": forecast.passages_per_year / YEAR_DAYS if forecast else None,
        "trains_to_target": load_model.trains_to_target(setup.basis.target) if load_model else None,
        "resistance": now.sensor.resistance,
        "category": curve.name if curve else None,
        "threshold_mpa": curve.threshold_mpa if curve else None,
    }
