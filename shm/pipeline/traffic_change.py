"""Looking through the sensors' stored histories for a lasting change of traffic."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ingest.frame import NS_PER_S
from reliability.history import History
from reliability.past_level import past_level
from reliability.traffic import DAY_S
from reliability.traffic_step import LEAST_DAYS, TrafficStep, traffic_step
from shm.alerts.updates import TrafficChange
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.stored_history import StoredHistory

# So that the work does not grow with the years on record.
_MOST_BLOCKS, _RECENT_DAYS = 32, 60


def traffic_change(
    assessor: DamageAssessor, sensors: Sequence[str], known: bool
) -> TrafficChange | None:
    """Return the step at the sensor with the lowest β, of those that have the default reference."""
    steps = {}
    for sensor in sensors:
        if stretches_s := _stretches_s(assessor.history(sensor)):
            past = assessor.past(sensor)
            found = (_step_in(past, *each, known) for each in stretches_s)
            steps[sensor] = next(filter(None, found), None)
    stepped = {sensor: step for sensor, step in steps.items() if step is not None}
    changes = [
        TrafficChange(
            sensor,
            step,
            earlier=past_level(assessor.history(sensor), step, later=False),
            later=past_level(assessor.history(sensor), step, later=True),
            stepped=list(stepped),
            steady=len(steps) - len(stepped),
        )
        for sensor, step in stepped.items()
    ]
    return min(changes, key=_lowest_beta, default=None)


def _stretches_s(history: History) -> list[tuple[float, float]]:
    """Return the times to look in: those of a default reference's traffic, each under one period.

    So a step that a period explains is none. A detail that was new under the gauges has no past.
    """
    timeline, first_s, last_s = (
        history.detail.timeline,
        history.totals.monitored_from_s,
        history.totals.time_s,
    )
    if (
        timeline.reference
        or not history.totals.passages
        or (timeline.new_since_s(last_s) or 0) >= first_s
    ):
        return []
    has_usual = not history.reference.unusual
    stretches_s = []
    for _, run in groupby(timeline.segments_between(first_s, last_s + 1), lambda each: each.period):
        first, *rest = run
        if not has_usual or timeline.is_usual(first, np.array([first_s]))[0]:
            stretches_s.append((first.from_s, [first, *rest][-1].until_s))
    return [(a, b) for a, b in stretches_s if b - a >= 2 * LEAST_DAYS * DAY_S]


def _step_in(past: StoredHistory, from_s: float, until_s: float, known: bool) -> TrafficStep | None:
    """Find a step among some of the totals, and then its time among all that lie near."""

    def among(*near_s: tuple[float, float]) -> TrafficStep | None:
        ends_s = (from_s, from_s), (until_s - _RECENT_DAYS * DAY_S, until_s)
        stretches_ns = ((a * NS_PER_S, b * NS_PER_S) for a, b in (*ends_s, *near_s))
        return traffic_step(past.sample(_MOST_BLOCKS, *stretches_ns), from_s, until_s, known)

    if (rough := among()) is None:
        return None
    reach_s = 2 * (past.newest.totals.time_s - past.newest.totals.monitored_from_s) / _MOST_BLOCKS
    edges_s = rough.before.from_s, rough.after.from_s, rough.after.until_s
    return among(*((edge_s - reach_s, edge_s + reach_s) for edge_s in edges_s))


def _lowest_beta(change: TrafficChange) -> float:
    betas = (level.beta_miner for level in (change.earlier, change.later) if level)
    return min((beta for beta in betas if beta is not None), default=math.inf)
