"""`shm alerts ack`: mark an open alert as seen."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, Unpack

from shm.alerts.state import Rule
from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.errors import ShmError
from shm.pipeline.monitor import Monitor
from shm.results.influx_flush import flush_influx
from shm.results.pending import pending_changes
from shm.store import ack_requests, alerts
from shm.store.ack_requests import AckRequest
from shm.store.alerts import Alert, AlertDocument
from shm.store.connection import Database
from shm.store.database import StateInUse, reading, writing
from shm.util.plain_text import plain
from shm.util.text import listed

_WAIT_S = 15.0


class AckResult(TypedDict):
    """What `alerts_ack` returns: the alerts, as the status now lists them."""

    alerts: list[AlertDocument]
    pending: bool
    """The process that is writing was busy, and has yet to take it up."""
    notes: list[str]


def alerts_ack(
    rule: str, note: str, sensor: str | None = None, **options: Unpack[BridgeOptions]
) -> AckResult:
    """Acknowledge a rule's open alerts, or one sensor's. It works while the service runs."""
    if not note.strip():
        raise ShmError("--note: it is empty. Say what was checked or decided, for the log.")
    setup = resolve(options)
    assert setup.state is not None
    with reading(setup.state) as db:
        require_matching_state(db, setup)
        stored, coming = alerts.still_open(db), pending_changes(db, setup).alerts
    _chosen(setup, [*stored, *coming], rule, sensor)  # Nothing is written for a wrong name.
    try:
        with writing(setup.state) as db:
            monitor = Monitor(db, setup)
            monitor.commit()
            request = _request(_chosen(setup, alerts.still_open(db), rule, sensor), note)
            file = ack_requests.add(setup.state, request)
            monitor.commit()
            flush_influx(db, setup)
    except StateInUse:
        if _matching(setup, coming, rule, sensor):
            raise ShmError(
                f"{rule}: it is pending, as the process that writes to {setup.state} has not taken "
                "up the change.\nReload the service (`systemctl reload shm`, or SIGHUP), or let "
                "the import end. Then acknowledge it."
            ) from None
        request = _request(_chosen(setup, stored, rule, sensor), note)
        file = ack_requests.add(setup.state, request)
        _wait_until_gone(file)
    return _outcome(setup, rule, request, pending=file.exists())


def _matching(setup: Setup, among: Sequence[Alert], rule: str, sensor: str | None) -> list[Alert]:
    present_id = setup.basis.present_id
    return [
        each
        for each in among
        if each.rule == rule
        and (sensor is None or present_id(sensor) == present_id(each.sensor or ""))
    ]


def _chosen(setup: Setup, among: Sequence[Alert], rule: str, sensor: str | None) -> list[Alert]:
    """Return the alerts that are meant, or raise an error that lists those that are open."""
    if found := _matching(setup, among, rule, sensor):
        return found
    if rule not in list(Rule):
        wrong = f'there is no rule "{plain(rule)}"'
    else:
        wrong = f"no alert {rule} is open" + (
            f' at "{plain(sensor)}"' if sensor is not None else ""
        )
    places = {
        each.rule: [a.sensor for a in among if a.rule == each.rule and a.sensor] for each in among
    }
    names = [
        f"{name} at {listed(at)}" if at else f"{name} (no --sensor)" for name, at in places.items()
    ]
    still_open = f"Open are: {'; '.join(names)}." if names else "No alert is open."
    raise ShmError(f"{setup.config.bridge.id}: {wrong}.\n{still_open}")


def _request(chosen: Sequence[Alert], note: str) -> AckRequest:
    text = note.encode(errors="backslashreplace").decode()  # A shell may pass bytes of no encoding.
    return AckRequest(time.time_ns(), text, {each.id: each.figures for each in chosen})


def _wait_until_gone(file: Path) -> None:
    deadline_s = time.monotonic() + _WAIT_S
    while file.exists() and time.monotonic() < deadline_s:
        time.sleep(0.05)


def _is_over(db: Database, alert: Alert) -> bool:
    """Tell whether an alert that has ended has not fired anew."""
    return all((a.rule, a.sensor) != (alert.rule, alert.sensor) for a in alerts.still_open(db))


def _outcome(setup: Setup, rule: str, request: AckRequest, pending: bool) -> AckResult:
    with reading(setup.state) as db:
        # An acknowledgement resolves `response_changed`, since it explains the change.
        found = [
            each
            for each in alerts.with_ids(db, list(request.figures))
            if each.resolved_ns is None or (rule == Rule.RESPONSE_CHANGED and _is_over(db, each))
        ]
    if not pending and (
        len(found) < len(request.figures) or not all(a.acknowledged for a in found)
    ):
        raise ShmError(
            f"{rule}: an alert has resolved or fired anew meanwhile, and is not acknowledged.\n"
            "Read `shm status`, and acknowledge what is open."
        )
    busy = "The process that is writing is busy. It takes this up at its next commit, or start."
    return {
        "alerts": [each.document() for each in found],
        "pending": pending,
        "notes": [busy] * pending,
    }
