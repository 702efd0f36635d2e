"""Where the broker is, and how to log in to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from ingest.connection import describe_failure, tls_context
from ingest.errors import IngestError

KEEPALIVE_S = 30


class _Client(mqtt.Client):
    """A paho client whose connection errors give the cause and the fix."""

    def reconnect(self) -> MQTTErrorCode:
        """Connect to the broker. Every connection is made here, the first one too."""
        try:
            return super().reconnect()
        except (OSError, UnicodeError) as error:
            raise OSError(describe_failure(error, "mqtt")) from error


@dataclass(frozen=True)
class Broker:
    """A broker's address, with the login and the certificates to use."""

    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    """None where `cert_file` holds the key too."""

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.encrypted else 1883)

    @property
    def hang_up_message(self) -> str:
        """The message for a broker that takes the connection and drops it with no answer."""
        if self.encrypted:
            # Under TLS 1.3 a client's certificate is refused only after the handshake.
            fix = "It may want a client certificate from its own CA: check cert_file under [mqtt]."
        else:
            fix = "If that port is for TLS, start url under [mqtt] with mqtts://."
        return f"it hung up before the login. {fix}"

    def client(self, client_id: str = "", manual_ack: bool = False) -> mqtt.Client:
        """Return an MQTT 5 client with the login and TLS set up, not yet connected."""
        client = _Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=mqtt.MQTTv5, manual_ack=manual_ack
        )
        client.reconnect_delay_set(min_delay=1, max_delay=5)
        if self.username is not None:
            client.username_pw_set(self.username, self.password)
        if self.encrypted:
            context = tls_context(self.ca_file, "mqtt")
            self._load_client_certificate(context)
            client.tls_set_context(context)
        elif self.ca_file or self.cert_file or self.key_file:
            raise IngestError(
                f"[mqtt] names a certificate, but {self.url} would send everything in the clear.\n"
                "Start url with mqtts://, or take out ca_file, cert_file and key_file."
            )
        return client

    def _load_client_certificate(self, context: ssl.SSLContext) -> None:
        if self.cert_file is None:
            if self.key_file is not None:
                raise IngestError("key_file under [mqtt] needs cert_file beside it. Add that.")
            return
        files = " and ".join(str(path) for path in (self.cert_file, self.key_file) if path)

        def refuse(cause: str | None) -> NoReturn:
            raise IngestError(
                f"{files}: cannot be used: {cause}. Correct cert_file and key_file under [mqtt]."
            ) from None

        try:
            # Left to itself, OpenSSL would wait at the terminal for a passphrase.
            context.load_cert_chain(
                self.cert_file, self.key_file, lambda: refuse("the key has a passphrase")
            )
        except ssl.SSLError as error:
            mismatch = error.reason == "KEY_VALUES_MISMATCH"
            refuse("the key is another certificate's" if mismatch else "no PEM certificate and key")
        except OSError as error:
            refuse(error.strerror)
