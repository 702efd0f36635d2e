"""This machine's clock against every other one in reach. None of them is known to be right."""

import time
from contextlib import suppress

from ingest.frame import NS_PER_S
from shm.checkup.check_result import CheckResult, combine
from shm.checkup.local import is_stored
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.store.database import reading
from shm.store.intervals import Intervals
from shm.util.times import iso, lasting

# Room for a logger that sends each minute, over a slow link.
_CLOSE_S = 300
_ZONE_STEP_S, _FURTHEST_ZONE_S = 1800, 14 * 3600
_RESET_BEFORE_S = 631_152_000  # 1990


def check_clock(setup: Setup, loggers_s: dict[str, float], influx_s: float | None) -> CheckResult:
    """Each other clock is given by how far it is ahead of ours."""
    now_ns = time.time_ns()
    now_s, failures, warnings, agreeing = now_ns / NS_PER_S, [], [], []
    if now_s < _RESET_BEFORE_S:
        failures.append("That is a clock that was never set.")
    if (stored_s := _stored_lead_s(setup, now_ns)) > _CLOSE_S:
        warnings.append(f"The newest stored sample is {_offset(stored_s)}.")
    if influx_s is not None and abs(influx_s) > _CLOSE_S:
        warnings.append(f"InfluxDB's clock is {_offset(influx_s)}. Set both by NTP.")
    elif influx_s is not None:
        agreeing.append("InfluxDB's clock")
    for topic, lead_s in loggers_s.items():
        said = f"The data on {topic} is {_offset(lead_s)}."
        if abs(lead_s) <= _CLOSE_S:
            agreeing.append(f"the data on {topic}")
        elif _is_a_zone_away(lead_s):
            said += " That looks like a time zone: check timezone under [bridge]."
            (failures if lead_s > 0 else warnings).append(said)
        elif lead_s > 0 or now_s + lead_s < _RESET_BEFORE_S:
            failures.append(f"{said} Set the logger's clock, or this machine's.")
        else:
            warnings.append(f"{said} Unless that is a backlog, set the logger's clock.")
    well = f"It is {iso(now_ns)[:19]}Z here"
    if agreeing:
        well += f", within {_CLOSE_S // 60} minutes of {' and '.join(agreeing)}"
    elif not loggers_s and influx_s is None:
        well += ", and no other clock was heard"
    return combine(well + ".", failures, warnings)


def _stored_lead_s(setup: Setup, now_ns: int) -> float:
    # A ledger that cannot be read is for the check of the state to report.
    with suppress(ShmError):
        if is_stored(setup):
            with reading(setup.state) as db:
                return ((Intervals(db, "received").last_ns() or 0) - now_ns) / NS_PER_S
    return 0.0


def _is_a_zone_away(lead_s: float) -> bool:
    zone_s = round(lead_s / _ZONE_STEP_S) * _ZONE_STEP_S
    return abs(zone_s) <= _FURTHEST_ZONE_S and abs(lead_s - zone_s) < 90


def _offset(lead_s: float) -> str:
    return f"{lasting(abs(lead_s))} {'ahead of' if lead_s > 0 else 'behind'} this machine"
