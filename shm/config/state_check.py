"""Whether a config fits the state folder that it is used with."""

from shm.config.history import check_event_sensors
from shm.config.schema import UNNAMED
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.store import facts
from shm.store.connection import Database


def stored_bridge_id(db: Database) -> str | None:
    """Return the id of the bridge that the ledger was last written for."""
    record = db.get(facts.SETUP)
    return None if record is None else str(record["config"]["bridge"]["id"])


def require_matching_state(db: Database, setup: Setup) -> None:
    """Refuse another bridge's ledger, a modulus that would misread it, or an unknown sensor."""
    config, owner = setup.config, stored_bridge_id(db)
    if owner not in (None, UNNAMED, config.bridge.id) and db.get(facts.SAMPLES):
        raise ShmError(
            f'{setup.state}: it holds the bridge "{owner}", and the config is of '
            f'"{config.bridge.id}".\n'
            "Give each bridge its own --state, or correct id under [bridge]."
        )
    modulus_gpa = db.get(facts.STRESS_MODULUS_GPA)
    if modulus_gpa not in (None, config.signal.modulus_gpa):
        raise ShmError(
            f"{setup.state}: it holds data logged as stress, stored at modulus_gpa = "
            f"{modulus_gpa:g}; another modulus would scale it wrongly.\n"
            "Keep that modulus under [signal], and use stress_factor to scale a sensor."
        )
    if not config.sensors and (seen := db.get(facts.SENSORS)):
        try:
            check_event_sensors(config.events, seen)
        except ValueError as error:
            raise ShmError(f"{error}, or list it under [[sensors]].") from None
