"""Sending the outbox and the verdict to InfluxDB once, for commands that end by themselves."""

from contextlib import closing
from functools import partial

from shm.config.setup import Setup
from shm.results.verdict_point import verdict_point
from shm.store.connection import Database


def flush_influx(db: Database, setup: Setup) -> None:
    """Try once to send them. What the server does not take stays in the outbox."""
    if setup.config.influx is not None:
        from shm.outputs.influx_sender import InfluxSender

        with closing(InfluxSender(db, setup, partial(verdict_point, db, setup))) as sender:
            sender.drain()
        db.commit()
