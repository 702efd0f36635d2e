"""Times as people read them."""

from datetime import UTC, date, datetime, timedelta

DAY_NS = 86_400 * 10**9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso(time_ns: int) -> str:
    moment = _EPOCH + timedelta(microseconds=time_ns // 1000)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def format_minute(time_ns: int) -> str:
    """Format a time to the minute, such as 2024-01-31 12:00 UTC."""
    return iso(time_ns)[:16].replace("T", " ") + " UTC"


def midnight_ns(day: date) -> int:
    return (day - _EPOCH.date()).days * DAY_NS


def format_duration(seconds: float) -> str:
    """Format a duration to three digits, in the largest unit of which it has at least two."""
    for unit, size_s in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.3g} {unit}"
    return f"{seconds:.3g} s"
