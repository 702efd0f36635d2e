"""A sensor's past, sampled evenly in time, so that ten years cost no more than a month."""

from typing import Any

from reliability.history import History
from reliability.totals import Outcome, own_passages
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.stored_history import StoredHistory
from shm.store.passages import EARLIEST_NS, LATEST_NS
from shm.util.times import DAY_NS, iso

MOST_POINTS = 400
_LOOK_BACK_DAYS = (7, 30, 365)
_LEAST_BREAK_NS = 3 * DAY_NS
_SEEN = Outcome.COUNTED, Outcome.SMALL_VEHICLE
_FIGURES = ("beta", "beta_miner", "beta_drop", "provisional", "trusted", "cycles", "reservations")


def history(assessor: DamageAssessor, sensor: str, days: int | None) -> list[dict[str, Any]]:
    """Return a sensor's figures over time, oldest first. A blank point is a time without data."""
    past = assessor.past(sensor)
    if (last := past.until(LATEST_NS)) is None:
        return []
    last_ns = last[0]
    times_ns = past.ends_from(last_ns - days * DAY_NS if days else EARLIEST_NS, MOST_POINTS + 1)
    step_ns = (last_ns - times_ns[0]) // (MOST_POINTS - 1)
    if len(times_ns) > MOST_POINTS:
        times_ns = [times_ns[0] + step * step_ns for step in range(MOST_POINTS - 1)] + [last_ns]
    points: list[dict[str, Any]] = []
    earlier: tuple[int, int] | None = None
    for end_ns, then in filter(None, map(past.until, times_ns)):
        if earlier is not None and end_ns == earlier[0]:
            continue
        earlier_ns, passages = earlier[0] if earlier else end_ns, own_passages(then.totals)
        if end_ns - earlier_ns > max(_LEAST_BREAK_NS, 3 * step_ns):
            points.append(_blank_document((earlier_ns + end_ns) // 2))
        # A dead or excluded gauge keeps a β, which must not be drawn as though it were measured.
        unseen = passages == earlier[1] if earlier else then.totals.outcome not in _SEEN
        points.append(
            _blank_document(end_ns) if unseen else _document(assessor, sensor, past, end_ns, then)
        )
        earlier = end_ns, passages
    return points


def changes(assessor: DamageAssessor, sensor: str) -> list[dict[str, Any]]:
    """Return the sensor's figures a week, a month and a year before its last passage."""
    past = assessor.past(sensor)
    if (last := past.until(LATEST_NS)) is None:
        return []
    found = (
        {"days": days, **_document(assessor, sensor, past, *then)}
        for days in _LOOK_BACK_DAYS
        if (then := past.until(last[0] - days * DAY_NS))
    )
    return [each for each in found if each["beta"] is not None]


def _blank_document(time_ns: int) -> dict[str, Any]:
    return {"time": iso(time_ns), **dict.fromkeys(_FIGURES)}


def _document(
    assessor: DamageAssessor, sensor: str, past: StoredHistory, end_ns: int, then: History
) -> dict[str, Any]:
    now = assessor.figures(sensor, then.assess(past.newest), end_ns)
    flags = bool(now.provisional), bool(now.trusted)
    words = list(map(str, now.reservations))
    figures = now.beta, now.beta_miner, now.beta_drop, *flags, then.totals.cycles, words
    return {"time": iso(end_ns), **dict(zip(_FIGURES, figures, strict=True))}
