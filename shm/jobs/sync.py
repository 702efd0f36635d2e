"""`shm sync`: rebuild InfluxDB from the ledger."""

from contextlib import closing, suppress
from typing import TypedDict, Unpack

from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.store import facts, passages
from shm.store.database import StateInUse, reading, writing
from shm.util.progress import progress
from shm.util.text import counted

_PASSAGES_A_BATCH = 100


class SyncResult(TypedDict):
    """What `sync` returns: how many of the passages' points InfluxDB took and refused."""

    database: str
    passages: int
    points: int
    refused: int
    notes: list[str]


def sync(**options: Unpack[BridgeOptions]) -> SyncResult:
    """Write every passage and the verdict to InfluxDB again. It works while the service runs."""
    from shm.config.state_check import require_matching_state
    from shm.outputs.influx_client import InfluxWriter, Unavailable
    from shm.outputs.influx_points import LedgerPoints
    from shm.pipeline.monitor import Monitor
    from shm.results.influx_flush import flush_influx
    from shm.results.verdict_point import verdict_point

    setup = resolve(options)
    influx = setup.config.influx
    if influx is None or setup.state is None:
        raise ShmError('no InfluxDB is set. Add this to the config:\n[influx]\nurl = "http://…"')
    with reading(setup.state) as db:
        require_matching_state(db, setup)
    with suppress(StateInUse), writing(setup.state) as db:
        Monitor(db, setup).commit()
        flush_influx(db, setup)
    with reading(setup.state) as db:
        # The stored β is that of the config which the service runs with.
        record, starts_ns = db.get(facts.SETUP), passages.starts_ns(db)
    stored = setup if record is None else Setup.from_record(record, setup.state)
    written, refused = 0, []
    with closing(InfluxWriter(influx, stored.config.bridge.id)) as writer:
        try:
            writer.probe()
            for first in progress(range(0, len(starts_ns), _PASSAGES_A_BATCH), "writing"):
                # A view for each batch: a long one would hold on to the service's log of writes.
                with reading(setup.state) as db:
                    batch = starts_ns[first : first + _PASSAGES_A_BATCH]
                    ledger = LedgerPoints(db, stored)
                    points = [point for at_ns in batch for point in ledger.at(at_ns)]
                refused += [reason for _, reason in writer.write(points)]
                written += len(points)
            # Last, so that it is no older than one which the service has written meanwhile.
            with reading(setup.state) as db:
                verdict = verdict_point(db, stored)
            unwritten = writer.write([verdict]) if verdict else []
        except Unavailable as error:
            raise ShmError(
                f"InfluxDB at {influx.url}: {error}\nNothing is lost: run `shm sync` again."
            ) from None
    notes = [f"It refused {counted(len(refused), 'point')}: {each}" for each in refused[-1:]]
    notes += [f"It refused the verdict: {reason}" for _, reason in unwritten]
    return {
        "database": influx.database,
        "passages": len(starts_ns),
        "points": written - len(refused),
        "refused": len(refused),
        "notes": notes,
    }
