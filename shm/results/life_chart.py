"""The chart of a detail's whole life: β and damage from the opening to the horizon."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import Any

from reliability.traffic import YEAR_S
from shm.results import formatting
from shm.results.chart_spec import GREEN, GREY, ORANGE, RED, Chart, Label, Lanes, Mark, Series

_Document = dict[str, Any]
_TITLE = "From the opening to the horizon"
_BASIS, _TRAFFIC, _REFERENCE, _EVENTS = "Basis", "Traffic", "Reference", "Events"
# Each part's name in the lane, and its colour there. Monitored time has outages too.
_PARTS = {
    "assumed": ("Assumed", "#dde1e7"),
    "measured": ("Monitored", GREEN),
    "forecast": ("Forecast", "#d6e5f5"),
}
_PERIOD_COLOUR, _REFERENCE_COLOUR = "#f3e3b3", "#9a4a8c"
# How many characters fit along the axis of years: on a screen or on paper, and on a phone.
_WIDE, _NARROW = 110, 32
# Further below the target than this, its line would flatten the curve of damage.
_LEAST_PERCENT = 30


def life_chart(sensor: _Document, timeline: _Document) -> Chart:
    """Chart a sensor's view, with the periods and events of its `timeline_view`."""
    life = sensor["life"]
    if life is None:
        return Chart("life", _TITLE, formatting.NO_BETA, "", "", [])
    year, target = life["year"], sensor["target"]
    ends = year[0], year[-1]
    series = [
        Series("β", year, life["beta"]),
        Series("β Miner", year, life["beta_miner"], "line", ORANGE, "dash"),
        Series(f"Target {target:g}", ends, [target] * 2, "line", RED, "dot"),
        *_damage_series(life, f"Target {target:g}"),
    ]
    every = *_parts(life), *_periods(timeline), _reference(life), *_events(timeline)
    marks = [
        replace(mark, start=max(mark.start, ends[0]), end=min(mark.end, ends[1]))
        for mark in every
        # A bridge opens at midnight UTC, and an event of that day at midnight in its own zone.
        if mark.end >= ends[0] - 1 / 365 and mark.start <= ends[1]
    ]
    lanes = Lanes(
        names=list(dict.fromkeys(mark.lane for mark in marks)),
        span=ends,
        marks=marks,
        labels=_labels(marks, ends, _WIDE),
        narrow_labels=_labels(marks, ends, _NARROW),
    )
    return Chart(
        "life",
        _TITLE,
        _caption(sensor),
        "",
        "Index β",
        series,
        lower="Damage, % of limit",
        lanes=lanes,
    )


def _caption(sensor: _Document) -> str:
    life = sensor["life"]
    halved, doubled = (
        formatting.beta(
            min(life[f"beta_past_{how}"], life[f"beta_miner_past_{how}"]), sensor["target"]
        )
        for how in ("halved", "doubled")
    )
    return (
        "The limit is the damage at which β Miner meets the target. "
        f"Of the damage so far, {formatting.share(life['past_share'])} is assumed and not "
        f"measured. With that part halved, today's lower index is {halved}; doubled, {doubled}."
    )


def _damage_series(life: _Document, target_name: str) -> Iterator[Series]:
    """Yield the areas of damage. The assumed one covers all of the total but what was measured."""
    year, full = life["year"], life["damage_at_target"]
    if not full:
        return
    for name, colour, key, parts in (
        ("Assumed damage", "#8a94a1", "assumed_damage", ["assumed", "measured"]),
        ("Plus measured", GREEN, "damage", ["measured"]),
        ("Forecast", "#6f9bcf", "damage", ["forecast"]),
    ):
        pairs = zip(life[key], life["part"], strict=True)
        percent = [100 * damage / full if part in parts else None for damage, part in pairs]
        yield Series(name, year, percent, "area", colour, lower=True)
    if 100 * max(life["damage"]) / full > _LEAST_PERCENT:
        yield Series(target_name, [year[0], year[-1]], [100, 100], "line", RED, "dot", lower=True)


def _parts(life: _Document) -> Iterator[Mark]:
    for part, run in groupby(zip(life["part"], life["year"], strict=True), lambda pair: pair[0]):
        years = [year for _, year in run]
        name, colour = _PARTS[part]
        text = f"{name}: {formatting.duration((years[-1] - years[0]) * YEAR_S)}"
        yield Mark(_BASIS, years[0], years[-1], name, text, colour, through=part == "measured")


def _periods(timeline: _Document) -> Iterator[Mark]:
    for period in timeline["traffic"]:
        start, end = _year(period["from"], 0), _year(period["until"], 9999)
        traffic = formatting.traffic(period)
        text, brief = _described(period, traffic), traffic.replace(", load", "")
        yield Mark(_TRAFFIC, start, end, period["mark"], text, _PERIOD_COLOUR, brief=brief)


def _reference(life: _Document) -> Mark:
    reference = life["reference"]
    start, end = _year(reference["from"], 0), _year(reference["until"], 9999)
    text = f"Reference: {formatting.reference(reference)}"
    return Mark(_REFERENCE, start, end, "", text, _REFERENCE_COLOUR)


def _events(timeline: _Document) -> Iterator[Mark]:
    for event in timeline["events"]:
        start = _year(event["from"], 0)
        text = _described(event, "" if event["kind"] == "note" else formatting.event(event))
        on_steel = event["kind"] in ("renewed", "strengthened")
        brief = event["kind"] if on_steel else ""
        yield Mark(_EVENTS, start, start, event["mark"], text, GREY, on_steel, brief, point=True)


def _described(entry: _Document, what: str) -> str:
    """Say in a line when an entry holds, to the day, what it does, and how its note begins."""
    when = re.sub(r"T\S+", "", entry["when"])
    when = re.sub(r"^from (\S+) until \1$", r"\1", when).capitalize()
    words = ". ".join(filter(None, (what, formatting.shortened(entry["note"] or "", 70))))
    return f"{when}: {words}" if words else when


def _year(iso_time: str | None, if_open: float) -> float:
    if iso_time is None:
        return if_open
    return 1970 + datetime.fromisoformat(iso_time).timestamp() / YEAR_S


def _labels(marks: Sequence[Mark], ends: tuple[float, float], characters: int) -> list[Label]:
    """Word the marks so that no two labels overlap, where this many characters fit the axis."""
    character_years = (ends[1] - ends[0]) / characters
    labels = _event_labels([mark for mark in marks if mark.point], ends[1], character_years)
    for mark in marks:
        wordings = [f"{mark.name}: {mark.brief}"] * bool(mark.brief) + [mark.name]
        fitting = [text for text in wordings if len(text) * character_years < mark.end - mark.start]
        if mark.name and fitting and not mark.through:
            labels.append(Label(mark.lane, (mark.start + mark.end) / 2, fitting[0]))
    # The monitored time is often too short to hold its name, which goes above the lanes.
    if measured := [mark for mark in marks if mark.lane == _BASIS and mark.through]:
        length = formatting.duration(sum(mark.end - mark.start for mark in measured) * YEAR_S)
        text, middle = f"Monitored: {length}", (measured[0].start + measured[-1].end) / 2
        half = len(text) * character_years / 2
        labels.append(Label(None, min(max(middle, ends[0] + half), ends[1] - half), text, GREEN))
    return labels


def _event_labels(events: Sequence[Mark], last_year: float, character_years: float) -> list[Label]:
    """Return the events' numbers. Those that lie too close share a label, such as 4–9."""

    def numbers(group: Sequence[Mark]) -> str:
        return group[0].name + f"–{group[-1].name}" * (len(group) > 1)

    groups: list[list[Mark]] = []
    for event in events:
        taken = (len(numbers(groups[-1])) + 1) * character_years if groups else 0
        if groups and event.start < groups[-1][0].start + taken:
            groups[-1].append(event)
        else:
            groups.append([event])
    labels = []
    nexts = [*(group[0].start for group in groups), last_year][1:]
    for group, next_year in zip(groups, nexts, strict=True):
        text, start = numbers(group), group[0].start
        worded = f"{text} {group[0].brief}".strip()
        if len(group) == 1 and (len(worded) + 1) * character_years < next_year - start:
            text = worded
        labels.append(Label(_EVENTS, start - character_years / 2, text, below=True))
    return labels
