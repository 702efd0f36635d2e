"""Each sensor's present health, and whether its last figures were measured or estimated."""

from collections.abc import Mapping, Sequence

from ingest.health import Health
from shm.config.renames import by_present_id
from shm.config.schema import Sensor, renames_of
from shm.pipeline.analysis import AnalysedPassage
from shm.store import facts, passages
from shm.store.connection import Database
from shm.store.passages import SensorResult

Revised = Mapping[int, AnalysedPassage]
"""The passages that a reader has analysed again."""


def sensor_health(
    db: Database, sensors: Sequence[Sensor], revised: Revised | None = None
) -> dict[str, str]:
    """Return each sensor's health in the last passage, or at rest if it has failed since."""
    results = _last_results(db, sensors, revised or {})
    at_rest = by_present_id(db.get(facts.HEALTH_AT_REST), renames_of(sensors))
    return {s.id: str(_health(s, results.get(s.id), at_rest.get(s.id))) for s in sensors}


def sensor_sources(
    db: Database, sensors: Sequence[Sensor], revised: Revised | None = None
) -> dict[str, str]:
    """Return `measured` or `virtual` for each sensor, by the last passage."""
    results = _last_results(db, sensors, revised or {})
    estimated = {name for name, each in results.items() if each.source == "virtual"}
    return {s.id: "virtual" if s.virtual or s.id in estimated else "measured" for s in sensors}


def _health(sensor: Sensor, result: SensorResult | None, at_rest: str | None) -> str:
    if sensor.virtual:
        return Health.OK if result and result.source else Health.MISSING
    if result is None or (result.health == Health.OK and at_rest is not None):
        return at_rest or Health.MISSING
    return result.health


def _last_results(
    db: Database, sensors: Sequence[Sensor], revised: Revised
) -> dict[str, SensorResult]:
    results: dict[str, SensorResult] = {}
    for number, _ in passages.latest(db):
        last = revised[number].results if number in revised else passages.results_of(db, number)
        results = by_present_id(last, renames_of(sensors))
    # A train that the gauges were too faulty to confirm says the most about their health.
    for number, record in passages.latest(db, confirmed_only=False):
        if not record.confirmed:
            faulty = by_present_id(passages.results_of(db, number), renames_of(sensors)).items()
            results |= {name: result for name, result in faulty if result.health != Health.OK}
    return results
