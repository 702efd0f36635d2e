"""`shm run`: the live service, for one bridge or a fleet."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Unpack

from ingest.errors import IngestError
from ingest.mqtt.subscriber import Subscriber
from shm.config.fleet import resolve_fleet, share_of
from shm.config.options import BridgeOptions, PathLike
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.results.documents import ServiceHealth
from shm.service.service import Service, open_service
from shm.util.backoff import Backoff
from shm.util.signals import until_stopped
from shm.util.text import counted

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 60.0


def run(
    stop: threading.Event | None = None,
    configs: Sequence[PathLike] = (),
    shard: str | None = None,
    **options: Unpack[BridgeOptions],
) -> None:
    """Run the live service until `stop` is set; without one, until SIGTERM or Ctrl-C.

    `configs` are files or folders of them. In a fleet, one bridge's fault stops no other.
    """
    fleet = resolve_fleet(configs, options)
    unusable, usable = [s for s in fleet if s.fault], [s for s in fleet if not s.fault]
    for setup in unusable:
        log.error("left out until the next start: %s", setup.fault)
    assigned = usable if shard is None else share_of(usable, shard)
    bridges = [_BridgeRunner(setup, in_fleet=len(fleet) > 1) for setup in assigned]
    with until_stopped(stop) as stopping:
        if len(fleet) == 1 and bridges:
            bridges[0].serve(stopping, lambda: _dashboards(bridges))
        else:
            log.info("monitoring %s of %d", counted(len(bridges), "bridge"), len(fleet))
            _serve_fleet(bridges, unusable, stopping)
    log.info("stopped")


def subscriber_for(setup: Setup) -> Subscriber:
    return Subscriber(setup.broker(), setup.config.topics, setup.config.client_id)


class _BridgeRunner:
    """Runs one bridge's service, and reports its health also while it is down."""

    def __init__(self, setup: Setup, in_fleet: bool) -> None:
        self.setup, self.id, self._in_fleet = setup, setup.config.bridge.id, in_fleet
        self._service: Service | None = None
        self._trouble = "it is starting"

    def health(self) -> ServiceHealth:
        if (service := self._service) is not None:
            return service.health()
        return {
            "running": False,
            "connected": False,
            "seconds_since_data": 0.0,
            "backlog": 0,
            "troubles": [f"The service: {self._trouble}"],
        }

    def serve(self, stop: threading.Event, alongside: Callable[[], Any] = ExitStack) -> None:
        """Run the service until `stop` is set, within the context that `alongside` returns."""
        subscriber = subscriber_for(self.setup)
        with open_service(self.setup, low_memory=self._in_fleet) as self._service, alongside():
            log.info("monitoring %s, with its state in %s", self.id, self.setup.state)
            try:
                self._service.serve(subscriber, stop)
            finally:
                subscriber.close()

    def serve_with_restarts(self, stop: threading.Event) -> None:
        """Run the service until `stop` is set, and restart it with a back-off after any error."""
        backoff = Backoff(_FIRST_RETRY_S, _LONGEST_RETRY_S)
        while not stop.is_set():
            try:
                self.serve(stop)
            except Exception as error:
                expected = isinstance(error, ShmError | IngestError)
                trouble = " ".join(str(error).split()) if expected else repr(error)
                if trouble != self._trouble:
                    message = "%s has stopped, and will be tried again: %s"
                    log.error(message, self.id, trouble, exc_info=not expected)
                self._service, self._trouble = None, trouble
                stop.wait(backoff.fail())


def _serve_fleet(
    bridges: list[_BridgeRunner], unusable: list[Setup], stop: threading.Event
) -> None:
    _raise_open_file_limit()
    threads = [
        threading.Thread(target=b.serve_with_restarts, args=(stop,), name=b.id) for b in bridges
    ]
    with _dashboards(bridges, unusable, essential=False):
        for thread in threads:
            thread.start()
        try:
            while not stop.wait(0.5):
                pass
        finally:
            stop.set()
            for thread in threads:
                thread.join()


@contextmanager
def _dashboards(
    bridges: list[_BridgeRunner], unusable: Sequence[Setup] = (), essential: bool = True
) -> Iterator[None]:
    """Serve one dashboard for each address, with the bridges that name it.

    One that cannot start is only logged, unless it is `essential`.
    """
    by_address: dict[str, list[Setup]] = {}
    for bridge in bridges:
        if (web := bridge.setup.config.web) is not None:
            by_address.setdefault(web.listen, []).append(bridge.setup)

    def health() -> dict[str, ServiceHealth]:
        return {bridge.id: bridge.health() for bridge in bridges}

    with ExitStack() as stack:
        for listen, setups in by_address.items():
            from shm.web.server import serving

            try:
                server = serving([*setups, *unusable], listen, health)
                log.info("dashboard at %s", stack.enter_context(server))
            except ShmError as error:
                if essential:
                    raise
                log.error("no dashboard: %s", error)
        yield


def _raise_open_file_limit() -> None:
    """Raise the limit on open files: it is usually 1,024, and each bridge holds about ten."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2**20)), hard))
