"""The pattern that matches a date, a time of day, or the two together."""

import re

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Hours east. Letters that stand for several zones, such as CST and IST, are left out.
ZONE_HOURS = {
    letters: hours
    for hours, names in {
        -8: "PST",
        -7: "PDT MST",
        -6: "MDT",
        -5: "EST",
        -4: "EDT",
        0: "WET GMT",
        1: "CET MEZ WEST BST",
        2: "CEST MESZ EET",
        3: "EEST MSK",
        9: "JST KST",
        10: "AEST",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for letters in names.split()
}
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
        (?:\s*(?P<sign>[+-]) (?P<zone_hour>(?(utc)\d\d?|\d\d)) (?::?(?P<zone_minute>\d\d))?)?
        (?:\s+(?P<letters>(?-i:[A-Z]{{2,4}}T|MES?Z|MSK)))?
    )?
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def match_timestamp(cell: str) -> re.Match[str] | None:
    """Match a cell as a timestamp, with a group for each field.

    A match depends on where the digits are, never on their values.
    """
    # Windows puts a narrow space before AM and PM.
    match = _STAMP.fullmatch(cell.replace("\u202f", " ").replace("\u00a0", " "))
    return match if match and cell else None
