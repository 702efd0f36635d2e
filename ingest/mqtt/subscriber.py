"""A lasting subscription whose messages are acknowledged only once they are safe."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from ingest.mqtt.broker import Broker
from ingest.mqtt.connection import Connection
from ingest.payload import MOST_BYTES

log = logging.getLogger(__name__)

_NEVER_EXPIRES = 0xFFFFFFFF
# The broker drops what overflows its queue, but never what is in flight.
_IN_FLIGHT = 0xFFFF
_BATCH, _BATCH_BYTES = 200, 4 * 2**20
_SAMPLE_BYTES = 64 * 2**10


@dataclass(frozen=True)
class Delivery:
    """A received message, with what is needed to acknowledge it."""

    payload: bytes
    message_id: int = 0
    qos: int = 0
    connection: int = 0
    topic: str | None = None
    refusal: str | None = None
    """Why it cannot be used, where that is plain without reading it."""


class Subscriber:
    """A subscription with a lasting session and manual acknowledgement.

    It reads only inside `receive`, so what we have no room for stays with the broker.
    """

    def __init__(self, broker: Broker, topics: Sequence[str], client_id: str) -> None:
        self._url, self._topics = broker.url, topics
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval = _NEVER_EXPIRES
        session.ReceiveMaximum = _IN_FLIGHT
        self._connection = Connection(broker, self._subscribe, client_id, session)
        self._connection.client.on_subscribe = self._on_subscribe
        self._connection.client.on_message = self._on_message
        self._deliveries: list[Delivery] = []
        self._bytes = 0
        self._logged_trouble = ""
        self.subscribed = threading.Event()

    @property
    def trouble(self) -> str:
        return self._connection.trouble or ("" if self.subscribed.is_set() else "not connected yet")

    def receive(self, wait_s: float) -> list[Delivery]:
        """Return the messages that have arrived, waiting at most `wait_s` for the first."""
        connection = self._connection
        while (
            connection.poll(wait_s)
            and len(self._deliveries) < _BATCH
            and self._bytes < _BATCH_BYTES
        ):
            wait_s = 0
        if connection.trouble and connection.trouble != self._logged_trouble:
            log.warning("waiting for the broker at %s: %s", self._url, connection.trouble)
        deliveries, self._deliveries, self._bytes = self._deliveries, [], 0
        self._logged_trouble = connection.trouble
        return deliveries

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            # Message ids are reused, so one from an earlier connection names another message.
            if delivery.connection == self._connection.disconnects:
                self._connection.client.ack(delivery.message_id, delivery.qos)

    def close(self) -> None:
        self._connection.close()

    def _subscribe(self) -> None:
        # A retained message would come again with every connection.
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        self._connection.client.subscribe([(topic, options) for topic in self._topics])

    def _on_subscribe(self, _: Any, __: Any, ___: int, codes: list[ReasonCode], ____: Any) -> None:
        for topic, code in zip(self._topics, codes, strict=False):
            if code.is_failure:
                self._connection.trouble = f"it refused the topic {topic} ({code}). Check its ACL."
                return
        self.subscribed.set()
        log.info("ready: subscribed to %s at %s", ", ".join(self._topics), self._url)

    def _on_message(self, client: mqtt.Client, _: Any, message: mqtt.MQTTMessage) -> None:
        payload, refusal = message.payload, None
        if message.topic not in self._topics:
            # The session remembers the topics of earlier configs, which may be other bridges'.
            refusal = f"it came on {message.topic}, an earlier topic."
            client.unsubscribe(message.topic)
        elif len(payload) > MOST_BYTES:
            refusal = f"{len(payload):,} bytes is over the limit of {MOST_BYTES:,}."
        payload = bytes(payload if refusal is None else payload[:_SAMPLE_BYTES])
        about = message.mid, message.qos, self._connection.disconnects, message.topic
        self._deliveries.append(Delivery(payload, *about, refusal))
        self._bytes += len(payload)
