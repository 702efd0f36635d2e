"""Fixtures for the tests that read a bridge through the dashboard."""

from contextlib import ExitStack

import httpx
import pytest

from shm.web.server import serving
from tests.support.ledgers import DAY_NS, START_NS


@pytest.fixture(autouse=True)
def _no_password(monkeypatch):
    monkeypatch.delenv("SHM_WEB_PASSWORD", raising=False)


@pytest.fixture
def visit():
    """Yield a function that serves some bridges on a day of their time, and returns a client."""
    with ExitStack() as stack:

        def start(*setups, day=4.0, services=None):
            now_ns = START_NS + round(day * DAY_NS)
            url = stack.enter_context(serving(setups, "127.0.0.1:0", services, lambda: now_ns))
            return stack.enter_context(httpx.Client(base_url=url, trust_env=False, timeout=120))

        yield start
