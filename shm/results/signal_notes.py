"""The notes on faults of the signal: the reservations, and what was cut out or made good."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from ingest.disturbance import DisturbanceKind
from reliability.reservations import Reservation
from reliability.totals import DamageTotals
from shm.config.setup import Setup
from shm.pipeline.response_factors import ResponseFactors
from shm.results.current import CurrentAssessment
from shm.results.reservation_notes import TITLES, advice
from shm.store import findings
from shm.store.connection import Database
from shm.store.passages import LATEST_NS
from shm.util.text import listed
from shm.util.times import format_minute

# The notes on estimates and on the reference say more about these.
_NOTED_ELSEWHERE = Reservation.POOR_ESTIMATE, Reservation.POOR_REFERENCE
_IN_THE_PAST = (
    "The last passages do not show it, but earlier ones still count. Exclude their time with an "
    "[[events]] entry, or set [reliability] reference to a time with sound data."
)
_BEAT = (
    "Here the logger's rate folds the mains into a slow beat, which no notch can take out and "
    "which may hide light trains: sample at another rate, such as 128, 200 or 250 Hz."
)
_MOST_MARKS = 3


def notes_on_reservations(
    db: Database, setup: Setup, states: Sequence[CurrentAssessment]
) -> Iterator[str]:
    """Yield a note for each reservation, which names its sensors and says what to do."""
    for reservation in (each for each in Reservation if each not in _NOTED_ELSEWHERE):
        by_past = defaultdict(list)
        for state in states:
            if state.assessment and reservation in state.figures.reservations:
                past = set(state.assessment.reservations) - state.assessment.of_the_window
                by_past[reservation in past].append(state.sensor.id)
        for is_past, names in by_past.items():
            lead = f"{TITLES[reservation]} at {listed(names)}."
            if reservation.may_raise_beta:
                lead = f"Not trusted: {listed(names)}."
            parts = lead, advice(reservation), _evidence(db, setup, reservation, names)
            yield " ".join(filter(None, (*parts, _IN_THE_PAST * is_past)))


def notes_on_repairs(
    db: Database, setup: Setup, states: Sequence[CurrentAssessment]
) -> Iterator[str]:
    """Yield the counts of what was cut out, made good, or not taken for a train."""

    def counts(of: Callable[[DamageTotals[float]], float]) -> str:
        seen = (s for s in states if s.totals.passages and of(s.totals))
        return listed([f"{s.sensor.id} ({of(s.totals):,.0f})" for s in seen] or [""])

    if glitches := counts(lambda totals: totals.glitches):
        last = _last_marks(db, setup, DisturbanceKind.GLITCH, [s.sensor.id for s in states])
        yield f"Glitches cut out, and marked on their passages' pages: {glitches}. {last}".strip()
    for lead, of in _MADE_GOOD.items():
        if names := counts(of):
            yield f"{lead}: {names}."
    yield from _on_falls(db, setup, states)
    if small := max((state.totals.small_vehicles for state in states), default=0):
        yield (
            f"{small:,.0f} of the passages did so little damage that they are taken for small "
            "vehicles. Their damage counts, but they take no train's place."
        )


_MADE_GOOD: dict[str, Callable[[DamageTotals[float]], float]] = {
    "Missed passages, scaled from the gauges that saw them": lambda t: t.scaled,
    "Missed passages, taken to be like the sensor's others": lambda t: t.missed - t.scaled,
    "Passages seen in part, read too low or filtered, whose damage is made good": lambda t: (
        t.made_good - t.scaled
    ),
}


def _on_falls(db: Database, setup: Setup, states: Sequence[CurrentAssessment]) -> Iterator[str]:
    """Name the falls in response that are made up, and that no reservation tells of."""
    factors, now_ns = ResponseFactors(db, setup.basis), np.array([LATEST_NS])
    falls = [
        f"{state.sensor.id} ({1 - 1 / factor:.0%})"
        for state in states
        if Reservation.RESPONSE_CHANGED not in state.figures.reservations
        and (factor := float(factors.of(state.sensor.id, now_ns)[0][0])) > 1
    ]
    if falls:
        yield (
            f"Reading less than at first, beside the other gauges: {listed(falls)}. β counts the "
            "trains as though it had not fallen, so it is too low if a season is the cause."
        )


def _evidence(db: Database, setup: Setup, reservation: Reservation, names: list[str]) -> str:
    if reservation is Reservation.GLITCH:
        return _last_marks(db, setup, DisturbanceKind.DOUBTFUL, names)
    for sensor, found in findings.newest(db, "hum") if reservation is Reservation.HUM else ():
        if setup.basis.present_id(sensor) in names:
            if found.has_beat:
                return _BEAT
            return f"It was last {found.hum_ue:.0f} µε at {found.hum_hz:.3g} Hz, as sampled."
    return ""


def _last_marks(db: Database, setup: Setup, kind: DisturbanceKind, names: list[str]) -> str:
    marks = (
        f"{mark.size_ue:,.0f} µε at {name} on {format_minute(mark.start_ns)}"
        for sensor, found in findings.newest(db, "marks")
        for mark in found.marks
        if mark.kind is kind and (name := setup.basis.present_id(sensor)) in names
    )
    last = list(islice(marks, _MOST_MARKS))
    return f"The last: {'; '.join(last)}." if last else ""
