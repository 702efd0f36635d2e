"""The ledger's passages as InfluxDB points."""

from dataclasses import dataclass

from reliability.resistance import failure_probability
from shm.config.setup import Setup
from shm.intake.channel_map import sensors_of
from shm.store import assessments, passages
from shm.store.database import Database

Fields = dict[str, float | int | bool | str | None]


@dataclass(frozen=True)
class SensorPoint:
    measurement: str
    sensor: str
    time_ns: int
    fields: Fields
    """None is left out. A field keeps its type for ever, so a float is never given as an int."""


def points_at(db: Database, setup: Setup, start_ns: int) -> list[SensorPoint]:
    points = []
    for number, entry in passages.starting_at(db, start_ns):
        results = passages.results_of(db, number)
        for sensor in sensors_of(db, setup.config):
            result = results.get(sensor.id)
            source = (result and result.source) or ("virtual" if sensor.virtual else "measured")
            if result and result.spectrum:
                load = result.spectrum.to_damage(setup.pricing(sensor))
                fields: Fields = {
                    "cycles": load.cycles,
                    "s_re_mpa": load.s_re_mpa,
                    "max_range_mpa": load.max_range_mpa,
                    "sum_s3": load.sum_s3,
                    "track": entry.track,
                    "load_class": entry.load_class,
                    "source": source,
                    "trusted": result.trusted,
                    "model": entry.model,
                }
                points.append(SensorPoint("passage", sensor.id, start_ns, fields))
            standing = assessments.standing(db, sensor.id, entry.end_ns, number)
            if standing.provisional is not None:
                fields = _reliability(standing, setup) | {"source": source}
                points.append(SensorPoint("reliability", sensor.id, start_ns, fields))
    return points


def _reliability(standing: assessments.StoredAssessment, setup: Setup) -> Fields:
    beta, beta_miner = standing.beta, standing.beta_miner
    lower = None if beta is None or beta_miner is None else min(beta, beta_miner)
    return {
        "beta": beta,
        "beta_miner": beta_miner,
        "beta_drop": standing.beta_drop,
        "pf": None if lower is None else failure_probability(lower),
        "years_to_target": standing.years_to_target,
        "damage": standing.damage,
        "target": float(setup.config.reliability.target),
        "provisional": bool(standing.provisional),
        "trusted": bool(standing.trusted),
    }
