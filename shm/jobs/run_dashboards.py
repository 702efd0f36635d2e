"""The dashboards that `shm run` serves, which follow a reload."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from shm.config.setup import Setup
from shm.errors import ShmError
from shm.results.documents import ServiceHealth

log = logging.getLogger(__name__)


class Dashboards:
    """One dashboard for each address, with the bridges that name it, by their configs in force."""

    def __init__(
        self,
        in_force: Callable[[], list[Setup]],
        health: Callable[[], dict[str, ServiceHealth]],
        unusable: list[Setup],
        essential: bool,
    ) -> None:
        """Prepare them. One that cannot start is only logged, unless it is `essential`."""
        self._in_force, self._health = in_force, health
        self._unusable, self._essential = unusable, essential
        self._servers = ExitStack()
        self._shown: list[Setup] = []

    @contextmanager
    def serving(self) -> Iterator[None]:
        with self._servers:
            self._start(self._essential)
            yield

    def refresh(self) -> None:
        """Start them again if a bridge has taken up another config."""
        if self._shown != self._in_force():
            self._servers.close()
            self._start(essential=False)

    def _start(self, essential: bool) -> None:
        self._shown = self._in_force()
        by_address: dict[str, list[Setup]] = {}
        for setup in self._shown:
            if setup.config.web is not None:
                by_address.setdefault(setup.config.web.listen, []).append(setup)
        for listen, setups in by_address.items():
            from shm.web.server import serving

            try:
                server = serving([*setups, *self._unusable], listen, self._health)
                log.info("dashboard at %s", self._servers.enter_context(server))
            except ShmError as error:
                if essential:
                    raise
                log.error("no dashboard: %s", error)
