"""The ledger's passages as InfluxDB points."""

from dataclasses import dataclass

from reliability.resistance import failure_probability
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.store import assessments, passages
from shm.store.connection import Database

Fields = dict[str, float | int | bool | str | None]


@dataclass(frozen=True)
class SensorPoint:
    """One point of InfluxDB, which is tagged with its sensor and its bridge."""

    measurement: str
    sensor: str
    time_ns: int
    fields: Fields
    """None is left out. A field keeps its type for ever, so a float is never given as an int."""


def points_at(db: Database, setup: Setup, start_ns: int) -> list[SensorPoint]:
    """Build the `passage` and `reliability` points of what starts at a time."""
    points = []
    for number, record in passages.starting_at(db, start_ns):
        results = passages.results_of(db, number)
        for sensor in sensors_of(db, setup.config):
            result = results.get(sensor.id)
            source = (result and result.source) or ("virtual" if sensor.virtual else "measured")
            if result and result.spectrum:
                damage = result.spectrum.to_damage(setup.properties(sensor))
                fields: Fields = {
                    "cycles": damage.cycles,
                    "s_re_mpa": damage.s_re_mpa,
                    "max_range_mpa": damage.max_range_mpa,
                    "sum_s3": damage.sum_s3,
                    "track": record.track,
                    "load_class": record.load_class,
                    "source": source,
                    "trusted": result.trusted,
                    "model": record.model,
                }
                points.append(SensorPoint("passage", sensor.id, start_ns, fields))
            figures = assessments.get(db, sensor.id, record.end_ns, number)
            if figures.provisional is not None:
                fields = _reliability(figures, setup) | {"source": source}
                points.append(SensorPoint("reliability", sensor.id, start_ns, fields))
    return points


def _reliability(figures: assessments.StoredAssessment, setup: Setup) -> Fields:
    beta, beta_miner = figures.beta, figures.beta_miner
    lower = None if beta is None or beta_miner is None else min(beta, beta_miner)
    return {
        "beta": beta,
        "beta_miner": beta_miner,
        "beta_drop": figures.beta_drop,
        "pf": None if lower is None else failure_probability(lower),
        "years_to_target": figures.years_to_target,
        "damage": figures.damage,
        "target": float(setup.config.reliability.target),
        "provisional": bool(figures.provisional),
        "trusted": bool(figures.trusted),
    }
