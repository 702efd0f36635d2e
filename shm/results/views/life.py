"""A detail's damage and β from the opening to the horizon, all by what is known today."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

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
# At the opening itself there is no load, and β says nothing.
_FIRST_POINT_S = YEAR_S / 12

_Point = tuple[str, float, float, float]
"""Its part, its time, and the weighted passages and the damage by then."""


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
    return {
        "year": [1970 + time_s / YEAR_S for _, time_s, _, _ in points],
        "part": [part for part, *_ in points],
        "damage": [damage for *_, damage in points],
        "beta": [load_model.beta(passages) for _, _, passages, _ in points],
        "beta_miner": [load_model.beta_miner(damage) for *_, damage in points],
        "damage_at_target": at_target if math.isfinite(at_target) else None,
        **dependence_on_the_past(assessment, life),
    }


def dependence_on_the_past(assessment: Assessment, life: Life) -> dict[str, Any]:
    """Return the reference, and β Miner with the assumed part of the damage halved and doubled."""
    load_model, reference, assumed = (
        assessment.load_model,
        assessment.reference,
        max(life.assumed, 0),
    )
    return {
        "past_share": life.past_share,
        "beta_miner_past_halved": load_model.beta_miner(life.damage - assumed / 2),
        "beta_miner_past_doubled": load_model.beta_miner(life.damage + assumed),
        "reference": {
            "from": iso(round(reference.totals.from_s * NS_PER_S)),
            "until": iso(round(reference.totals.until_s * NS_PER_S)),
            "passages": int(reference.totals.passages),
            "stated": reference.kind is ReferenceKind.STATED,
        },
    }


def _unmonitored(now: History) -> Iterator[DamageTotals[float]]:
    """Yield empty totals at times from the opening until monitoring began."""
    timeline, until_s = now.detail.timeline, now.totals.monitored_from_s
    known_s = [timeline.opened_s] if timeline.opened_s is not None else timeline.renewals_s
    from_s, nothing = min(known_s) + _FIRST_POINT_S, totals_at(empty_table())
    edges_s = [each.from_s for each in timeline.segments[1:]]
    for time_s in _times(from_s, until_s, edges_s, list(timeline.renewals_s), _FIRST_POINT_S):
        yield nothing._replace(time_s=time_s, monitored_from_s=time_s, early_until_s=time_s)


def _monitored(past: StoredHistory, now: History) -> Iterator[DamageTotals[float]]:
    """Yield some of the stored totals, from the start of monitoring to the present."""
    first_s, renewals_s = now.totals.monitored_from_s, now.detail.timeline.renewals_s
    yield totals_at(empty_table())._replace(
        time_s=first_s, monitored_from_s=first_s, early_until_s=first_s
    )
    table = past.sample(_MOST_BLOCKS, *((each * NS_PER_S,) * 2 for each in renewals_s))
    table = table[:, table[0] > first_s]
    times_s = _times(first_s, now.totals.time_s, list(renewals_s), [], 0)
    after = table[0].searchsorted([*times_s, *renewals_s])
    places = np.unique([*(after - 1), *after[len(times_s) :]])
    for place in places[(places >= 0) & (places < table.shape[1])].tolist():
        if (totals := totals_at(table, place)).passages:
            yield totals
    yield now.totals


def _so_far(
    part: str, every: Iterator[DamageTotals[float]], now: History, assessment: Assessment
) -> Iterator[_Point]:
    detail, timeline = now.detail, now.detail.timeline
    today = timeline.segment_at(now.totals.time_s).stress_ratio
    for totals in every:
        # The traffic before a renewal need not be known.
        with suppress(RateUnknown):
            if life := life_of(detail, totals, assessment.reference, now.grown_by_s):
                ratio = timeline.segment_at(totals.time_s).stress_ratio / today
                yield part, totals.time_s, life.passages * ratio**detail.resistance.m, life.damage


def _to_come(forecast: BetaForecast, now_s: float, years_ahead: float) -> Iterator[_Point]:
    edges_s = [each.from_years * YEAR_S for each in forecast.future[1:]]
    renewals_s = [each.from_years * YEAR_S for each in forecast.future if each.renewed]
    for ahead_s in _times(0, years_ahead * YEAR_S, edges_s, renewals_s, _FIRST_POINT_S):
        yield "forecast", now_s + ahead_s, *forecast.carried(ahead_s / YEAR_S)


def _times(
    from_s: float, until_s: float, edges_s: list[float], renewals_s: list[float], after_s: float
) -> list[float]:
    """Return even times, and one just before each edge. After a renewal, the next is `after_s`."""
    inner = [*np.linspace(from_s, until_s, _POINTS).tolist(), *(each - 1 for each in edges_s)]
    inner = [t for t in inner if not any(0 <= t - each < after_s for each in renewals_s)]
    inner += [each + after_s for each in renewals_s]
    return sorted({time_s for time_s in inner if from_s <= time_s <= until_s})
