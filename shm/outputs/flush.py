"""Sending the outbox to InfluxDB once, for commands that end by themselves."""

from contextlib import closing

from shm.config.setup import Setup
from shm.store.connection import Database


def flush_influx(db: Database, setup: Setup) -> None:
    """Try once to send the outbox. What the server does not take stays in it."""
    if setup.config.influx is not None:
        from shm.outputs.influx_sender import InfluxSender

        with closing(InfluxSender(db, setup, lambda: None)) as sender:
            sender.verdicts.take()
            sender.drain()
        db.commit()
