"""Sending alerts' notifications, each channel on a thread of its own: none delays another."""

import json
import logging
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait

from shm.outputs.notification_channels import Channel, DeliveryError
from shm.store import notification_outbox
from shm.store.connection import Database
from shm.util.backoff import Backoff

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 60.0


class NotificationSender:
    """Sends each channel's notifications in order, and removes each once it is delivered.

    The ledger's own thread calls it, and only when every queued notification is committed.
    """

    def __init__(self, db: Database, channels: Mapping[str, Channel]) -> None:
        self._db, self._channels = db, channels
        self._threads = ThreadPoolExecutor(max_workers=len(channels) or 1)
        self._sending: dict[str, tuple[tuple[int, str], Future[None]]] = {}
        self._backoffs = {name: Backoff(_FIRST_RETRY_S, _LONGEST_RETRY_S) for name in channels}
        self._delivered: dict[str, tuple[int, str]] = {}
        self.troubles: dict[str, str] = {}

    def step(self) -> bool:
        """Collect deliveries and start the next, and tell whether there is something to commit.

        It never blocks.
        """
        done = [name for name, (_, sending) in self._sending.items() if sending.done()]
        delivered = [name for name in done if self._collect(name)]
        for name, (number, text) in notification_outbox.oldest(self._db).items():
            if self._delivered.get(name) == (number, text):
                # Its removal was not committed, as when the disk is full.
                notification_outbox.remove(self._db, number)
                delivered.append(name)
            elif name not in self._sending and self._backoffs[name].ready:
                sending = self._threads.submit(self._channels[name], json.loads(text))
                self._sending[name] = (number, text), sending
        return bool(delivered)

    def drain(self, most_s: float) -> None:
        """Send until nothing more can be sent, or the time is up."""
        deadline_s = time.monotonic() + most_s
        self.step()
        while self._sending and time.monotonic() < deadline_s:
            wait([sending for _, sending in self._sending.values()], timeout=0.2)
            self.step()

    def close(self) -> None:
        self._threads.shutdown(wait=False)

    def _collect(self, name: str) -> bool:
        """Take the outcome of a channel's delivery, and tell whether it succeeded."""
        queued, sending = self._sending.pop(name)
        if (error := sending.exception()) is None:
            notification_outbox.remove(self._db, queued[0])
            self._delivered[name] = queued
            self._backoffs[name].reset()
            if self.troubles.pop(name, None):
                log.info("alerts reach %s again", name)
            return True
        trouble = str(error) if isinstance(error, DeliveryError) else type(error).__name__
        if name not in self.troubles:
            log.warning("an alert for %s is kept, to be tried again: %s", name, trouble)
        self.troubles[name] = trouble
        self._backoffs[name].fail()
        return False
