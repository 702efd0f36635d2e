"""What a second engineer needs to check the figures: the inputs, the coverage and the workings."""

import heapq
from dataclasses import asdict
from typing import Any

from ingest.frame import NS_PER_S
from reliability.history import Assessment
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.config.timeline import merged_spans
from shm.results.current import current_assessments
from shm.results.exclusions import common_timeline
from shm.results.views.life import dependence_on_the_past
from shm.store.connection import Database
from shm.store.intervals import Intervals
from shm.util.times import iso

_MOST_OUTAGES = 5


def inputs(db: Database, setup: Setup) -> dict[str, Any]:
    """Return the settings that bear on the figures.

    The config's other tables hold addresses, and some of those are secret.
    """
    config, sensors = setup.config, sensors_of(db, setup.config)
    return {
        "bridge": config.bridge,
        "signal": config.signal,
        "reliability": config.reliability,
        "sensors": sensors,
        "resistances": {sensor.resistance: asdict(setup.resistance(sensor)) for sensor in sensors},
    }


def coverage(db: Database, setup: Setup) -> dict[str, Any] | None:
    """Return the span of the data, the share observed and the longest outages; None if no data.

    A time that is excluded at every sensor is an outage.
    """
    received = Intervals(db, "received")
    first_ns, last_ns = received.first_ns(), received.last_ns()
    if first_ns is None or last_ns is None:
        return None
    signal = setup.config.signal
    # Under a second is the edge of a record; a triggered logger is silent between trains.
    quiet_s = signal.outage_hours * 3600 if signal.recording == "triggered" else 1
    gaps, at_ns = [], first_ns
    for start_ns, end_ns in [*Intervals(db, "observed").touching(first_ns, last_ns), (last_ns, 0)]:
        if start_ns - at_ns > quiet_s * NS_PER_S:
            gaps.append((at_ns, start_ns))
        at_ns = end_ns
    for from_s, until_s in common_timeline(db, setup).exclusions:
        gaps.append(
            (max(round(from_s * NS_PER_S), first_ns), min(round(until_s * NS_PER_S), last_ns))
        )
    outages = [
        ((end - start) / NS_PER_S, int(start)) for start, end in merged_spans(gaps) if start < end
    ]
    span_s = (last_ns - first_ns) / NS_PER_S
    return {
        "first": iso(first_ns),
        "last": iso(last_ns),
        "span_s": span_s,
        "observed_share": 1 - sum(seconds for seconds, _ in outages) / span_s if span_s else None,
        "outages": len(outages),
        "longest": [(iso(ns), seconds) for seconds, ns in heapq.nlargest(_MOST_OUTAGES, outages)],
    }


def workings(db: Database, setup: Setup) -> dict[str, dict[str, Any]]:
    """Return each sensor's terms in the equations of the two indices."""
    found = current_assessments(db, setup, sensors_of(db, setup.config))
    return {name: _terms(each.assessment) for name, each in found.items()}


def lives(db: Database, setup: Setup) -> dict[str, dict[str, Any]]:
    """Return how each sensor's β depends on the past; nothing for a sensor that has no β."""
    found = current_assessments(db, setup, sensors_of(db, setup.config))
    return {
        name: dependence_on_the_past(each.assessment, each.assessment.life)
        for name, each in found.items()
        if each.assessment and each.assessment.life
    }


def _terms(assessment: Assessment | None) -> dict[str, Any]:
    names = "window", "cycles", "mean_range_mpa", "bandwidth_mpa", "damage", "load_error"
    if assessment is None or assessment.forecast is None:
        return dict.fromkeys(names)
    forecast, load_model = assessment.forecast, assessment.load_model
    terms = (
        assessment.window_passages,
        forecast.passages_so_far * load_model.mean_cycles,
        load_model.mean_range_mpa,
        load_model.bandwidth_mpa,
        forecast.damage_so_far,
        load_model.load_error,
    )
    return dict(zip(names, terms, strict=True))
