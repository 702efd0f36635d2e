"""`shm log`: read what was done to a bridge's record and its settings."""

from typing import Unpack

from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.config.state_check import require_matching_state
from shm.results.log import LogEntry, entries
from shm.store.database import reading


def log(**options: Unpack[BridgeOptions]) -> list[LogEntry]:
    """Return every change, oldest first. It only reads, so it works while the service runs."""
    setup = resolve(options)
    with reading(setup.state) as db:
        require_matching_state(db, setup)
        return entries(db, setup)
