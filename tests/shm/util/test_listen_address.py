"""Which addresses the dashboard may listen on."""

import pytest

from shm.errors import ShmError
from shm.util.listen_address import Address


@pytest.mark.parametrize(
    ("listen", "host", "port"),
    [
        ("127.0.0.1:8050", "127.0.0.1", 8050),
        ("localhost:1", "127.0.0.1", 1),
        ("[::1]:80", "::1", 80),
        ("8051", "127.0.0.1", 8051),
    ],
)
def test_loopback_needs_no_password(listen, host, port):
    assert Address.of(listen) == Address(host, port)


@pytest.mark.parametrize(
    "listen", ["", ":8050", "127.0.0.1", "127.0.0.1:65536", "::1:80", "http://localhost:80", "a:²"]
)
def test_what_is_no_address_is_refused(listen):
    with pytest.raises(ShmError, match="HOST:PORT"):
        Address.of(listen)


@pytest.mark.parametrize("listen", ["0.0.0.0:8050", "[::]:8050", "localhost.example:1", "0:1"])
def test_any_other_address_needs_a_password(listen, monkeypatch):
    """The address is only parsed here: nothing is bound."""
    monkeypatch.setenv("SHM_WEB_PASSWORD", "")
    with pytest.raises(ShmError, match="SHM_WEB_PASSWORD"):
        Address.of(listen)
    monkeypatch.setenv("SHM_WEB_PASSWORD", "secret")
    assert str(Address.of(listen)) == listen
