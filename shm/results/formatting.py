"""Figures and times as the pages and the report show them."""

import math
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from shm.util.text import counted, years

UNKNOWN = "–"
NO_BETA = "This sensor has no β. The overview's notes say why."
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNITS_S = {"year": 365.25 * 86_400, "day": 86_400, "hour": 3600, "minute": 60}
_RULES = {
    "beta_below_target": "β below the target",
    "beta_drop": "Drop in β",
    "years_left": "Few years left",
    "traffic_changed": "The traffic has changed",
    "reassessed": "β was reassessed",
    "conflicting_imports": "Imports that conflict",
}
_FINDINGS = {
    "overlap": "Two trains",
    "unconfirmed": "Perhaps a train",
    "cut": "Cut short",
    "undersampled": "Sampled too slowly",
    "glitch": "Glitch cut out",
    "zero_jump": "Zero jump",
    "doubtful": "Possible glitch",
}
# A table's heading on a line of its own, and the headings and keys that follow it.
_TOML_HEADING = r"\[\[?[\w.]+\]\]?"
_TOML = re.compile(rf"^({_TOML_HEADING}$(?:\n(?:{_TOML_HEADING}|\w+ = .*)$)+)", re.MULTILINE)
_EVENTS = {
    "exclude": "Readings excluded",
    "gain": "Readings × {factor:g}",
    "strengthened": "Strengthened, stress × {factor:g}",
}


def fixed(value: float | None, places: int = 0, signed: bool = False) -> str:
    if value is None:
        return UNKNOWN
    return "+" * (signed and round(value, places) > 0) + f"{value:z,.{places}f}".replace("-", "−")


def beta(value: float | None, target: float = -math.inf) -> str:
    """Format β to two places, never rounding one that is below the target up to it."""
    if value is not None and value < target <= round(value, 2):
        value = math.floor(value * 100) / 100
    return fixed(value, 2)


def scientific(value: float | None, places: int = 2) -> str:
    if not value:
        return fixed(value)
    digits, power = f"{value:.{places}e}".split("e")
    return f"{digits.replace('-', '−')}×10{str(int(power)).translate(_SUPERSCRIPTS)}"


def percent(share: float | None, places: int = 0, signed: bool = False) -> str:
    return UNKNOWN if share is None else fixed(100 * share, places, signed) + "%"


def share(part: float | None) -> str:
    """Format a share of a whole, never rounding it to all or to none."""
    if part is not None and 0.999 < part < 1:
        return "over 99.9%"
    if part is not None and 0 < part < 0.001:
        return "under 0.1%"
    return percent(part, 1)


def years_left(value: float | None) -> str:
    return UNKNOWN if value is None else years(value)


def duration(seconds: float) -> str:
    for unit, size_s in _UNITS_S.items():
        if seconds >= (1 if unit == "minute" else 2) * size_s:
            return counted(round(seconds / size_s), unit)
    return "under a minute"


def ago(seconds: float) -> str:
    if abs(seconds) < 60:
        return "just now"
    length = re.sub("minutes?", "min", duration(abs(seconds)))
    return f"{length} {'ago' if seconds > 0 else 'ahead'}"


def moment(iso_time: str | None, form: str = "%Y-%m-%d %H:%M UTC") -> str:
    return UNKNOWN if iso_time is None else datetime.fromisoformat(iso_time).strftime(form)


def shortened(text: str, most: int) -> str:
    """Put text on one line, and cut it to this many characters."""
    line = " ".join(text.split())
    return line if len(line) <= most else line[: most - 1].rstrip() + "…"


def traffic(period: Mapping[str, Any]) -> str:
    """Say what a period states, such as "12 a day, load × 0.6"."""
    trains, factor = period["trains_per_day"], period["load_factor"]
    stated = [] if trains is None else [f"{trains:g} a day"]
    return ", ".join(stated + [f"load × {factor:g}"] * (factor != 1)) or "as at other times"


def event(entry: Mapping[str, Any]) -> str:
    """Say what an event does, such as "Readings × 0.8"."""
    return _EVENTS.get(entry["kind"], "").format_map(entry) or str(entry["kind"]).capitalize()


def reference(used: Mapping[str, Any]) -> str:
    """Say which trains stand for a sensor's past."""
    first, last = (moment(used[end], "%Y-%m-%d") for end in ("from", "until"))
    return f"{counted(used['passages'], 'passage')}, {first} to {last}"


def alert_text(alert: Mapping[str, Any], bridge: str, key: str = "message") -> str:
    """Return an alert's text without the leading bridge and sensor, which a page has named."""
    head = bridge if alert["sensor"] is None else f"{bridge}, {alert['sensor']}"
    return str(alert[key]).removeprefix(f"{head}: ")


def paragraphs(text: str) -> list[tuple[str, bool]]:
    """Split a message into its words and its lines of config, and tell which are config."""
    parts = enumerate(_TOML.split(text))
    return [(part.strip(), place % 2 == 1) for place, part in parts if part.strip()]


def finding(word: str) -> str:
    """Return the title of a passage's mark, or of a fault of its signal."""
    return _FINDINGS.get(word) or word.capitalize()


def rule(name: str) -> str:
    """Return the title of an alert rule."""
    return _RULES.get(name) or name.replace("_", " ").capitalize()
