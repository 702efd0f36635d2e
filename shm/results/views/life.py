"""A detail's damage and β from the opening to the horizon, all by what is known today."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ingest.frame import NS_PER_S
from reliability.beta import BetaForecast
from reliability.history import Assessment, History
from reliability.life import Life, RateUnknown, life_of
from reliability.reference import ReferenceKind
from reliability.totals import DamageTotals, empty_table, totals_at
from reliability.traffic import YEAR_S
from shm.pipeline.stored_history import StoredHistory
from shm.util.times import iso

_POINTS = 80
_MOST_BLOCKS = 16
# β falls fastest when the detail is new, so there the points are closer.
_EARLY_S = (1.0, YEAR_S / 12, YEAR_S / 2)


class _Point(NamedTuple):
    """What the detail has carried by one time."""

    part: str
    time_s: float
    passages: float
    """Each weighted by its damage over that of a train of today."""
    damage: float
    assumed: float | None = None
    """The part of the damage that was not measured. A forecast has none."""


def life_view(
    past: StoredHistory, now: History, assessment: Assessment, target: float, years_ahead: float
) -> dict[str, Any] | None:
    """Return the curves, each point with its part: assumed, measured or forecast."""
    life, forecast = assessment.life, assessment.forecast
    if life is None or forecast is None:
        return None
    points = [
        *_so_far("assumed", _unmonitored(now), now, assessment),
        *_so_far("measured", _monitored(past, now), now, assessment),
        *_to_come(forecast, now.totals.time_s, years_ahead),
    ]
    load_model, at_target = assessment.load_model, assessment.load_model.damage_at(target)
    # Before its first train a detail's β says nothing, and a lognormal one has no bound.
    loaded = [point if point.passages >= 1 and point.damage > 0 else None for point in points]
    return {
        "year": [1970 + point.time_s / YEAR_S for point in points],
        "part": [point.part for point in points],
        "damage": [point.damage for point in points],
        "assumed_damage": [point.assumed for point in points],
        "beta": [point and load_model.beta(point.passages) for point in loaded],
        "beta_miner": [point and load_model.beta_miner(point.damage) for point in loaded],
        "damage_at_target": at_target if math.isfinite(at_target) else None,
        **dependence_on_the_past(assessment, life),
    }


def dependence_on_the_past(assessment: Assessment, life: Life) -> dict[str, Any]:
    """Return the reference, and both indices with the assumed part halved and doubled."""
    load_model, reference = assessment.load_model, assessment.reference
    found: dict[str, Any] = {"past_share": life.past_share}
    for how, scale in (("halved", 1 - life.past_share / 2), ("doubled", 1 + life.past_share)):
        found[f"beta_past_{how}"] = load_model.beta(scale * life.passages)
        found[f"beta_miner_past_{how}"] = load_model.beta_miner(scale * life.damage)
    return found | {
        "reference": {
            "from": iso(round(reference.totals.from_s * NS_PER_S)),
            "until": iso(round(reference.totals.until_s * NS_PER_S)),
            "passages": int(reference.totals.passages),
            "stated": reference.kind is ReferenceKind.STATED,
        },
    }


def _unmonitored(now: History) -> Iterator[DamageTotals[float]]:
    """Yield empty totals at times from the opening until monitoring began."""
    timeline = now.detail.timeline
    new_s = [each for each in (timeline.opened_s, *timeline.renewals_s) if each is not None]
    edges_s = [each.from_s for each in timeline.segments[1:]]
    return map(_nothing_until, _times(min(new_s), now.totals.monitored_from_s, edges_s, new_s))


def _monitored(past: StoredHistory, now: History) -> Iterator[DamageTotals[float]]:
    """Yield some of the stored totals, from the start of monitoring to the present."""
    first_s, renewals_s = now.totals.monitored_from_s, now.detail.timeline.renewals_s
    yield _nothing_until(first_s)
    table = past.sample(_MOST_BLOCKS, *((each * NS_PER_S,) * 2 for each in renewals_s))
    table = table[:, (table[0] > first_s) & (table[0] < now.totals.time_s)]
    even = table[0].searchsorted(np.linspace(first_s, now.totals.time_s, _POINTS))
    renewed = table[0].searchsorted(renewals_s)
    places = np.unique([*even, *(renewed - 1), *renewed])
    for place in places[(places >= 0) & (places < table.shape[1])].tolist():
        if (totals := totals_at(table, place)).passages:
            yield totals
    yield now.totals


def _nothing_until(time_s: float) -> DamageTotals[float]:
    return totals_at(empty_table())._replace(
        time_s=time_s, monitored_from_s=time_s, early_until_s=time_s
    )


def _so_far(
    part: str, every: Iterator[DamageTotals[float]], now: History, assessment: Assessment
) -> Iterator[_Point]:
    detail, timeline = now.detail, now.detail.timeline
    today = timeline.segment_at(now.totals.time_s).stress_ratio
    weight = assessment.life.past_weight if assessment.life else 1.0
    for totals in every:
        # The traffic before a renewal need not be known.
        with suppress(RateUnknown):
            if life := life_of(detail, totals, assessment.reference, now.grown_by_s, weight):
                ratio = timeline.segment_at(totals.time_s).stress_ratio / today
                passages = life.passages * ratio**detail.resistance.m
                yield _Point(part, totals.time_s, passages, life.damage, max(life.assumed, 0.0))


def _to_come(forecast: BetaForecast, now_s: float, years_ahead: float) -> Iterator[_Point]:
    edges_s = [each.from_years * YEAR_S for each in forecast.future[1:]]
    renewals_s = [each.from_years * YEAR_S for each in forecast.future if each.renewed]
    for ahead_s in _times(0, years_ahead * YEAR_S, edges_s, renewals_s):
        yield _Point("forecast", now_s + ahead_s, *forecast.carried(ahead_s / YEAR_S))


def _times(from_s: float, until_s: float, edges_s: list[float], new_s: list[float]) -> list[float]:
    """Return even times, one just before each edge, and some soon after the detail is new."""
    times_s = [*np.linspace(from_s, until_s, _POINTS).tolist(), *(each - 1 for each in edges_s)]
    times_s += [each + after_s for each in new_s for after_s in _EARLY_S]
    return sorted({time_s for time_s in times_s if from_s <= time_s <= until_s})
