"""A detail's life: the damage of its past and of its record, and the traffic that is to come."""

import math
from dataclasses import dataclass

from reliability.beta import FutureTraffic
from reliability.detail import Detail
from reliability.reference import Reference, is_short
from reliability.reservations import MOST_IN_DOUBT, Doubts, Reservation, reservations_from
from reliability.timeline import Segment, Timeline
from reliability.totals import LIFE_DOUBTS, DamageTotals
from reliability.traffic import YEAR_DAYS, YEAR_S, traffic_between

Trains = list[tuple[Segment, float]]
"""Segments of the timeline, each with the number of trains that ran in it."""


class RateUnknown(Exception):
    """A time that counts has no stated rate of traffic, and none was measured."""


@dataclass(frozen=True)
class Life:
    """What a detail has carried since it was new."""

    measured: float
    """Σ n·S^m, like the next."""
    assumed: float
    """Of the unmonitored past, and of the trains that went unseen since."""
    code_damage: float
    """Miner's sum on the design curve."""
    passages: float
    """The trains that were due, each weighted by its damage over that of a train of today."""
    past_weight: float
    """The factor on the past's trains in `passages`, for a change of load under the gauges."""
    untrusted: float
    """The part of the measured damage that is from untrusted estimates."""
    doubts: Doubts[float]

    @property
    def reservations(self) -> set[Reservation]:
        """What is wrong with the measured part of the damage, if that part is large enough."""
        damage = max(self.damage, self.measured)
        poor = {Reservation.POOR_ESTIMATE} if self.untrusted > MOST_IN_DOUBT * damage else set()
        return poor | reservations_from(self.doubts, damage)

    @property
    def damage(self) -> float:
        return self.measured + self.assumed

    @property
    def past_share(self) -> float:
        """The part of the damage that is assumed, and not measured."""
        return max(self.assumed, 0.0) / self.damage if self.damage else 1.0


def trains_between(
    timeline: Timeline, from_s: float, until_s: float, per_year: float | None, grown_by_s: float
) -> Trains:
    """Return the trains of each segment in a time that is past.

    Where no period states them, the traffic grew to `per_year` by `grown_by_s`, and then stayed.
    """
    trains = []
    for segment in timeline.segments_between(from_s, until_s):
        first, last = (
            (segment.from_s - grown_by_s) / YEAR_S,
            (segment.until_s - grown_by_s) / YEAR_S,
        )
        if segment.trains_per_day is not None:
            trains.append((segment, segment.trains_per_day * YEAR_DAYS * (last - first)))
        elif per_year is None:
            raise RateUnknown
        else:
            growing = traffic_between(min(first, 0), min(last, 0), timeline.traffic.growth)
            trains.append((segment, per_year * (growing + max(last, 0) - max(first, 0))))
    return trains


def weighted(trains: Trains, m: float) -> float:
    """Return the sum of trains × (load factor × stress ratio)^m."""
    return float(sum(count * segment.range_factor**m for segment, count in trains))


def past_trains(
    detail: Detail, reference: Reference, grown_by_s: float, from_s: float, until_s: float
) -> Trains:
    """Return the trains of an unmonitored time, at the stated rate or else the reference's."""
    stated = detail.timeline.traffic.trains_per_day
    if stated is None:
        per_year, grown_by_s = reference.per_year, reference.totals.until_s
    else:
        per_year = stated * YEAR_DAYS
    return trains_between(detail.timeline, from_s, until_s, per_year, grown_by_s)


def life_of(
    detail: Detail,
    totals: DamageTotals[float],
    reference: Reference,
    grown_by_s: float,
    past_weight: float = 1.0,
) -> Life | None:
    """Return a detail's life up to the time of these totals; None if its age is not known.

    A stated rate is that of the time `grown_by_s`. Raises `RateUnknown`.
    """
    timeline, m, now_s = detail.timeline, detail.resistance.m, totals.time_s
    if (new_s := timeline.new_since_s(now_s)) is None:
        return None
    monitored_s = max(totals.monitored_from_s, new_s)
    past = past_trains(detail, reference, grown_by_s, new_s, monitored_s)
    early = past_trains(detail, reference, grown_by_s, monitored_s, totals.early_until_s)
    unseen, kept_share = _unseen_early(timeline, totals, early, new_s)
    assumed = past + unseen
    code_damage = sum(n * reference.code_damage_at[each.range_factor] for each, n in assumed)

    per_year = reference.per_year and totals.passages / max(totals.observed_s, 1.0) * YEAR_S
    if timeline.traffic.trains_per_day is not None:
        per_year = timeline.traffic.trains_per_day * YEAR_DAYS
    monitored = trains_between(timeline, monitored_s, now_s, per_year, grown_by_s)
    due = past_weight * weighted(past, m) + sum(
        count * each.stress_ratio**m for each, count in monitored
    )
    surplus = (1 - kept_share) * totals.life_measured
    return Life(
        measured=totals.life_measured,
        assumed=weighted(assumed, m) * reference.mean_unstrengthened + totals.life_unseen - surplus,
        code_damage=code_damage + kept_share * totals.life_measured_code + totals.life_unseen_code,
        passages=due / timeline.segment_at(now_s).stress_ratio ** m,
        past_weight=past_weight,
        untrusted=totals.life_untrusted,
        doubts=Doubts(*list(totals)[LIFE_DOUBTS]),
    )


def future_of(
    detail: Detail, now_s: float, per_year: float | None, basic_share: float
) -> tuple[FutureTraffic, ...]:
    """Return the traffic to come, weighted by its damage over that of the window's trains.

    `per_year` is today's rate for the times that no period states. Raises `RateUnknown`.
    """
    timeline, future = detail.timeline, []
    stress_ratio = timeline.segment_at(now_s).stress_ratio
    for segment in timeline.segments_between(now_s, math.inf):
        rate, growth = per_year, timeline.traffic.future_growth
        if segment.period is not None and segment.trains_per_day is not None:
            rate = segment.trains_per_day * YEAR_DAYS
            # A period that is under way and has no end is today's traffic, and grows as that does.
            if segment.period.from_s > now_s or segment.period.until_s < math.inf:
                growth = 0.0
        if rate is None:
            raise RateUnknown
        future.append(
            FutureTraffic(
                from_years=(segment.from_s - now_s) / YEAR_S,
                until_years=(segment.until_s - now_s) / YEAR_S,
                passages_per_year=rate,
                growth=growth,
                weight=basic_share * (segment.range_factor / stress_ratio) ** detail.resistance.m,
                renewed=segment.from_s > now_s and segment.from_s in timeline.renewals_s,
            )
        )
    return tuple(future)


def _unseen_early(
    timeline: Timeline, totals: DamageTotals[float], due: Trains, new_s: float
) -> tuple[Trains, float]:
    """Return the trains that went unseen in a short record, and the share kept of those seen.

    A short record of a bridge with one rate counts as many trains as were due, and no more: a few
    trains in a few minutes say nothing of the rate.
    """
    trains, seen = sum(count for _, count in due), totals.early_passages
    short = bool(is_short(totals.observed_s, totals.passages))
    if seen >= trains:
        one_rate = new_s == timeline.opened_s and all(each.period is None for each, _ in due)
        return [], trains / seen if short and one_rate and seen else 1.0
    observed = totals.early_observed_s / (totals.early_until_s - totals.monitored_from_s)
    in_outages = min(1 - seen / trains, max(1 - observed, 0.0))
    unseen = [(segment, count * in_outages) for segment, count in due]
    # In observed time a period states only the rate that was due, and not how heavy the trains are.
    return unseen + [
        (segment._replace(period=None), count * (1 - seen / trains - in_outages))
        for segment, count in due
        if short or timeline.trains_per_day_in(segment) is not None
    ], 1.0
