"""Where the dashboard listens."""

import ipaddress
import os
import socket
from dataclasses import dataclass

from shm.errors import ShmError

DEFAULT_LISTEN = "127.0.0.1:8050"
PASSWORD = "SHM_WEB_PASSWORD"
_FIX = "Change --listen, or listen under [web]."


def password() -> str | None:
    return os.environ.get(PASSWORD) or None


def is_loopback(host: str) -> bool:
    """Tell whether a host is loopback by its spelling alone: what a name resolves to can change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Address:
    """A host and a port to listen on."""

    host: str
    port: int
    """0: any free one."""

    @classmethod
    def of(cls, listen: str) -> "Address":
        """Parse HOST:PORT. Refuse an address that others could reach, unless a password is set."""
        host, colon, port = listen.strip().rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        host = host[1:-1] if bracketed else host if colon else "127.0.0.1"
        plain = host.isascii() and all(each.isalnum() or each in ".:-_%" for each in host)
        numbered = port.isascii() and port.isdecimal() and len(port) <= 5 and int(port) < 2**16
        if not (host and plain and numbered and bracketed == (":" in host)):
            raise ShmError(
                f"{listen!r} is no address to listen on: it must be HOST:PORT, such as "
                f"{DEFAULT_LISTEN} or [::1]:8050.\n{_FIX}"
            )
        if not is_loopback(host) and password() is None:
            raise ShmError(
                f"{listen}: other machines could reach the dashboard there, and it has no "
                f"password.\nSet {PASSWORD}, or listen on {DEFAULT_LISTEN}."
            )
        return cls("127.0.0.1" if host.lower() == "localhost" else host, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def bind(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family)
        except (OSError, TypeError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
            raise ShmError(f"{self}: the dashboard cannot listen there: {cause}.\n{_FIX}") from None
