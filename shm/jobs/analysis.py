"""`shm analyze` and `shm status`."""

from contextlib import closing
from dataclasses import replace
from typing import Any, Unpack

from shm.config.options import BridgeOptions, FileOptions, Paths
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.pipeline.files import Files
from shm.pipeline.monitor import Monitor
from shm.store.database import Database, reading, writing
from shm.summary.figures import status_of


def analyze(paths: Paths, **options: Unpack[FileOptions]) -> dict[str, Any]:
    """Run files or folders through the chain, and return the status."""
    setup = resolve(options, needs_state=False)
    files = Files(paths, setup.config, options)
    if setup.state is not None:
        files.require_dates("Storing it")
    setup = replace(setup, dated=not files.undated)
    with writing(setup.state) as db:
        monitor = Monitor(db, setup)
        for frames in files.each():
            for frame in frames:
                monitor.feed(frame)
            monitor.commit()
        monitor.pause()
        monitor.commit()
        tell_influx(db, setup)
        document = status_of(db, setup)
    document["notes"] += files.notes()
    return document


def status(**options: Unpack[BridgeOptions]) -> dict[str, Any]:
    """Where the bridge stands. It only reads, so it works while the service runs."""
    setup = resolve(options)
    with reading(setup.state) as db:
        return status_of(db, setup)


def tell_influx(db: Database, setup: Setup) -> None:
    """One try: what the server does not take stays in the outbox."""
    if setup.config.influx is not None:
        from shm.outputs.courier import Courier

        with closing(Courier(db, setup)) as courier:
            courier.drain()
        db.commit()
