"""Small helpers for names and messages."""

import unicodedata
from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def years(value: float) -> str:
    """Format the years left. The forecast stops at 1000."""
    return "1000+" if value == 1000 else f"{value:.{value < 10:d}f}"


def has_control_character(text: str) -> bool:
    """Tell whether text has a character that a terminal, a topic or InfluxDB could not take."""
    return any(unicodedata.category(character) in ("Cc", "Cs") for character in text)
