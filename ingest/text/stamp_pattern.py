"""What a date, a time of day, or the two together look like."""

import re

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"
_STAMP = re.compile(
    rf"""
    (?:
        (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
        (?P<first>\d{{4}}|\d\d?|{_MONTH}) (?:[-/.]|\.?\s(?={_MONTH})|(?<=[a-z])\.?\s|\.\s)
        (?P<middle>\d\d?|{_MONTH}) (?:[-/.]|(?<=[a-z])\.?\s|[,.]\s|\s(?=\d{{4}}))
        (?P<last>\d{{4}}|\d\d?) (?:$|[T_-]|,?\s+)
    )?
    (?:
        (?P<hour>\d\d?) : (?P<minute>\d\d?)
        (?: : (?P<second>\d\d?) (?:[.,](?P<fraction>\d+) | :(?P<milli>\d{{3}}))? )?
        (?:\s*(?P<half>[ap])\.?m\.?)?
        (?:\s*(?P<utc>Z|UTC|GMT))?
        (?:\s*(?P<sign>[+-]) (?P<zone_hour>\d\d) (?::?(?P<zone_minute>\d\d))?)?
    )?
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def match_stamp(cell: str) -> re.Match[str] | None:
    """The stamp's fields. A match depends on where the digits are, never on their values."""
    # Windows puts a narrow space before AM and PM.
    match = _STAMP.fullmatch(cell.replace("\u202f", " ").replace("\u00a0", " "))
    return match if match and cell else None
