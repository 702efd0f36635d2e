"""Sending messages at QoS 1, no faster than the broker takes them."""

import logging
import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from paho.mqtt.reasoncodes import ReasonCode

from ingest.errors import IngestError
from ingest.mqtt.broker import KEEPALIVE_S, Broker

log = logging.getLogger(__name__)

_IN_FLIGHT = 20
_NO_SUBSCRIBER = 0x10
_TEMPORARY_REFUSALS = ("Server unavailable", "Server busy", "Connection rate exceeded")
_STOP_GRACE_S = 2.0
_RETRY_NO_SUBSCRIBER_S = 2.0


class StoppedError(Exception):
    """A stop was requested before the broker had accepted everything."""


class Publisher:
    """Sends messages to one topic, and counts those that the broker has accepted."""

    def __init__(
        self, broker: Broker, topic: str, wait_s: float, stop: threading.Event | None = None
    ) -> None:
        """Prepare the client.

        `wait_s` is how long the broker may stay silent before we give up. It may be infinite.
        """
        self._broker, self._topic, self._wait_s = broker, topic, wait_s
        self._stop = stop or threading.Event()
        self._stop_by_s = math.inf
        self._client = client = broker.client()
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_connect_fail, client.on_disconnect = self._on_connect_fail, self._on_disconnect
        self._changed = threading.Condition()
        self._connected = self._disconnecting = False
        self._refusal = ""
        self._trouble = ""
        self.sent = 0
        self.accepted = 0
        self.unheard = 0
        """Messages that the broker threw away because nobody had subscribed."""

    def send(self, payloads: Iterable[bytes]) -> None:
        """Connect, send the messages, and return once the broker has accepted them all."""
        with self.connection():
            self._deliver(payloads)

    @contextmanager
    def connection(self) -> Iterator[None]:
        """Hold a connection open. A lost one is made again, and what was in flight is resent."""
        self._disconnecting = False
        self._client.connect_async(*self._broker.address, KEEPALIVE_S)
        self._client.loop_start()
        try:
            yield
        finally:
            self._disconnecting = True
            self._client.disconnect()
            self._client.loop_stop()

    def send_until_subscribed(self, payloads: Sequence[bytes]) -> None:
        """Send the messages until the broker has taken them all for a subscriber.

        Call it within a `connection`.
        """
        while not self._deliver(payloads):
            log.warning("waiting for a subscriber to %s: start `shm run`", self._topic)
            while not self._deliver(payloads[:1]):
                if self._stop.wait(_RETRY_NO_SUBSCRIBER_S):
                    raise StoppedError

    def _deliver(self, payloads: Iterable[bytes]) -> bool:
        """Send the messages, wait for the broker, and return whether all had a subscriber."""
        unheard = self.unheard
        for payload in payloads:
            self._wait_until_in_flight(_IN_FLIGHT - 1)
            self.sent += 1
            self._client.publish(self._topic, payload, qos=1)
        self._wait_until_in_flight(0)
        return self.unheard == unheard

    def _wait_until_in_flight(self, most: int) -> None:
        def ready() -> bool:
            in_flight = self.sent - self.accepted
            return bool(self._refusal) or (self._connected and in_flight <= most)

        give_up_s = time.monotonic() + self._wait_s
        with self._changed:
            while not (answered := self._changed.wait_for(ready, min(self._wait_s, 0.2))):
                now_s = time.monotonic()
                if self._stop.is_set():
                    self._stop_by_s = min(self._stop_by_s, now_s + _STOP_GRACE_S)
                if now_s > self._stop_by_s:
                    raise StoppedError
                if now_s >= give_up_s:
                    break
        if self._refusal or not answered:
            cause = self._refusal or (
                f"no answer in {self._wait_s:g} s ({self._trouble or 'it has gone silent'}).\n"
                "Check that it is running, and the url under [mqtt]."
            )
            raise IngestError(
                f"the broker at {self._broker.url}: {cause}\n"
                f"It had accepted {self.accepted:,} messages; sending them again does no harm."
            )

    def _warn_once(self, trouble: str) -> None:
        if not self._trouble and not self._refusal and not self._disconnecting:
            self._trouble = trouble
            log.warning("waiting for the broker at %s: %s", self._broker.url, trouble)

    def _on_connect(self, _: Any, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
        with self._changed:
            if not code.is_failure:
                if self._trouble:
                    log.info("connected to the broker at %s", self._broker.url)
                self._connected, self._trouble = True, ""
            elif str(code) in _TEMPORARY_REFUSALS:
                self._warn_once(str(code))
            else:
                self._refusal = (
                    f"it refused us ({code}).\nCheck username under [mqtt], and SHM_MQTT_PASSWORD."
                )
            self._changed.notify()

    def _on_connect_fail(self, *_: Any) -> None:
        self._warn_once(str(sys.exception() or "cannot connect"))

    def _on_disconnect(self, *_: Any) -> None:
        self._warn_once(
            "the connection was lost" if self._connected else self._broker.hang_up_message
        )

    def _on_publish(self, _: Any, __: Any, ___: int, code: ReasonCode, ____: Any) -> None:
        with self._changed:
            if code.is_failure:
                self._refusal = f"it refused a message on {self._topic} ({code}).\nCheck its ACL."
            else:
                self.accepted += 1
                self.unheard += code.value == _NO_SUBSCRIBER
            self._changed.notify()
