"""The reference: the measured trains that stand for a detail's unmonitored past."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.detail import Detail
from reliability.totals import (
    REFERENCE,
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
MOST_UNTRUSTED = 0.05
"""The share of a damage that may come from untrusted estimates."""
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
    def sound(self) -> bool:
        """Whether nearly all its damage is trusted, and hardly a heavy train was left out."""
        totals = self.totals
        return (
            totals.untrusted <= MOST_UNTRUSTED * totals.unstrengthened
            and totals.too_heavy <= _MOST_TOO_HEAVY * totals.passages
        )


def is_short(observed_s: T, passages: T) -> bool | BoolArray:
    """Tell whether a record is too short for its window to stand for the trains that it missed."""
    return (observed_s < SHORT_RECORD_DAYS * DAY_S) | (passages < ENOUGH_PASSAGES)


def reference_of(column: FloatArray, detail: Detail, newest: FloatArray | None = None) -> Reference:
    """Return the reference in use, given a column of totals.

    A stated reference that is over by the `newest` totals holds for earlier times too.
    """
    stated, kind = detail.timeline.reference, ReferenceKind.DEFAULT
    values, stated_passages = reference_rows(column, stated=False).tolist(), 0
    if stated is not None:
        over = newest is not None and newest[0] >= stated[1]
        known = newest if over and newest is not None and newest[0] > column[0] else column
        its_values = reference_rows(known, stated=True).tolist()
        if (stated_passages := int(its_values[0])) >= LEAST_PASSAGES:
            kind, values = ReferenceKind.STATED, its_values
        else:
            kind = ReferenceKind.TOO_FEW if known[0] >= stated[1] else ReferenceKind.AWAITED
    totals: ReferenceTotals[float] = ReferenceTotals(*values[:REFERENCE])
    means = [each / max(totals.passages, 1) for each in values[REFERENCE:]]
    code_damage_at = dict(zip(detail.range_factors, means, strict=True))
    return Reference(kind, totals, code_damage_at, stated_passages)


def may_take(before: DamageTotals[float], detail: Detail, from_s: float, until_s: float) -> bool:
    """Tell whether passages that follow these totals within this time may be of a reference."""
    stated = detail.timeline.reference
    return _default_is_open(before) or bool(stated and stated[0] <= until_s and from_s < stated[1])


def add_to_references(
    table: FloatArray,
    last: FloatArray,
    detail: Detail,
    start_s: FloatArray,
    has_rate: BoolArray,
    code_damage_at: FloatArray | None,
) -> None:
    """Fill in both references' rows of a table whose record sums are complete."""
    before = totals_at(last[:, None])
    table[len(before) :] = last[len(before) :, None]
    if not may_take(before, detail, before.time_s, table[0, -1]):
        return
    new = columns_of(table)
    observed_s = new.observed_s - previous(new.observed_s, before.observed_s)
    counted = new.outcome == Outcome.COUNTED

    def add(stated: bool, within: BoolArray, observed_within_s: FloatArray) -> None:
        rows, earlier = reference_rows(table, stated), reference_rows(last, stated)
        sums: ReferenceTotals[FloatArray] = ReferenceTotals(*rows[:REFERENCE])
        was: ReferenceTotals[float] = ReferenceTotals(*earlier[:REFERENCE].tolist())
        sums.passages[:], sums.observed_s[:] = within & counted, observed_within_s
        sums.unstrengthened[:] = within * new.own_unstrengthened
        sums.untrusted[:] = sums.unstrengthened * (1 - new.trusted)
        sums.too_heavy[:] = within & (new.outcome == Outcome.TOO_HEAVY)
        rows[REFERENCE:] = 0 if code_damage_at is None else within * code_damage_at
        accumulate(rows[:REFERENCE_SUMS], earlier[:REFERENCE_SUMS])
        accumulate(rows[REFERENCE:], earlier[REFERENCE:])
        sums.from_s[:] = held(start_s, within & counted & (sums.passages == 1), was.from_s)
        sums.until_s[:] = held(new.time_s, within, was.until_s)
        sums.has_rate[:] = held(has_rate.astype(float), within, was.has_rate)

    if _default_is_open(before):
        too_few = new.passages - counted < LEAST_PASSAGES
        within = (new.observed_s <= DEFAULT_DAYS * DAY_S) | too_few
        add(False, within, within * observed_s)
    if detail.timeline.reference is not None:
        from_s, until_s = detail.timeline.reference
        # The observed time is taken to lie just before its passage.
        shared_s = np.minimum(new.time_s, until_s) - np.maximum(new.time_s - observed_s, from_s)
        add(True, (start_s >= from_s) & (start_s < until_s), np.maximum(shared_s, 0))


def _default_is_open(before: DamageTotals[float]) -> bool:
    return before.observed_s <= DEFAULT_DAYS * DAY_S or before.passages < LEAST_PASSAGES
