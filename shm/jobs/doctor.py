"""`shm doctor`: check an installation."""

from collections.abc import Callable
from typing import TypedDict, Unpack

from ingest.errors import IngestError
from shm.checkup import local, servers
from shm.checkup.check_result import CheckResult, Level
from shm.checkup.clock import check_clock
from shm.checkup.signal_quality import check_signal
from shm.checkup.signal_report import SignalReport
from shm.checkup.stream import Channel, StreamCheck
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
    signal: SignalReport | None
    """None if the config could not be read."""


def doctor(seconds: float = 5.0, **options: Unpack[BridgeOptions]) -> DoctorResult:
    """Check an installation, and listen to its loggers for a while. The service may be running."""
    if not 0 <= seconds <= _LONGEST_S:
        raise ShmError(f"--seconds: it must be from 0 to {_LONGEST_S:,}.")
    try:
        setup = resolve(options)
        if not (options.get("config") or DEFAULT_CONFIG.exists() or local.has_ledger(setup)):
            raise ShmError(f"No {DEFAULT_CONFIG} is here. Pass --config, or run `shm init`.")
    except ShmError as error:
        return _doctor_result(None, {"config": CheckResult(Level.FAILED, str(error))}, None, None)

    stream = StreamCheck(setup.config)
    results = {
        "config": _run_check(local.check_config, setup),
        "state": _run_check(local.check_state, setup),
        "disk": _run_check(local.check_disk, setup),
        "model": _run_check(local.check_model, setup),
    }
    results["influx"], influx_lead_s = servers.check_influx(setup)
    results["broker"] = _run_check(lambda each: servers.check_broker(each, stream, seconds), setup)
    listened = results["broker"].level is Level.OK and seconds > 0
    skipped = CheckResult(Level.SKIPPED, "We did not listen.")
    results["stream"] = stream.result(seconds) if listened else skipped
    results["clock"] = check_clock(setup, stream.lead_s, influx_lead_s)
    results["signal"], signal = check_signal(setup, stream.frames, seconds)
    return _doctor_result(setup.config.bridge.id, results, stream if listened else None, signal)


def _run_check(check: Callable[[Setup], CheckResult], setup: Setup) -> CheckResult:
    """Run a check, and turn its error into a failure, so that one fault does not hide the next."""
    try:
        return check(setup)
    except (ShmError, IngestError, OSError) as error:
        return CheckResult(Level.FAILED, str(error))


def _doctor_result(
    bridge: str | None,
    results: dict[str, CheckResult],
    stream: StreamCheck | None,
    signal: SignalReport | None,
) -> DoctorResult:
    return {
        "bridge": bridge,
        "ok": all(each.level is not Level.FAILED for each in results.values()),
        "checks": [
            {"name": name, "result": str(each.level), "message": " ".join(each.message.split())}
            for name, each in results.items()
        ],
        "channels": list(stream.channels.values()) if stream else None,
        "sensors_without_data": stream.sensors_without_data if stream else None,
        "signal": signal,
    }
