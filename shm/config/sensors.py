"""Which sensors a bridge has."""

from shm.config.schema import Config, Sensor
from shm.store import facts
from shm.store.connection import Database


def sensors_of(db: Database, config: Config) -> tuple[Sensor, ...]:
    """Return the config's sensors or, where it lists none, one for each channel seen."""
    return config.sensors or tuple(Sensor(id=name) for name in db.get(facts.SENSORS))
