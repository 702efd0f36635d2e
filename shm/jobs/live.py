"""`shm run` and `shm publish`."""

import logging
import math
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Unpack

from ingest import payload
from ingest.frame import Frame
from ingest.mqtt.publisher import Publisher
from ingest.mqtt.subscriber import Subscriber
from shm.config.options import BridgeOptions, FileOptions, Paths
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.words import counted

log = logging.getLogger(__name__)

DEFAULT_WAIT_S = 60.0


def run(stop: threading.Event | None = None, **options: Unpack[BridgeOptions]) -> None:
    """The live service, until `stop` is set; without one, until SIGTERM or Ctrl-C."""
    from shm.pipeline.service import open_service

    setup = resolve(options)
    subscriber = subscriber_for(setup)
    with _until_stopped(stop) as stopping, open_service(setup) as service:
        log.info("monitoring %s, with its state in %s", setup.config.bridge.id, setup.state)
        subscriber.start()
        try:
            service.serve(subscriber, stopping)
        finally:
            subscriber.stop()
    log.info("stopped")


def publish(
    paths: Paths, seconds: float = 1.0, wait: float = DEFAULT_WAIT_S, **options: Unpack[FileOptions]
) -> dict[str, Any]:
    """Send logger files to the broker, in messages of `seconds` each."""
    from shm.pipeline.files import Files

    setup = resolve(options, needs_state=False)
    setup.broker()
    files = Files(paths, setup.config, options)
    files.require_dates("Publishing it")
    report = publish_frames(setup, files.frames(), seconds, wait)
    report["notes"] += files.notes()
    return report


def publish_frames(
    setup: Setup, frames: Iterable[Frame], seconds: float = 1.0, wait_s: float = DEFAULT_WAIT_S
) -> dict[str, Any]:
    if not 0 < seconds < math.inf:
        raise ShmError(f"--seconds: {seconds:g} will not do. Give a length above 0, such as 1.")
    report: dict[str, Any] = {"topic": setup.config.topic, "samples": 0, "notes": []}

    def messages() -> Iterator[bytes]:
        for frame in frames:
            report["samples"] += len(frame)
            yield from payload.encode(frame, seconds)

    publisher = Publisher(setup.broker(), setup.config.topic, wait_s)
    publisher.send(messages())
    if publisher.unheard:
        report["notes"].append(
            f"The broker threw away {counted(publisher.unheard, 'message')}, as nobody had "
            "subscribed. Start `shm run` once, and publish again."
        )
    return report | {"messages": publisher.sent}


def subscriber_for(setup: Setup) -> Subscriber:
    broker, config = setup.broker(), setup.config
    assert config.mqtt is not None
    return Subscriber(broker, config.topic, config.mqtt.client_id or f"shm-{config.bridge.id}")


@contextmanager
def _until_stopped(stop: threading.Event | None) -> Iterator[threading.Event]:
    if stop is not None:
        yield stop
        return
    signalled = threading.Event()
    names = (signal.SIGTERM, signal.SIGINT)
    earlier = {name: signal.signal(name, lambda *_: signalled.set()) for name in names}
    try:
        yield signalled
    finally:
        for name, handler in earlier.items():
            signal.signal(name, handler)
