"""The keys that tell a bridge's history, `[[traffic]]` and `[[events]]`, and their checks."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from shm.config.table import Moment, Names, Number, Table
from shm.util.text import listed
from shm.util.times import moment_ns

Kind = Literal["exclude", "gain", "renewed", "strengthened", "note"]
# The keys that each kind needs, and those that it may have beside `sensors` and `note`.
_KEYS: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "exclude": (("from", "until"), ()),
    "gain": (("from", "factor"), ("until",)),
    "renewed": (("date",), ()),
    "strengthened": (("date", "factor"), ()),
    "note": (("date",), ()),
}


def _two_moments(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("it must be two dates, such as [2024-03-01, 2025-03-01]")
    return given


Reference = Annotated[tuple[Moment, Moment], BeforeValidator(_two_moments)]


class Stretch(Table):
    """An entry that holds from one time, which is included, until another, which is not."""

    from_: Moment | None = Field(default=None, alias="from")
    until: Moment | None = None

    def span_ns(self, zone: str) -> tuple[float, float]:
        """Return its two times. One that is left out is infinitely far."""
        return (
            -math.inf if self.from_ is None else moment_ns(self.from_, zone),
            math.inf if self.until is None else moment_ns(self.until, zone),
        )

    @property
    def when(self) -> str:
        """Its times, in words."""
        ends = (("from", self.from_), ("until", self.until))
        return " ".join(f"{word} {moment}" for word, moment in ends if moment) or "for all time"


class TrafficPeriod(Stretch):
    """One of `[[traffic]]`: how many trains ran or will run in a time, and how much heavier."""

    trains_per_day: Number | None = Field(default=None, ge=0, le=5000)
    load_factor: Number = Field(default=1.0, gt=0, le=10)
    note: str | None = None


class Event(Stretch):
    """One of `[[events]]`: something that happened to the bridge or to its gauges."""

    kind: Kind
    date: Moment | None = None
    sensors: Names | None = Field(default=None, min_length=1)
    """None: all of them."""
    factor: Number | None = Field(default=None, gt=0, le=1e7)
    note: str | None = None

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = {"from": self.from_, "until": self.until, "date": self.date, "factor": self.factor}
        takes = f'an event of kind "{self.kind}" takes {listed([*needed, *optional])}'
        for key, value in given.items():
            if value is None and key in needed:
                raise ValueError(f'the key "{key}" is missing: {takes}')
            if value is not None and key not in needed + optional:
                raise ValueError(f'the key "{key}" does not belong here: {takes}')
        if self.kind == "strengthened" and not 0.01 <= (self.factor or 0) <= 10:
            raise ValueError("factor is the stress after over the stress before, such as 0.7")
        return self

    @property
    def when(self) -> str:
        return self.date or super().when

    def concerns(self, names: Collection[str]) -> bool:
        """Tell whether it holds for a sensor, given its id and any that it had before."""
        return self.sensors is None or not set(self.sensors).isdisjoint(names)


def entry_name(number: int, entry: TrafficPeriod | Event) -> str:
    """Name an entry in a message. `number` counts from 0."""
    if isinstance(entry, Event):
        return f"[[events]] number {number + 1} ({entry.kind}, {entry.when})"
    return f"[[traffic]] number {number + 1} ({entry.when})"


def check_traffic(periods: Sequence[TrafficPeriod], opened: str, zone: str) -> None:
    """Refuse periods that run backwards, overlap, or end before the opening."""
    named = [(entry_name(number, each), each) for number, each in enumerate(periods)]
    for name, period in named:
        _check_stretch(name, period, zone)
        if opened and period.span_ns(zone)[1] <= moment_ns(opened, zone):
            raise ValueError(f"{name}: it ends before the bridge opened, {opened}. Correct one")
    for (name, earlier), (other, later) in pairwise(
        sorted(named, key=lambda pair: pair[1].span_ns(zone))
    ):
        if later.span_ns(zone)[0] < earlier.span_ns(zone)[1]:
            raise ValueError(f"{name} and {other} overlap. Let one end where the other begins")


def check_events(events: Sequence[Event], opened: str, zone: str) -> None:
    """Refuse events that run backwards, lie before the opening, or are listed twice."""
    for number, event in enumerate(events):
        name = entry_name(number, event)
        _check_stretch(name, event, zone)
        begins_ns = _moment_ns_of(name, event.date or event.from_, zone)
        if opened and begins_ns < moment_ns(opened, zone):
            raise ValueError(f"{name}: it is before the bridge opened, {opened}. Correct one")
        for earlier, other in enumerate(events[:number]):
            shared = event.sensors is None or other.concerns(event.sensors)
            alike = (other.kind, other.when, other.factor) == (event.kind, event.when, event.factor)
            if event.factor is not None and alike and shared:
                raise ValueError(
                    f"{name} repeats number {earlier + 1}, so its factor would be applied twice. "
                    "Take one out"
                )


def check_event_sensors(events: Sequence[Event], known: Sequence[str]) -> None:
    """Refuse an event for a sensor that the bridge does not have."""
    for number, event in enumerate(events):
        for sensor in event.sensors or ():
            if sensor not in known:
                raise ValueError(
                    f'{entry_name(number, event)}: there is no sensor "{sensor}". '
                    f"Use one of {listed(known)}"
                )


def check_reference(name: str, reference: tuple[str, str] | None, zone: str) -> None:
    if reference is not None:
        stretch = Stretch.model_validate({"from": reference[0], "until": reference[1]})
        _check_stretch(f"{name} ({stretch.when})", stretch, zone)


def _check_stretch(name: str, stretch: Stretch, zone: str) -> None:
    for moment in filter(None, (stretch.from_, stretch.until)):
        _moment_ns_of(name, moment, zone)
    from_ns, until_ns = stretch.span_ns(zone)
    if until_ns <= from_ns:
        raise ValueError(
            f"{name}: it must end after it begins. Its end is not included, so one whole day "
            "runs until the next"
        )


def _moment_ns_of(name: str, moment: str | None, zone: str) -> int:
    try:
        return moment_ns(moment or "", zone)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
