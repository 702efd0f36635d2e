"""Times as people read them."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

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


def moment_text(given: object) -> str:
    """Return a year, a day or an instant in its ISO spelling. Raise ValueError for all else."""
    text = given.isoformat() if isinstance(given, date) else str(given).strip()
    try:
        moment = _parse_moment(text)
    except ValueError:
        moment = None
    if moment is None or not 1800 <= moment.year <= 2200:
        raise ValueError(
            "it must be a year such as 1960, a day such as 2024-06-03, or an instant such as "
            "2024-06-03T12:00:00, between 1800 and 2200"
        )
    if len(text) <= len("2024-06-03"):
        return text if len(text) == 4 else moment.date().isoformat()
    return moment.isoformat().replace("+00:00", "Z")


def moment_ns(text: str, zone: str) -> int:
    """Return when a year, a day or an instant begins. With no offset it is in the time zone."""
    moment = _parse_moment(text)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(zone))
        if (
            len(text) > len("2024-06-03")
            and moment.utcoffset() != moment.replace(fold=1).utcoffset()
        ):
            raise ValueError(
                f"the clocks of {zone} change at {text}. Add its offset, as in {moment.isoformat()}"
            )
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def _parse_moment(text: str) -> datetime:
    return datetime.fromisoformat(f"{text}-01-01" if len(text) == 4 else text)


def format_duration(seconds: float) -> str:
    """Format a duration to three digits, in the largest unit of which it has at least two."""
    for unit, size_s in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.3g} {unit}"
    return f"{seconds:.3g} s"
