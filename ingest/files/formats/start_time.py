"""The start of a record, as a header or a file's name gives it."""

from ingest.errors import IngestError
from ingest.timestamps.parse import ORDERS, DateOrder, parse_stamp
from ingest.timestamps.zones import as_utc_ns


def start_in_words(place: str, words: str, order: DateOrder | None, zone_name: str) -> int:
    """As UTC. A date that reads both ways needs `order`."""
    readings = (parse_stamp(words, each) for each in ((order,) if order else ORDERS))
    found = {(int(each.times_ns[0]), bool(each.in_utc[0])) for each in readings if each.valid[0]}
    if not found:
        raise IngestError(f'{place}: its start, "{words[:40]}", is no time that we read.')
    if len(found) > 1:
        raise IngestError(
            f'{place}: its start, "{words.strip()}", could have the day or the month first. '
            "Pass --date-order day-first or --date-order month-first."
        )
    time_ns, in_utc = found.pop()
    return time_ns if in_utc else as_utc_ns(time_ns, zone_name)
