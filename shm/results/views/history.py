"""A sensor's past, sampled evenly in time, so that ten years cost no more than a month."""

from typing import Any

from shm.store import assessments
from shm.store.assessments import HistoryPoint
from shm.store.connection import Database
from shm.util.times import DAY_NS, iso

MOST_POINTS = 400
_LOOK_BACK_DAYS = (7, 30, 365)
_LEAST_BREAK_NS = 3 * DAY_NS
_FIGURES = ("beta", "beta_miner", "beta_drop", "provisional", "trusted", "cycles")


def history(db: Database, sensor: str, days: int | None) -> list[dict[str, Any]]:
    """Return a sensor's figures over time, oldest first. A blank point is a time without data."""
    stored = assessments.points_until(db, sensor, most=MOST_POINTS + 1)
    if not stored:
        return []
    last_ns = stored[0].end_ns
    first_ns = assessments.first_point_ns(db, sensor, last_ns - days * DAY_NS if days else -(2**63))
    assert first_ns is not None
    step_ns = (last_ns - first_ns) // (MOST_POINTS - 1)
    stored = [point for point in stored[::-1] if point.end_ns >= first_ns]
    if len(stored) > MOST_POINTS:
        times_ns = [first_ns + step * step_ns for step in range(MOST_POINTS - 1)] + [last_ns]
        sampled = (assessments.points_until(db, sensor, time_ns)[0] for time_ns in times_ns)
        stored = list({point.end_ns: point for point in sampled}.values())
    points: list[dict[str, Any]] = []
    for earlier, point in zip([stored[0], *stored], stored, strict=False):
        if point.end_ns - earlier.end_ns > max(_LEAST_BREAK_NS, 3 * step_ns):
            points.append(_blank_document((earlier.end_ns + point.end_ns) // 2))
        points.append(
            _blank_document(point.end_ns)
            if _missed_all_since(point, earlier)
            else _point_document(point)
        )
    return points


def changes(db: Database, sensor: str) -> list[dict[str, Any]]:
    """Return the sensor's figures a week, a month and a year before its last passage."""
    return [
        {"days": days, **_point_document(then)}
        for last in assessments.points_until(db, sensor)
        for days in _LOOK_BACK_DAYS
        for then in assessments.points_until(db, sensor, last.end_ns - days * DAY_NS)
        if then.figures.beta is not None
    ]


def _missed_all_since(point: HistoryPoint, earlier: HistoryPoint) -> bool:
    """Tell whether the sensor missed every passage since the earlier point.

    A dead gauge keeps a β, which must not be drawn as though it were measured.
    """
    return point.totals.blind and point.totals.passages == earlier.totals.passages


def _blank_document(time_ns: int) -> dict[str, Any]:
    return {"time": iso(time_ns), **dict.fromkeys(_FIGURES)}


def _point_document(point: HistoryPoint) -> dict[str, Any]:
    now = point.figures
    flags = bool(now.provisional), bool(now.trusted)
    figures = now.beta, now.beta_miner, now.beta_drop, *flags, point.totals.cycles
    return {"time": iso(point.end_ns), **dict(zip(_FIGURES, figures, strict=True))}
