"""Sending the outbox to InfluxDB once, for commands that end by themselves."""

from contextlib import closing

from shm.config.setup import Setup
from shm.store.database import Database


def flush_influx(db: Database, setup: Setup) -> None:
    """One try: what the server does not take stays in the outbox."""
    if setup.config.influx is not None:
        from shm.outputs.influx_sender import InfluxSender

        with closing(InfluxSender(db, setup)) as courier:
            courier.drain()
        db.commit()
