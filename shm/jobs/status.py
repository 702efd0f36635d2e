"""`shm status`: read a bridge's status."""

from typing import Unpack

from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.results.bridge_status import status_of
from shm.results.documents import BridgeStatus
from shm.store.database import reading


def status(**options: Unpack[BridgeOptions]) -> BridgeStatus:
    """Return the bridge's status. It only reads, so it works while the service runs."""
    setup = resolve(options)
    with reading(setup.state) as db:
        return status_of(db, setup)
