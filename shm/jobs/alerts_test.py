"""`shm alerts test`: send a test notification through each channel."""

import time
from typing import TypedDict, Unpack

from shm.alerts.notifications import Notification
from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.errors import ShmError
from shm.util.times import iso


class ChannelOutcome(TypedDict):
    """Whether one channel delivered the test, and if not, why."""

    ok: bool
    error: str | None


class AlertsTestResult(TypedDict):
    """What `alerts_test` returns."""

    bridge: str
    ok: bool
    channels: dict[str, ChannelOutcome]


def alerts_test(**options: Unpack[BridgeOptions]) -> AlertsTestResult:
    """Send a test notification through each channel, and say whether each delivered it."""
    from shm.outputs.notification_channels import DeliveryError, channels_of

    setup = resolve(options, needs_state=False)
    bridge, channels, now_ns = setup.config.bridge.id, channels_of(setup), time.time_ns()
    if not channels:
        raise ShmError(
            "alerts have no channel. Add this to the config:\n"
            '[alerts]\nwebhook = "https://…"\nWith [mqtt] they also go to its broker.'
        )
    notification: Notification = {
        "rule": "test",
        "sensor": None,
        "since": iso(now_ns),
        "message": f"{bridge}: This is a test of the alerts. Nothing is wrong.",
        "acknowledged": None,
        "id": f"{bridge}/{now_ns}/test",
        "bridge": bridge,
        "state": "test",
        "sensors": [],
        "resolved": None,
        "figures": {},
    }
    results: dict[str, ChannelOutcome] = {}
    for name, send in channels.items():
        try:
            send(notification)
            results[name] = {"ok": True, "error": None}
        except DeliveryError as error:
            results[name] = {"ok": False, "error": str(error)}
    return {"bridge": bridge, "ok": all(r["ok"] for r in results.values()), "channels": results}
