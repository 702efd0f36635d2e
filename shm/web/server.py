"""Serving the dashboard on a thread, beside whatever else the process does."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import uvicorn

from shm.config.setup import Setup
from shm.util.listen_address import Address, password
from shm.web.app import application
from shm.web.state_reader import HealthOfServices, StateReader

_SHUTDOWN_S = 2


@contextmanager
def serving(
    setups: Sequence[Setup],
    listen: str,
    services: HealthOfServices | None = None,
    clock_ns: Callable[[], int] = time.time_ns,
) -> Iterator[str]:
    """Serve the dashboard, and yield its URL. The data's age is judged by `clock_ns`."""
    address = Address.of(listen)
    config = uvicorn.Config(
        application(StateReader(setups, services, clock_ns), password()),
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        limit_concurrency=200,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    server = uvicorn.Server(config)
    # Requests wait at the bound socket until the thread takes them.
    with address.bind() as listener:
        url = f"http://{replace(address, port=listener.getsockname()[1])}"
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(2 * _SHUTDOWN_S)
