"""`shm serve`: the dashboard on its own."""

import logging
import threading
from typing import Unpack

from shm.config.fleet import resolve_fleet
from shm.config.options import BridgeOptions, Paths, as_paths
from shm.config.state_check import require_matching_state
from shm.store.database import reading
from shm.util.listen_address import DEFAULT_LISTEN
from shm.util.signals import until_stopped
from shm.util.text import counted

log = logging.getLogger(__name__)


def serve(
    configs: Paths = (),
    listen: str | None = None,
    stop: threading.Event | None = None,
    **options: Unpack[BridgeOptions],
) -> None:
    """Serve the dashboard until `stop` is set; without one, until SIGTERM or Ctrl-C.

    `configs` are several bridges' config files, or folders of them.
    """
    from shm.web.server import serving

    setups = resolve_fleet(as_paths(configs), options)
    if len(setups) == 1:
        # In a fleet, a state that cannot be read is a row on the page. Here it is a mistake.
        with reading(setups[0].state) as db:
            require_matching_state(db, setups[0])
    configured = (setup.config.web.listen for setup in setups if setup.config.web)
    listen = next(configured, DEFAULT_LISTEN) if listen is None else listen
    with until_stopped(stop) as stopping, serving(setups, listen) as url:
        log.info("ready: the dashboard of %s is at %s", counted(len(setups), "bridge"), url)
        while not stopping.wait(1):
            pass
