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
    """Oldest first. A point with no figures stands in a time without data."""
    moments = assessments.points_until(db, sensor, most=MOST_POINTS + 1)
    if not moments:
        return []
    last_ns = moments[0].end_ns
    first_ns = assessments.first_point_ns(db, sensor, last_ns - days * DAY_NS if days else -(2**63))
    assert first_ns is not None
    step_ns = (last_ns - first_ns) // (MOST_POINTS - 1)
    moments = [moment for moment in moments[::-1] if moment.end_ns >= first_ns]
    if len(moments) > MOST_POINTS:
        times_ns = [first_ns + step * step_ns for step in range(MOST_POINTS - 1)] + [last_ns]
        sampled = (assessments.points_until(db, sensor, time_ns)[0] for time_ns in times_ns)
        moments = list({moment.end_ns: moment for moment in sampled}.values())
    points: list[dict[str, Any]] = []
    for earlier, moment in zip([moments[0], *moments], moments, strict=False):
        if moment.end_ns - earlier.end_ns > max(_LEAST_BREAK_NS, 3 * step_ns):
            points.append(_blank((earlier.end_ns + moment.end_ns) // 2))
        points.append(_blank(moment.end_ns) if _long_blind(moment, earlier) else _point(moment))
    return points


def changes(db: Database, sensor: str) -> list[dict[str, Any]]:
    """Where the sensor stood a week, a month and a year before its last passage."""
    return [
        {"days": days, **_point(then)}
        for last in assessments.points_until(db, sensor)
        for days in _LOOK_BACK_DAYS
        for then in assessments.points_until(db, sensor, last.end_ns - days * DAY_NS)
        if then.figures.beta is not None
    ]


def _long_blind(moment: HistoryPoint, earlier: HistoryPoint) -> bool:
    """A dead gauge keeps a β, which must not be drawn as though it were measured."""
    return moment.totals.blind and moment.totals.passages == earlier.totals.passages


def _blank(time_ns: int) -> dict[str, Any]:
    return {"time": iso(time_ns), **dict.fromkeys(_FIGURES)}


def _point(moment: HistoryPoint) -> dict[str, Any]:
    now = moment.figures
    flags = bool(now.provisional), bool(now.trusted)
    figures = now.beta, now.beta_miner, now.beta_drop, *flags, moment.totals.cycles
    return {"time": iso(moment.end_ns), **dict(zip(_FIGURES, figures, strict=True))}
