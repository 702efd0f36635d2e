"""The bridge's history as its config states it: the traffic periods, references and events."""

import math
from typing import Any

from shm.config.history import Event, Stretch
from shm.config.setup import Setup
from shm.util.times import iso, moment_ns


def timeline_view(setup: Setup, sensor: str | None = None) -> dict[str, Any]:
    """Return the periods and the events, oldest first: all, or those that concern a sensor.

    Each has a `mark`, which is the same at every sensor: a letter for a period, a number for an
    event. `when` is as the config has it, and `from` and `until` are in UTC, or None if open.
    """
    config, zone = setup.config, setup.config.bridge.timezone
    names = None if sensor is None else (sensor, *setup.basis.detail(sensor).former_ids)
    periods = sorted(config.traffic, key=lambda period: period.span_ns(zone))
    events = sorted(config.events, key=lambda event: _span_ns(event, zone))
    return {
        "timezone": zone,
        "opened": config.bridge.opened and config.bridge.opened.isoformat(),
        "trains_per_day": config.bridge.trains_per_day,
        "traffic_growth": setup.basis.traffic.growth,
        "future_growth": setup.basis.traffic.future_growth,
        "reference": config.reliability.reference,
        "sensor_references": {s.id: s.reference for s in config.sensors if s.reference},
        "traffic": [
            {
                "mark": _letters(place),
                **_times(period, zone),
                "trains_per_day": period.trains_per_day,
                "load_factor": period.load_factor,
                "note": period.note,
            }
            for place, period in enumerate(periods)
        ],
        "events": [
            {
                "mark": str(number),
                **_times(event, zone),
                "kind": event.kind,
                "factor": event.factor,
                "sensors": event.sensors and [setup.basis.present_id(s) for s in event.sensors],
                "note": event.note,
            }
            for number, event in enumerate(events, start=1)
            if names is None or event.concerns(names)
        ],
    }


def _span_ns(entry: Stretch, zone: str) -> tuple[float, float]:
    if isinstance(entry, Event) and entry.date:
        return (moment_ns(entry.date, zone),) * 2
    return entry.span_ns(zone)


def _times(entry: Stretch, zone: str) -> dict[str, str | None]:
    first, last = (None if math.isinf(ns) else iso(int(ns)) for ns in _span_ns(entry, zone))
    return {"when": entry.when, "from": first, "until": last}


def _letters(place: int) -> str:
    """Return A for 0, Z for 25, AA for 26, and so on."""
    rounds, rest = divmod(place, 26)
    return (_letters(rounds - 1) if rounds else "") + chr(ord("A") + rest)
