"""The reference: the measured trains that stand for a detail's unmonitored past."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, TypeVar

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.detail import Detail
from reliability.reservations import (
    MOST_IN_DOUBT,
    NO_DOUBTS,
    Doubts,
    Reservation,
    reservations_from,
)
from reliability.timeline import Period, Timeline
from reliability.totals import (
    REFERENCE,
    REFERENCE_DOUBTS,
    REFERENCE_SUMS,
    DamageTotals,
    Outcome,
    ReferenceTotals,
    accumulate,
    columns_of,
    held,
    previous,
    reference_rows,
    totals_at,
)
from reliability.traffic import DAY_S, YEAR_S

ENOUGH_PASSAGES = 100
"""With fewer in its window or in its reference, a sensor's figures are provisional."""
LEAST_PASSAGES = 30
"""With fewer, a stated reference is not used, and the default one goes on past its year."""
DEFAULT_DAYS = 365
SHORT_RECORD_DAYS = 60
_MOST_TOO_HEAVY = 0.01

T = TypeVar("T", float, FloatArray)


class ReferenceKind(StrEnum):
    """Which reference is in use, and why."""

    DEFAULT = "default"
    STATED = "stated"
    AWAITED = "awaited"
    """The default one, until the stated one has enough passages."""
    TOO_FEW = "too_few"
    """The default one, because the stated one ended with too few passages."""


@dataclass(frozen=True)
class Reference:
    """The trains that stand for the past."""

    kind: ReferenceKind
    totals: ReferenceTotals[float]
    code_damage_at: dict[float, float]
    """The mean code damage of a passage, at each of the detail's range factors."""
    stated_passages: int
    doubts: Doubts[float] = NO_DOUBTS
    unusual: tuple[Period, ...] = ()
    """The periods of other traffic whose trains it has to use, for want of usual ones."""
    understates: bool = False
    """Those trains are stated to be lighter, or their rate has to serve for an earlier time."""

    @property
    def mean_unstrengthened(self) -> float:
        return self.totals.unstrengthened / self.totals.passages

    @property
    def per_year(self) -> float | None:
        """The rate that was measured in it, if one could be."""
        totals = self.totals
        has_rate = totals.has_rate and totals.observed_s >= DAY_S
        return totals.passages / totals.observed_s * YEAR_S if has_rate else None

    @property
    def provisional(self) -> bool:
        return self.totals.passages < ENOUGH_PASSAGES or self.kind is ReferenceKind.AWAITED

    @property
    def reservations(self) -> set[Reservation]:
        """What is wrong with its trains, or with their standing for the past."""
        totals = self.totals
        found = reservations_from(self.doubts, totals.unstrengthened)
        if totals.untrusted > MOST_IN_DOUBT * totals.unstrengthened:
            found.add(Reservation.POOR_ESTIMATE)
        if totals.too_heavy > _MOST_TOO_HEAVY * totals.passages:
            found.add(Reservation.CLIPPED)
        if self.understates or self.kind is ReferenceKind.TOO_FEW:
            found.add(Reservation.POOR_REFERENCE)
        return found


class ReferenceEntries(NamedTuple):
    """What a reference takes of each passage, beside its totals."""

    start_s: FloatArray
    clipped: BoolArray
    doubts: FloatArray
    code_damage_at: FloatArray | None


def is_short(observed_s: T, passages: T) -> bool | BoolArray:
    """Tell whether a record is too short for its window to stand for the trains that it missed."""
    return (observed_s < SHORT_RECORD_DAYS * DAY_S) | (passages < ENOUGH_PASSAGES)


def reference_of(column: FloatArray, detail: Detail, newest: FloatArray | None = None) -> Reference:
    """Return the reference in use, given a column of totals.

    A stated reference that is over by the `newest` totals holds for earlier times too.
    """
    timeline, kind, known, stated_passages = detail.timeline, ReferenceKind.DEFAULT, column, 0
    if (stated := timeline.reference) is not None:
        if newest is not None and newest[0] >= stated[1] and newest[0] > column[0]:
            known = newest
        if (stated_passages := int(reference_rows(known, stated=True)[0])) >= LEAST_PASSAGES:
            kind = ReferenceKind.STATED
        else:
            kind = ReferenceKind.TOO_FEW if known[0] >= stated[1] else ReferenceKind.AWAITED
            known = column
    in_use = kind is ReferenceKind.STATED
    has_usual = reference_rows(known, in_use, usual=True)[0] >= LEAST_PASSAGES
    values = reference_rows(known, in_use, bool(has_usual)).tolist()
    totals: ReferenceTotals[float] = ReferenceTotals(*values[:REFERENCE])
    means = [each / max(totals.passages, 1) for each in values[REFERENCE_DOUBTS.stop :]]
    code_damage_at = dict(zip(detail.range_factors, means, strict=True))
    reference = Reference(
        kind, totals, code_damage_at, stated_passages, Doubts(*values[REFERENCE_DOUBTS])
    )
    if has_usual or not timeline.periods:
        return reference
    return _with_unusual(reference, timeline, totals_at(known[:, None]).monitored_from_s)


def _with_unusual(reference: Reference, timeline: Timeline, monitored_from_s: float) -> Reference:
    """Name the periods of other traffic in a reference that has too few usual trains."""
    new_s = timeline.new_since_s(reference.totals.until_s) or monitored_from_s
    past = timeline.segments_between(new_s, monitored_from_s)
    unusual = {
        each.period: None
        for each in timeline.segments_between(reference.totals.from_s, reference.totals.until_s)
        if past and each.period and not timeline.is_usual(each, np.array([monitored_from_s]))[0]
    }
    needs_rate = any(timeline.trains_per_day_in(each) is None for each in past)
    understates = any(
        each.load_factor < 1 or (needs_rate and each.trains_per_day is not None) for each in unusual
    )
    return replace(reference, unusual=tuple(unusual), understates=understates)


def may_take(before: DamageTotals[float], detail: Detail, from_s: float, until_s: float) -> bool:
    """Tell whether passages that follow these totals within this time may be of a reference."""
    stated = detail.timeline.reference
    return _default_is_open(before) or bool(stated and stated[0] <= until_s and from_s < stated[1])


def add_to_references(
    table: FloatArray, last: FloatArray, detail: Detail, own: ReferenceEntries, has_rate: BoolArray
) -> None:
    """Fill in the references' rows of a table whose record sums are complete."""
    before = totals_at(last[:, None])
    table[len(before) :] = last[len(before) :, None]
    if not may_take(before, detail, before.time_s, table[0, -1]):
        return
    new, start_s = columns_of(table), own.start_s
    observed_s = new.observed_s - previous(new.observed_s, before.observed_s)
    counted = new.outcome == Outcome.COUNTED

    def add(stated: bool, usual: bool, within: BoolArray, observed_within_s: FloatArray) -> None:
        rows, earlier = reference_rows(table, stated, usual), reference_rows(last, stated, usual)
        sums: ReferenceTotals[FloatArray] = ReferenceTotals(*rows[:REFERENCE])
        was: ReferenceTotals[float] = ReferenceTotals(*earlier[:REFERENCE].tolist())
        sums.passages[:], sums.observed_s[:] = within & counted, observed_within_s
        sums.unstrengthened[:] = within * new.own_unstrengthened
        sums.untrusted[:] = sums.unstrengthened * (1 - new.trusted)
        sums.too_heavy[:] = within & own.clipped
        rows[REFERENCE_DOUBTS] = within * own.doubts
        code_damage_at = 0 if own.code_damage_at is None else own.code_damage_at
        rows[REFERENCE_DOUBTS.stop :] = within * code_damage_at
        accumulate(rows[:REFERENCE_SUMS], earlier[:REFERENCE_SUMS])
        accumulate(rows[REFERENCE:], earlier[REFERENCE:])
        sums.from_s[:] = held(start_s, within & counted & (sums.passages == 1), was.from_s)
        sums.until_s[:] = held(new.time_s, within, was.until_s)
        sums.has_rate[:] = held(has_rate.astype(float), within, was.has_rate)

    def observed_between(from_s: float, until_s: float) -> FloatArray:
        # The observed time is taken to lie just before its passage.
        shared_s = np.minimum(new.time_s, until_s) - np.maximum(new.time_s - observed_s, from_s)
        return np.asarray(np.maximum(shared_s, 0))

    def add_usual(stated: bool, among: BoolArray, from_s: float, until_s: float) -> None:
        within, within_s = np.zeros(len(among), dtype=bool), np.zeros(len(among))
        for segment in timeline.segments_between(from_s, until_s):
            usual = among & timeline.is_usual(segment, new.monitored_from_s)
            within |= usual & (start_s >= segment.from_s) & (start_s < segment.until_s)
            within_s += usual * observed_between(segment.from_s, segment.until_s)
        add(stated, True, within, within_s)

    timeline = detail.timeline
    if _default_is_open(before):
        too_few = new.passages - counted < LEAST_PASSAGES
        first_year = (new.observed_s <= DEFAULT_DAYS * DAY_S) | too_few
        add(False, False, first_year, first_year * observed_s)
        if timeline.periods:
            add_usual(False, first_year, -math.inf, math.inf)
    if (span_s := timeline.reference) is not None:
        add(True, False, (start_s >= span_s[0]) & (start_s < span_s[1]), observed_between(*span_s))
        if timeline.periods:
            add_usual(True, np.ones(len(start_s), dtype=bool), *span_s)


def _default_is_open(before: DamageTotals[float]) -> bool:
    return before.observed_s <= DEFAULT_DAYS * DAY_S or before.passages < LEAST_PASSAGES
