"""What to state, so that the traffic on one side of a step stands for the unmonitored past."""

import math
from dataclasses import dataclass, replace

from reliability.history import History
from reliability.life import RateUnknown, life_of
from reliability.reference import LEAST_PASSAGES, Reference, ReferenceKind
from reliability.timeline import Period, Timeline
from reliability.totals import ReferenceTotals
from reliability.traffic import DAY_S, clearly_above
from reliability.traffic_step import TrafficLevel, TrafficStep

CLEARLY_OTHER_RATE = 1.2
"""Two levels whose trains a day differ by less have the same rate."""


@dataclass(frozen=True)
class PastLevel:
    """The statements that make one level of traffic stand for the past, and what they give."""

    reference: tuple[float, float]
    trains_per_day: float | None
    """For the bridge, if the stated rate is too low, or is that of the other level."""
    period: Period | None
    """For the time of the other level, if a rate is stated and that level has another."""
    beta_miner: float | None


def past_level(history: History, step: TrafficStep, later: bool) -> PastLevel | None:
    """Let the earlier or the later level stand for the past. None if it has too few passages."""
    level, other = (step.after, step.before) if later else (step.before, step.after)
    if level.passages < LEAST_PASSAGES:
        return None
    timeline, rate, period = history.detail.timeline, None, None
    stated = timeline.traffic.trains_per_day
    segment = timeline.segment_at(step.after.from_s)
    if stated and not segment.period and level.trains_per_day and other.trains_per_day is not None:
        own, others = level.trains_per_day, max(other.trains_per_day, 1e-3)
        differs = abs(math.log(own / others)) > math.log(CLEARLY_OTHER_RATE)
        is_the_others = abs(math.log(stated / others)) < abs(math.log(stated / own))
        if (differs and is_the_others) or clearly_above(
            level.passages, level.passages / own * DAY_S, stated
        ):
            rate = own
        if differs:
            next_s = min(
                (p.from_s for p in timeline.periods if p.from_s > other.from_s), default=math.inf
            )
            until_s = next_s if step.lasting and not later else other.until_s
            period = Period(other.from_s, until_s, other.trains_per_day)
    timeline = replace(
        timeline,
        traffic=replace(timeline.traffic, trains_per_day=rate or stated),
        periods=(*timeline.periods, *filter(None, [period])),
    )
    beta_miner = _beta_miner(history, timeline, level)
    return PastLevel((level.from_s, level.until_s), rate, period, beta_miner)


def _beta_miner(history: History, timeline: Timeline, level: TrafficLevel) -> float | None:
    detail = replace(history.detail, timeline=timeline)
    totals = ReferenceTotals(
        passages=float(level.passages),
        observed_s=level.passages / level.trains_per_day * DAY_S if level.trains_per_day else 0.0,
        unstrengthened=level.passages * level.mean_damage,
        untrusted=0.0,
        too_heavy=0.0,
        from_s=level.from_s,
        until_s=level.until_s,
        has_rate=float(bool(level.trains_per_day)),
    )
    no_code_damage = dict.fromkeys(detail.range_factors, 0.0)
    reference = Reference(ReferenceKind.STATED, totals, no_code_damage, level.passages)
    try:
        life = life_of(detail, history.totals, reference, history.grown_by_s)
    except RateUnknown:
        return None
    assessment = history.assess()
    return assessment.load_model.beta_miner(life.damage) if life and assessment else None
