"""Listening beside the service, in a session of our own that ends with us."""

import time
from collections.abc import Callable
from contextlib import closing

from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from ingest.mqtt.broker import Broker
from ingest.mqtt.connection import Connection
from shm.errors import ShmError

_ANSWER_S = 10.0
_POLL_S = 0.05


def listen(
    broker: Broker, topics: tuple[str, ...], seconds: float, receive: Callable[[str, bytes], None]
) -> None:
    """Subscribe for `seconds`, and pass each message's topic and payload to `receive`.

    It gives no client id, so the broker makes one up: the service's would take its session.
    """
    # A retained message says nothing of what arrives now.
    no_retained = SubscribeOptions(retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
    connection: Connection = Connection(
        broker, lambda: connection.client.subscribe([(topic, no_retained) for topic in topics])
    )
    answers: list[ReasonCode] = []
    connection.client.on_subscribe = lambda _, __, ___, codes, ____: answers.extend(codes)
    connection.client.on_message = lambda _, __, message: receive(
        message.topic, bytes(message.payload)
    )

    def wait(most_s: float, until: Callable[[], object]) -> None:
        deadline_s = time.monotonic() + most_s
        while not until() and time.monotonic() < deadline_s:
            connection.poll(_POLL_S)
            if connection.trouble:
                raise ShmError(f"{broker.url}: {connection.trouble}")

    with closing(connection):
        wait(_ANSWER_S, lambda: answers)
        if not answers:
            raise ShmError(f"{broker.url}: no answer in {_ANSWER_S:g} s. Check url under [mqtt].")
        for topic, code in zip(topics, answers, strict=False):
            if code.is_failure:
                raise ShmError(f"{broker.url}: it refused {topic} ({code}). Check its ACL.")
        wait(seconds, lambda: False)
