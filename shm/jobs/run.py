"""`shm run`: the live service, for one bridge or a fleet."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Unpack

from ingest.errors import IngestError
from ingest.mqtt.subscriber import Subscriber
from shm.config.fleet import resolve_fleet, share_of
from shm.config.options import BridgeOptions, PathLike
from shm.config.resolve import DEFAULT_CONFIG
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.jobs.run_dashboards import Dashboards
from shm.results.documents import ServiceHealth
from shm.service.reloading import require_reloadable
from shm.service.service import Service, open_service
from shm.util.backoff import Backoff
from shm.util.signals import reload_requests, until_stopped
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

    `configs` are files or folders of them. In a fleet, one bridge's fault stops no other. On the
    main thread, SIGHUP reloads the configs.
    """
    if not configs and options.get("config") is None and DEFAULT_CONFIG.exists():
        options["config"] = (
            DEFAULT_CONFIG  # Should it go, a reload must not fall back on the state.
        )
    with reload_requests() as reload_requested:
        fleet = resolve_fleet(configs, options)
        unusable = [setup for setup in fleet if setup.fault]
        for setup in unusable:
            log.error("left out until the next start: %s", setup.fault)
        bridges = [_BridgeRunner(each, in_fleet=len(fleet) > 1) for each in _share(fleet, shard)]
        dashboards = Dashboards(
            lambda: [bridge.setup for bridge in bridges],
            lambda: {bridge.id: bridge.health() for bridge in bridges},
            unusable,
            essential=len(fleet) == 1,
        )

        def follow_configs() -> None:
            if reload_requested():
                _offer_configs(bridges, lambda: resolve_fleet(configs, options), shard)
            dashboards.refresh()

        with until_stopped(stop) as stopping:
            if len(fleet) == 1 and bridges:
                bridges[0].serve(stopping, dashboards.serving, follow_configs)
            else:
                log.info("monitoring %s of %d", counted(len(bridges), "bridge"), len(fleet))
                with dashboards.serving():
                    _serve_fleet(bridges, stopping, follow_configs)
    log.info("stopped")


def subscriber_for(setup: Setup) -> Subscriber:
    return Subscriber(setup.broker(), setup.config.topics, setup.config.client_id)


def _share(fleet: Sequence[Setup], shard: str | None) -> list[Setup]:
    usable = [setup for setup in fleet if not setup.fault]
    return usable if shard is None else share_of(usable, shard)


class _BridgeRunner:
    """Runs one bridge's service, and reports its health also while it is down."""

    def __init__(self, setup: Setup, in_fleet: bool) -> None:
        self.setup, self.id, self._in_fleet = setup, setup.config.bridge.id, in_fleet
        self._service: Service | None = None
        self._trouble, self._refusal = "it is starting", ""
        self._offered: deque[Setup] = deque(maxlen=1)

    def offer(self, setup: Setup) -> None:
        """Have the service take up a config at its next turn. Any thread may call it."""
        self._offered.append(setup)

    def refuse(self, cause: str) -> None:
        self._refusal = f"The reload was refused, and the old config stays in force: {cause}"
        log.error("%s: reload refused, and the old config stays in force: %s", self.id, cause)

    def health(self) -> ServiceHealth:
        if (service := self._service) is not None:
            health = service.health()
            health["troubles"] += filter(None, [self._refusal])
            return health
        return {
            "running": False,
            "connected": False,
            "seconds_since_data": 0.0,
            "backlog": 0,
            "troubles": [f"The service: {self._trouble}"],
        }

    def serve(
        self,
        stop: threading.Event,
        alongside: Callable[[], Any] = ExitStack,
        between_turns: Callable[[], None] = lambda: None,
    ) -> None:
        """Run the service until `stop` is set, within the context that `alongside` returns."""

        def after_a_turn() -> None:
            self._take_up_config()
            between_turns()

        subscriber = subscriber_for(self.setup)
        with open_service(self.setup, low_memory=self._in_fleet) as self._service, alongside():
            log.info("monitoring %s, with its state in %s", self.id, self.setup.state)
            try:
                self._service.serve(subscriber, stop, after_a_turn)
            finally:
                subscriber.close()

    def serve_with_restarts(self, stop: threading.Event) -> None:
        """Run the service until `stop` is set, and restart it with a back-off after any error."""
        backoff = Backoff(_FIRST_RETRY_S, _LONGEST_RETRY_S)
        while not stop.is_set():
            try:
                self.serve(stop)
            except Exception as error:
                trouble, expected = _one_line(error), isinstance(error, ShmError | IngestError)
                if trouble != self._trouble:
                    message = "%s has stopped, and will be tried again: %s"
                    log.error(message, self.id, trouble, exc_info=not expected)
                self._service, self._trouble = None, trouble
                stop.wait(backoff.fail())
                self._take_up_config()

    def _take_up_config(self) -> None:
        if not self._offered:
            return
        setup = self._offered.pop()
        changed = setup != self.setup
        try:
            require_reloadable(self.setup, setup)
            if changed and self._service is not None:
                self._service.reload(setup)
        except Exception as error:
            self.refuse(_one_line(error))
        else:
            self.setup, self._refusal = setup if changed else self.setup, ""
            log.info("reloaded the config of %s%s", self.id, "" if changed else ": no change")


def _offer_configs(
    bridges: Sequence[_BridgeRunner], read: Callable[[], list[Setup]], shard: str | None
) -> None:
    """Read the configs again, and give each running bridge its own."""
    try:
        fleet = read()
    except Exception as error:
        for bridge in bridges:
            bridge.refuse(_one_line(error))
        return
    unclaimed = {setup.config.bridge.id: setup for setup in _share(fleet, shard)}
    by_state = {setup.state: setup for setup in fleet}
    faults = [setup.fault for setup in fleet if setup.fault]
    for bridge in bridges:
        if (setup := unclaimed.get(bridge.id) or by_state.get(bridge.setup.state)) is not None:
            unclaimed.pop(setup.config.bridge.id, None)
            bridge.offer(setup)
        else:
            gone = "its config is gone. A bridge leaves only when the service is restarted."
            bridge.refuse(" ".join(faults) or gone)
    for name in unclaimed:
        log.warning("%s is not started by a reload. Restart the service to add it.", name)


def _one_line(error: Exception) -> str:
    return (
        " ".join(str(error).split()) if isinstance(error, ShmError | IngestError) else repr(error)
    )


def _serve_fleet(
    bridges: list[_BridgeRunner], stop: threading.Event, follow_configs: Callable[[], None]
) -> None:
    _raise_open_file_limit()
    threads = [
        threading.Thread(target=b.serve_with_restarts, args=(stop,), name=b.id) for b in bridges
    ]
    for thread in threads:
        thread.start()
    try:
        while not stop.wait(0.5):
            follow_configs()
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def _raise_open_file_limit() -> None:
    """Raise the limit on open files: it is usually 1,024, and each bridge holds about ten."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2**20)), hard))
