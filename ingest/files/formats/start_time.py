"""Parsing the start of a record, as a header or a file's name gives it."""

from ingest.errors import IngestError
from ingest.timestamps.parse import ORDERS, DateOrder, parse_timestamp
from ingest.timestamps.zones import as_utc_ns


def parse_start_ns(place: str, text: str, order: DateOrder | None, zone_name: str) -> int:
    """Parse a start time as UTC. A date that reads both ways needs `order`."""
    parsed = (parse_timestamp(text, each) for each in ((order,) if order else ORDERS))
    found = {(int(each.times_ns[0]), bool(each.in_utc[0])) for each in parsed if each.valid[0]}
    if not found:
        raise IngestError(f'{place}: its start, "{text[:40]}", is no time that we read.')
    if len(found) > 1:
        raise IngestError(
            f'{place}: its start, "{text.strip()}", could have the day or the month first. '
            "Pass --date-order day-first or --date-order month-first."
        )
    time_ns, in_utc = found.pop()
    return time_ns if in_utc else as_utc_ns(time_ns, zone_name)
