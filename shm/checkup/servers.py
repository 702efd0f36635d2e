"""The broker and InfluxDB, tried with the service's own logins."""

import time
from contextlib import closing

from shm.checkup.check_result import CheckResult, Level
from shm.checkup.listening import listen
from shm.checkup.stream import StreamCheck
from shm.config.setup import Setup


def check_broker(setup: Setup, stream: StreamCheck, seconds: float) -> CheckResult:
    """Log in to the broker, and give `stream` what arrives for `seconds`."""
    if setup.config.mqtt is None:
        return CheckResult(Level.SKIPPED, "The config has no [mqtt], which `shm run` needs.")
    broker = setup.broker()
    listen(broker, setup.config.topics, seconds, stream.receive)
    login = "with no login" if broker.username is None else f"as {broker.username}"
    tls = "over TLS" if broker.encrypted else "without TLS"
    return CheckResult(Level.OK, f"{broker.url} lets us in {login}, {tls}.")


def check_influx(setup: Setup) -> tuple[CheckResult, float | None]:
    """Try InfluxDB, and return the result and how many seconds its clock is ahead of ours."""
    settings = setup.config.influx
    if settings is None:
        return CheckResult(Level.SKIPPED, "The config has no [influx]."), None
    from shm.outputs.influx_client import InfluxWriter, Unavailable

    try:
        with closing(InfluxWriter(settings, setup.config.bridge.id)) as writer:
            server, has_database = writer.probe()
    except Unavailable as error:
        return CheckResult(Level.FAILED, f"{settings.url}: {error}"), None
    lead_s = None if server.clock is None else server.clock.timestamp() - time.time()
    name, database = f"InfluxDB {server.version} at {settings.url}", f'"{settings.database}"'
    if has_database:
        return CheckResult(Level.OK, f"{name} takes writes to {database}."), lead_s
    if settings.username is None:
        return CheckResult(Level.OK, f"{name} has no {database} yet; the service makes it."), lead_s
    needs = "which the service can make only if its login is an administrator's"
    return CheckResult(Level.WARNING, f"{name} has no database {database}, {needs}."), lead_s
