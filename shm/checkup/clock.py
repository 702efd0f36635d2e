"""This machine's clock against every other one in reach. None of them is known to be right."""

import time
from contextlib import suppress

from ingest.frame import NS_PER_S
from shm.checkup.check_result import CheckResult, combine
from shm.checkup.local import has_ledger
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.store.database import reading
from shm.store.intervals import Intervals
from shm.util.times import format_duration, iso

# Room for a logger that sends each minute, over a slow link.
_TOLERANCE_S = 300
_ZONE_STEP_S, _FURTHEST_ZONE_S = 1800, 14 * 3600
_RESET_BEFORE_S = 631_152_000  # 1990


def check_clock(
    setup: Setup, logger_leads_s: dict[str, float], influx_lead_s: float | None
) -> CheckResult:
    """Compare our clock with the others, each given by how far it is ahead of ours."""
    now_ns = time.time_ns()
    now_s, failures, warnings, agreeing = now_ns / NS_PER_S, [], [], []
    if now_s < _RESET_BEFORE_S:
        failures.append("That is a clock that was never set.")
    if (stored_s := _stored_lead_s(setup, now_ns)) > _TOLERANCE_S:
        warnings.append(f"The newest stored sample is {_offset(stored_s)}.")
    if influx_lead_s is not None and abs(influx_lead_s) > _TOLERANCE_S:
        warnings.append(f"InfluxDB's clock is {_offset(influx_lead_s)}. Set both by NTP.")
    elif influx_lead_s is not None:
        agreeing.append("InfluxDB's clock")
    for topic, lead_s in logger_leads_s.items():
        message = f"The data on {topic} is {_offset(lead_s)}."
        if abs(lead_s) <= _TOLERANCE_S:
            agreeing.append(f"the data on {topic}")
        elif _looks_like_time_zone(lead_s):
            message += " That looks like a time zone: check timezone under [bridge]."
            (failures if lead_s > 0 else warnings).append(message)
        elif lead_s > 0 or now_s + lead_s < _RESET_BEFORE_S:
            failures.append(f"{message} Set the logger's clock, or this machine's.")
        else:
            warnings.append(f"{message} Unless that is a backlog, set the logger's clock.")
    summary = f"It is {iso(now_ns)[:19]}Z here"
    if agreeing:
        summary += f", within {_TOLERANCE_S // 60} minutes of {' and '.join(agreeing)}"
    elif not logger_leads_s and influx_lead_s is None:
        summary += ", and no other clock was heard"
    return combine(summary + ".", failures, warnings)


def _stored_lead_s(setup: Setup, now_ns: int) -> float:
    """Return how far the newest stored sample is ahead of now, or 0 without a readable ledger."""
    # A ledger that cannot be read is for the check of the state to report.
    with suppress(ShmError):
        if has_ledger(setup):
            with reading(setup.state) as db:
                return ((Intervals(db, "received").last_ns() or 0) - now_ns) / NS_PER_S
    return 0.0


def _looks_like_time_zone(lead_s: float) -> bool:
    zone_s = round(lead_s / _ZONE_STEP_S) * _ZONE_STEP_S
    return abs(zone_s) <= _FURTHEST_ZONE_S and abs(lead_s - zone_s) < 90


def _offset(lead_s: float) -> str:
    return f"{format_duration(abs(lead_s))} {'ahead of' if lead_s > 0 else 'behind'} this machine"
