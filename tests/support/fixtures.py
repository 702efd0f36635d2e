"""Fixtures for the tests that need a server, a running service or the truss record."""

import signal

import pytest

from tests.support import live
from tests.support.hooks import Webhook
from tests.support.servers import InfluxDB, Mosquitto, RunningService
from tests.support.signals import write_csv
from tests.support.truss import expected_figures


@pytest.fixture
def unstarted_broker(tmp_path):
    server = Mosquitto(tmp_path / "mosquitto")
    yield server
    server.stop()


@pytest.fixture
def unstarted_influx(tmp_path):
    server = InfluxDB(tmp_path / "influxdb")
    yield server
    server.stop()


@pytest.fixture
def broker(unstarted_broker):
    return unstarted_broker.start()


@pytest.fixture
def influx(unstarted_influx):
    return unstarted_influx.start()


@pytest.fixture
def start_service(tmp_path):
    started = []

    def start(*arguments, **env):
        started.append(RunningService(tmp_path, env, arguments))
        return started[-1]

    yield start
    for service in started:
        service.stop(signal.SIGKILL)


@pytest.fixture
def webhook():
    hook = Webhook()
    yield hook
    hook.close()


@pytest.fixture
def reference(tmp_path):
    """The status that the live tests' stream gives when it is read from a file."""
    return live.offline(write_csv(tmp_path / "strain.csv", live.STRAIN, live.HZ))


@pytest.fixture(scope="session")
def truss(field_data):
    return field_data / "truss"


@pytest.fixture(scope="session")
def expected(truss):
    return expected_figures(truss)
