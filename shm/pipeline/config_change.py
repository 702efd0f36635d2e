"""Whether a config fits the state folder that it is used with."""

from collections import Counter

from shm.config.schema import UNNAMED
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.intake.segmentation import segmentation_key
from shm.store import influx_outbox, passages, replay_journal
from shm.store.database import Database


def check(db: Database, setup: Setup) -> None:
    config, earlier = setup.config, db.get("setup")
    owner = earlier["config"]["bridge"]["id"] if earlier else UNNAMED
    if owner not in (UNNAMED, config.bridge.id) and db.get("samples"):
        raise ShmError(
            f'{setup.state}: it holds the bridge "{owner}", and the config is of '
            f'"{config.bridge.id}".\n'
            "Give each bridge its own --state, or correct id under [bridge]."
        )
    modulus_gpa = db.get("stress_modulus_gpa", config.signal.modulus_gpa)
    if modulus_gpa != config.signal.modulus_gpa:
        raise ShmError(
            f"{setup.state}: it holds data logged as stress, stored at modulus_gpa = "
            f"{modulus_gpa:g}; another modulus would scale it wrongly.\n"
            "Keep that modulus under [signal], and use stress_factor to scale a sensor."
        )


def apply_config(db: Database, setup: Setup) -> None:
    """Make this the config that the state remembers."""
    check(db, setup)
    db.put("setup", setup.record())
    if db.get("cutting") != (cutting := segmentation_key(setup.config)):
        _seal(db)
        db.put("cutting", cutting)
    influx = setup.config.influx
    target = influx and [influx.url, influx.org, influx.database, setup.config.bridge.id]
    if target and target != db.get("influx"):
        influx_outbox.add_everything(db)
    db.put("influx", target)


def _seal(db: Database) -> None:
    """Cut again by other rules, or for other sensors, a passage would lose what it had."""
    replay_journal.clear(db)
    if db.get("paused"):
        for number, _ in passages.tentative(db):
            passages.set_tentative(db, number, False)
        dismissed = Counter(db.get("dismissed", {})) + Counter(db.get("tentatively_dismissed", {}))
        db.put("dismissed", dismissed)
        db.put("tentatively_dismissed", {})
        db.execute("DELETE FROM snapshots")
