"""A sensor's timeline, from the config's periods, reference and events."""

import math
from collections.abc import Iterable

from ingest.frame import NS_PER_S
from reliability.timeline import Factor, Period, Timeline
from reliability.traffic import Traffic
from shm.config.history import Event, Kind, Stretch
from shm.config.schema import Config, Sensor
from shm.util.times import midnight_ns, moment_ns


def timeline_of(config: Config, sensor: Sensor, dated: bool = True) -> Timeline:
    """Collect what the config states of one sensor. No date applies to data that has no clock."""
    bridge, zone = config.bridge, config.bridge.timezone
    traffic = Traffic(
        trains_per_day=bridge.trains_per_day,
        growth=bridge.traffic_growth,
        future_growth=bridge.traffic_growth
        if bridge.future_growth is None
        else bridge.future_growth,
        window_days=config.reliability.window_days,
        every_train_recorded=config.signal.recording == "triggered",
        recent_days=config.rules.within_days,
    )
    if not dated:
        return Timeline(traffic)

    def events(kind: Kind) -> list[Event]:
        return [e for e in config.events if e.kind == kind and e.concerns(sensor.names)]

    def time_s(moment: str | None) -> float:
        return moment_ns(moment or "", zone) / NS_PER_S

    def span_s(stretch: Stretch) -> tuple[float, float]:
        from_ns, until_ns = stretch.span_ns(zone)
        return from_ns / NS_PER_S, until_ns / NS_PER_S

    reference = sensor.reference or config.reliability.reference
    periods = [Period(*span_s(p), p.trains_per_day, p.load_factor) for p in config.traffic]
    return Timeline(
        traffic,
        opened_s=midnight_ns(bridge.opened) / NS_PER_S if bridge.opened else None,
        periods=tuple(sorted(periods, key=lambda period: period.from_s)),
        reference=(time_s(reference[0]), time_s(reference[1])) if reference else None,
        renewals_s=tuple(sorted({time_s(each.date) for each in events("renewed")})),
        strengthenings=tuple(
            sorted(Factor(time_s(e.date), math.inf, e.factor or 1) for e in events("strengthened"))
        ),
        gains=tuple(sorted(Factor(*span_s(each), each.factor or 1) for each in events("gain"))),
        exclusions=merged_spans(span_s(each) for each in events("exclude")),
    )


def merged_spans(spans: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Put spans of time in order, and join those that overlap."""
    merged: list[tuple[float, float]] = []
    for from_s, until_s in sorted(spans):
        if merged and from_s <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], until_s)
        else:
            merged.append((from_s, until_s))
    return tuple(merged)
