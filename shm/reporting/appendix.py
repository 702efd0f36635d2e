"""What a second engineer needs to check the figures: the inputs, the coverage and the workings."""

import heapq
from dataclasses import asdict
from typing import Any

from ingest.frame import NS_PER_S
from reliability.history import Assessment, History
from reliability.life import Life, past_trains, weighted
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
    """Return each sensor's terms in the equations, and how its β depends on the past."""
    found = current_assessments(db, setup, sensors_of(db, setup.config))
    return {name: _terms(each.history, each.assessment) for name, each in found.items()}


def _terms(history: History, assessment: Assessment | None) -> dict[str, Any]:
    names = "window", "cycles", "mean_range_mpa", "bandwidth_mpa", "damage", "load_error", "past"
    if assessment is None or assessment.life is None:
        return dict.fromkeys(names)
    life, load_model = assessment.life, assessment.load_model
    terms = (
        assessment.window_passages,
        life.passages * load_model.mean_cycles,
        load_model.mean_range_mpa,
        load_model.bandwidth_mpa,
        life.damage,
        load_model.load_error,
        dependence_on_the_past(assessment, life) | _damage_terms(history, assessment, life),
    )
    return dict(zip(names, terms, strict=True))


def _damage_terms(history: History, assessment: Assessment, life: Life) -> dict[str, float]:
    """Split a life's damage into that before monitoring, that unseen since, and that measured."""
    detail, totals, reference = history.detail, history.totals, assessment.reference
    new_s = detail.timeline.new_since_s(totals.time_s) or 0.0
    before = past_trains(detail, reference, history.grown_by_s, new_s, totals.monitored_from_s)
    trains = weighted(before, detail.resistance.m)
    unseen = life.assumed - trains * reference.mean_unstrengthened
    return {
        "trains": trains,
        "train_damage": reference.mean_unstrengthened,
        # Less than this is the rounding of the subtraction.
        "unseen": unseen if abs(unseen) > 1e-12 * life.damage else 0.0,
        "measured": life.measured,
    }
