"""Sending messages at QoS 1, no faster than the broker takes them."""

import logging
import sys
import threading
from collections.abc import Iterable
from typing import Any

from paho.mqtt.reasoncodes import ReasonCode

from ingest.errors import IngestError
from ingest.mqtt.broker import KEEPALIVE_S, Broker

log = logging.getLogger(__name__)

_IN_FLIGHT = 20
_NO_SUBSCRIBER = 0x10


class Publisher:
    def __init__(self, broker: Broker, topic: str, wait_s: float) -> None:
        """`wait_s` is how long the broker may stay silent before we give up."""
        self._broker, self._topic, self._wait_s = broker, topic, wait_s
        self._changed = threading.Condition()
        self._connected = False
        self._refusal = ""
        self._trouble = ""
        self.sent = 0
        self.accepted = 0
        self.unheard = 0
        """Messages that the broker threw away because nobody had subscribed."""

    def send(self, payloads: Iterable[bytes]) -> None:
        """Return once the broker has accepted them all."""
        client = self._broker.client()
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_connect_fail = self._on_connect_fail
        client.connect_async(*self._broker.address, KEEPALIVE_S)
        client.loop_start()
        try:
            for payload in payloads:
                self._wait_until_in_flight(_IN_FLIGHT - 1)
                self.sent += 1
                client.publish(self._topic, payload, qos=1)
            self._wait_until_in_flight(0)
        finally:
            client.disconnect()
            client.loop_stop()

    def _wait_until_in_flight(self, most: int) -> None:
        def room() -> bool:
            return bool(self._refusal) or (self._connected and self.sent - self.accepted <= most)

        with self._changed:
            answered = self._changed.wait_for(room, self._wait_s)
        if self._refusal or not answered:
            cause = self._refusal or (
                f"no answer in {self._wait_s:g} s ({self._trouble or 'it has gone silent'}).\n"
                "Check that it is running, and the url under [mqtt]."
            )
            raise IngestError(
                f"the broker at {self._broker.url}: {cause}\n"
                f"It had accepted {self.accepted:,} messages; sending them again does no harm."
            )

    def _on_connect(self, _: Any, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
        with self._changed:
            self._connected, self._trouble = not code.is_failure, ""
            if code.is_failure:
                self._refusal = (
                    f"it refused us ({code}).\nCheck username under [mqtt], and SHM_MQTT_PASSWORD."
                )
            self._changed.notify()

    def _on_connect_fail(self, *_: Any) -> None:
        if not self._trouble:
            self._trouble = str(sys.exception() or "cannot connect")
            log.warning("waiting for the broker at %s: %s", self._broker.url, self._trouble)

    def _on_publish(self, _: Any, __: Any, ___: int, code: ReasonCode, ____: Any) -> None:
        with self._changed:
            if code.is_failure:
                self._refusal = f"it refused a message on {self._topic} ({code}).\nCheck its ACL."
            else:
                self.accepted += 1
                self.unheard += code.value == _NO_SUBSCRIBER
            self._changed.notify()
