"""`shm doctor`."""

from collections.abc import Callable
from typing import TypedDict, Unpack

from ingest.errors import IngestError
from shm.checkup import local, servers
from shm.checkup.check_result import CheckResult, Level
from shm.checkup.clock import check_clock
from shm.checkup.stream import Channel, Stream
from shm.config.options import BridgeOptions
from shm.config.resolve import DEFAULT_CONFIG, resolve
from shm.config.setup import Setup
from shm.errors import ShmError

_LONGEST_S = 86_400


class CheckDocument(TypedDict):
    """One check, with the value of its `Level` as `result`."""

    name: str
    result: str
    message: str


class DoctorResult(TypedDict):
    """What `doctor` returns."""

    bridge: str | None
    ok: bool
    checks: list[CheckDocument]
    channels: list[Channel] | None
    """None if it did not listen, like the one below."""
    sensors_without_data: list[str] | None


def doctor(seconds: float = 5.0, **options: Unpack[BridgeOptions]) -> DoctorResult:
    """Check an installation, and listen to its loggers for a while. The service may be running."""
    if not 0 <= seconds <= _LONGEST_S:
        raise ShmError(f"--seconds: it must be from 0 to {_LONGEST_S:,}.")
    try:
        setup = resolve(options)
        if not (options.get("config") or DEFAULT_CONFIG.exists() or local.is_stored(setup)):
            raise ShmError(f"No {DEFAULT_CONFIG} is here. Pass --config, or run `shm init`.")
    except ShmError as error:
        return _report(None, {"config": CheckResult(Level.FAILED, str(error))}, None)

    stream = Stream(setup.config)
    findings = {
        "config": _tried(local.check_config, setup),
        "state": _tried(local.check_state, setup),
        "disk": _tried(local.check_disk, setup),
        "model": _tried(local.check_model, setup),
    }
    findings["influx"], influx_lead_s = servers.check_influx(setup)
    findings["broker"] = _tried(lambda each: servers.check_broker(each, stream, seconds), setup)
    listened = findings["broker"].result is Level.OK and seconds > 0
    unheard = CheckResult(Level.SKIPPED, "We did not listen.")
    findings["stream"] = stream.finding(seconds) if listened else unheard
    findings["clock"] = check_clock(setup, stream.lead_s, influx_lead_s)
    return _report(setup.config.bridge.id, findings, stream if listened else None)


def _tried(check: Callable[[Setup], CheckResult], setup: Setup) -> CheckResult:
    """One fault must not hide the next."""
    try:
        return check(setup)
    except (ShmError, IngestError, OSError) as error:
        return CheckResult(Level.FAILED, str(error))


def _report(
    bridge: str | None, findings: dict[str, CheckResult], stream: Stream | None
) -> DoctorResult:
    return {
        "bridge": bridge,
        "ok": all(finding.result is not Level.FAILED for finding in findings.values()),
        "checks": [
            {"name": name, "result": str(each.result), "message": " ".join(each.message.split())}
            for name, each in findings.items()
        ],
        "channels": list(stream.channels.values()) if stream else None,
        "sensors_without_data": stream.sensors_without_data if stream else None,
    }
