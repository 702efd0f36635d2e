"""A connection that its owner's thread drives.

paho's own thread would contend with the work for the interpreter, and it waits with select(),
which fails once a fleet holds over 1,024 open files.
"""

import selectors
import ssl
import time
from collections.abc import Callable
from typing import Any

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ingest.errors import IngestError
from ingest.mqtt.broker import KEEPALIVE_S, Broker

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 5.0


class Connection:
    """A connection to the broker that reconnects by itself, as long as `poll` is called."""

    def __init__(
        self,
        broker: Broker,
        on_login: Callable[[], object],
        client_id: str = "",
        session: Properties | None = None,
    ) -> None:
        """Prepare the connection. With `session`, the broker keeps our messages while away."""
        self._broker, self._on_login = broker, on_login
        self.client = broker.client(client_id, manual_ack=True)
        self.client.on_connect, self.client.on_disconnect = self._on_connect, self._on_disconnect
        self.client.connect_async(
            *broker.address, KEEPALIVE_S, clean_start=session is None, properties=session
        )
        self.disconnects = 0
        """Counts the connections that have ended."""
        self.logged_in = False
        self.trouble = ""
        self._refused = False
        self._retry_at_s, self._retry_s = 0.0, _FIRST_RETRY_S

    def poll(self, wait_s: float) -> bool:
        """Connect if need be, read a packet, and return whether there was anything to read."""
        client = self.client
        if client.socket() is None and time.monotonic() >= self._retry_at_s:
            self._connect()
        if (sock := client.socket()) is None:
            time.sleep(wait_s)
            return False
        if client.want_write():
            client.loop_write()
            wait_s = min(wait_s, 0.01) if client.want_write() else wait_s
        if client.socket() is None:
            return False
        readable = isinstance(sock, ssl.SSLSocket) and sock.pending() > 0
        if not readable:
            with _Selector() as selector:
                selector.register(sock, selectors.EVENT_READ)
                readable = bool(selector.select(wait_s))
        if readable:
            client.loop_read()
        client.loop_misc()
        return readable

    def close(self) -> None:
        self.client.disconnect()
        if (sock := self.client.socket()) is not None:
            sock.close()

    def _connect(self) -> None:
        self._refused = False
        try:
            self.client.reconnect()
        except OSError as error:
            self.trouble = f"cannot connect ({error})"
        self._retry_at_s = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    def _on_connect(self, _: Any, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
        self.logged_in, self._refused = not code.is_failure, code.is_failure
        if self.logged_in:
            self.trouble, self._retry_s = "", _FIRST_RETRY_S
            self._on_login()
        else:
            self.trouble = (
                f"it refused us ({code}). Check username under [mqtt], and SHM_MQTT_PASSWORD."
            )

    def _on_disconnect(self, *_: Any) -> None:
        if not self._refused:
            self.trouble = (
                "the connection was lost" if self.logged_in else self._broker.hang_up_message
            )
        self.disconnects += 1
        self.logged_in = False


def send_one(broker: Broker, topic: str, payload: bytes, wait_s: float) -> None:
    """Publish one message in a single try, and return once the broker has accepted it."""
    answers: list[ReasonCode] = []
    connection = Connection(broker, lambda: connection.client.publish(topic, payload, qos=1))
    connection.client.on_publish = lambda _, __, ___, code, ____: answers.append(code)
    deadline_s = time.monotonic() + wait_s
    while not (answers or connection.trouble) and time.monotonic() < deadline_s:
        connection.poll(0.05)
    trouble = connection.trouble or f"no answer in {wait_s:g} s."
    connection.close()
    if answers and answers[0].is_failure:
        raise IngestError(f"the broker refused {topic} ({answers[0]}). Check its ACL.")
    if not answers:
        raise IngestError(f"the broker at {broker.url}: {trouble}")
