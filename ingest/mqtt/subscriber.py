"""A lasting subscription whose messages are acknowledged only once they are safe."""

import logging
import queue
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from ingest.mqtt.broker import KEEPALIVE_S, Broker

log = logging.getLogger(__name__)

_NEVER_EXPIRES = 0xFFFFFFFF
# The broker drops what overflows its queue, but never what is in flight.
_IN_FLIGHT = 0xFFFF
_WAITING = 200


@dataclass(frozen=True)
class Delivery:
    payload: bytes
    message_id: int = 0
    qos: int = 0
    connection: int = 0
    stray_topic: str | None = None
    """Set if it came on another topic than ours."""


class Subscriber:
    """The callbacks run on paho's thread, which an exception would end: they only hand over."""

    def __init__(self, broker: Broker, topic: str, client_id: str) -> None:
        self._broker, self._topic = broker, topic
        self._deliveries: queue.Queue[Delivery] = queue.Queue(_WAITING)
        self.subscribed = threading.Event()
        self._lock = threading.Lock()
        self._connection = 0
        self._stopping = False
        self._trouble = ""
        self._client = broker.client(client_id, manual_ack=True)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._client.on_disconnect = self._on_disconnect

    def start(self) -> None:
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval = _NEVER_EXPIRES
        session.ReceiveMaximum = _IN_FLIGHT
        host, port = self._broker.address
        self._client.connect_async(host, port, KEEPALIVE_S, clean_start=False, properties=session)
        self._client.loop_start()

    def receive(self, wait_s: float) -> list[Delivery]:
        """What has arrived, after waiting at most this long for the first."""
        deliveries: list[Delivery] = []
        try:
            deliveries.append(self._deliveries.get(timeout=wait_s))
            while len(deliveries) < _WAITING:
                deliveries.append(self._deliveries.get_nowait())
        except queue.Empty:
            pass
        return deliveries

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        with self._lock:
            for delivery in deliveries:
                # Message ids are reused, so one from an earlier connection names another message.
                if delivery.connection == self._connection:
                    self._client.ack(delivery.message_id, delivery.qos)

    def stop(self) -> None:
        self._stopping = True
        self._client.disconnect()
        self._client.loop_stop()

    def _say_once(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            log.warning("waiting for the broker at %s: %s", self._broker.url, trouble)

    def _on_connect(self, client: mqtt.Client, _: Any, __: Any, code: ReasonCode, ___: Any) -> None:
        if code.is_failure:
            self._say_once(
                f"it refused us ({code}). Check username under [mqtt], and SHM_MQTT_PASSWORD."
            )
        else:
            client.subscribe(self._topic, options=SubscribeOptions(qos=1))

    def _on_connect_fail(self, *_: Any) -> None:
        # paho calls this while it handles the error, and does not pass it on.
        self._say_once(f"cannot connect ({sys.exception() or 'no answer'})")

    def _on_subscribe(self, _: Any, __: Any, ___: int, codes: list[ReasonCode], ____: Any) -> None:
        if any(code.is_failure for code in codes):
            self._say_once(f"it refused the topic {self._topic} ({codes[0]}). Check its ACL.")
        else:
            self._trouble = ""
            self.subscribed.set()
            log.info("ready: subscribed to %s at %s", self._topic, self._broker.url)

    def _on_message(self, client: mqtt.Client, _: Any, message: mqtt.MQTTMessage) -> None:
        payload, stray = bytes(message.payload), None
        if message.topic != self._topic:
            # The session remembers the topics of earlier configs, which may be other bridges'.
            stray = message.topic
            client.unsubscribe(stray)
        delivery = Delivery(payload, message.mid, message.qos, self._connection, stray)
        while not self._stopping:
            with suppress(queue.Full):
                self._deliveries.put(delivery, timeout=0.2)
                return

    def _on_disconnect(self, *_: Any) -> None:
        with self._lock:
            self._connection += 1
        if not self._stopping and not self._trouble:
            self._say_once("the connection was lost")
