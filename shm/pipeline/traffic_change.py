"""Looking through the sensors' stored histories for a lasting change of traffic."""

import math
from collections.abc import Sequence

from ingest.frame import NS_PER_S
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
        history = assessor.history(sensor)
        first_s, last_s = history.totals.monitored_from_s, history.totals.time_s
        long_enough = history.totals.passages and last_s - first_s >= 2 * LEAST_DAYS * DAY_S
        if long_enough and history.detail.timeline.reference is None:
            steps[sensor] = _step_in(assessor.past(sensor), first_s, last_s, known)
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


def _step_in(past: StoredHistory, first_s: float, last_s: float, known: bool) -> TrafficStep | None:
    """Find a step among some of the totals, and then its time among all that lie near."""
    recent_ns = (last_s - _RECENT_DAYS * DAY_S) * NS_PER_S, last_s * NS_PER_S
    if (rough := traffic_step(past.sample(_MOST_BLOCKS, recent_ns), known)) is None:
        return None
    step_s, reach_s = rough.after.from_s, 2 * (last_s - first_s) / _MOST_BLOCKS
    near_ns = (step_s - reach_s) * NS_PER_S, (step_s + reach_s) * NS_PER_S
    return traffic_step(past.sample(_MOST_BLOCKS, recent_ns, near_ns), known)


def _lowest_beta(change: TrafficChange) -> float:
    betas = (level.beta_miner for level in (change.earlier, change.later) if level)
    return min((beta for beta in betas if beta is not None), default=math.inf)
