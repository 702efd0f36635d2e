"""A sensor's running totals: a table with a row for each figure and a column for each passage."""

from typing import Final, Generic, NamedTuple, TypeVar

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.reservations import Doubts

T = TypeVar("T", float, FloatArray)


class Outcome:
    """What became of a passage at one sensor. They are not an enum, which numpy compares slowly."""

    COUNTED: Final = 0.0
    MISSED: Final = 1.0
    """With nothing in its place. One that was scaled from other gauges is counted."""
    SMALL_VEHICLE: Final = 2.0
    """Its damage counts, but it is no train."""
    EXCLUDED: Final = 3.0
    NO_PASSAGE: Final = 4.0
    """Only time has gone by."""


class DamageTotals(NamedTuple, Generic[T]):
    """A sensor just after a passage; or with arrays, after each of several.

    Damage is Σ n·S^m. It is "unstrengthened" as it would have been before any strengthening, and
    "basic" without the load factor of a period that began during monitoring either.
    """

    # The window keeps these of each counted passage.
    time_s: T
    own_cycles: T
    own_unstrengthened: T
    own_basic: T
    own_code_damage: T
    load_error: T
    trusted: T
    observed_s: T
    """The time for which the sensor has been observed, with outages left out."""
    breaks: T
    """How many unbroken stretches of data have begun."""
    passages: T
    basic: T
    code_damage: T
    of_small_vehicles: T
    """Their unstrengthened damage."""
    # The `Doubts`, in unstrengthened damage.
    incomplete: T
    missed_trains: T
    undersampled: T
    hum: T
    glitch: T
    # Further sums over the whole record.
    missed: T
    scaled: T
    """Those of the missed that count, as scaled from other gauges."""
    made_good: T
    """Those, and the passages that count for more than was seen of them."""
    small_vehicles: T
    glitches: T
    excluded: T
    cycles: T
    sum_s3: T
    unstrengthened: T
    unstrengthened_squares: T
    # Sums since the detail was new.
    life_measured: T
    life_measured_code: T
    life_untrusted: T
    life_incomplete: T
    life_missed_trains: T
    life_undersampled: T
    life_hum: T
    life_glitch: T
    life_unseen: T
    """The damage of trains that went unseen since the record was short."""
    life_unseen_code: T
    early_passages: T
    """Those counted while the record was short."""
    # The present state.
    outcome: T
    range_factor: T
    """The passage's ranges, over those of its basic damage."""
    max_range_mpa: T
    max_sure_range_mpa: T
    """Of the passages with nothing that may have been a glitch."""
    response_changed: T
    overloaded_s: T
    """The observed time when it last missed a passage for being too heavy; −1 if it never has."""
    monitored_from_s: T
    """Where the unmonitored past ends."""
    early_until_s: T
    early_observed_s: T
    spare_trains: T
    """Trains seen ahead of the stated rate, so that a quiet night is no shortfall."""
    measured_per_year: T
    """The last rate that was measured in the window; 0 if none has been."""
    window_basic: T
    """The window's mean, like the next."""
    window_code_damage: T


def own_passages(totals: DamageTotals[float]) -> int:
    """Count the passages that a sensor has seen itself, with the small vehicles."""
    return int(totals.passages + totals.small_vehicles - totals.scaled)


class ReferenceTotals(NamedTuple, Generic[T]):
    """The passages that stand for the unmonitored past, so far."""

    passages: T
    observed_s: T
    unstrengthened: T
    untrusted: T
    """The part of that damage which is from untrusted estimates."""
    too_heavy: T
    from_s: T
    until_s: T
    has_rate: T
    """Whether its passages over its observed time are a rate of traffic."""


TOTALS = len(DamageTotals._fields)
REFERENCE = len(ReferenceTotals._fields)
IN_WINDOW = DamageTotals._fields.index("missed")
DOUBTS = slice(DamageTotals._fields.index(Doubts._fields[0]), IN_WINDOW)
LIFE_DOUBTS = slice(*map(DamageTotals._fields.index, ("life_incomplete", "life_unseen")))
REFERENCE_DOUBTS = slice(REFERENCE, REFERENCE + len(Doubts._fields))
RECORD_SUMS = slice(*map(DamageTotals._fields.index, ("observed_s", "life_measured")))
LIFE_SUMS = slice(*map(DamageTotals._fields.index, ("life_measured", "outcome")))
HIGHEST_RANGES = slice(*map(DamageTotals._fields.index, ("max_range_mpa", "response_changed")))
REFERENCE_SUMS, UNTIL_S = map(ReferenceTotals._fields.index, ("from_s", "until_s"))


def empty_table(range_factors: int = 1) -> FloatArray:
    """Return the one column of a sensor that has seen no passage.

    The rows are `DamageTotals`, and then four times `ReferenceTotals` with its `Doubts` and the
    code damage at each of the detail's range factors: see `reference_rows`.
    """
    table = np.zeros((TOTALS + 4 * (REFERENCE_DOUBTS.stop + range_factors), 1))
    columns_of(table).overloaded_s[:] = -1
    return table


def columns_of(table: FloatArray) -> DamageTotals[FloatArray]:
    """Name the rows of a table. They are views, and can be written to."""
    return DamageTotals(*table[:TOTALS])


def totals_at(table: FloatArray, place: int = -1) -> DamageTotals[float]:
    values: list[float] = table[:TOTALS, place].tolist()
    return DamageTotals(*values)


def reference_rows(table: FloatArray, stated: bool, usual: bool = False) -> FloatArray:
    """Return the rows of the default or the stated reference: all of it, or its usual traffic."""
    size = (len(table) - TOTALS) // 4
    first = TOTALS + size * (2 * stated + usual)
    return table[first : first + size]


def accumulate(increments: FloatArray, before: FloatArray) -> None:
    """Turn each row's increments into running sums that go on from `before`, in place.

    They are added one by one, so that it makes no difference how many come at once.
    """
    increments[:, 0] += before
    if increments.shape[1] > 1:
        np.cumsum(increments, axis=1, out=increments)


def held(values: FloatArray, when: BoolArray, before: float) -> FloatArray:
    """Return at each place the last value for which `when` was true, or else `before`."""
    if (count := np.count_nonzero(when)) in (0, len(when)):
        return values if count else np.full(len(when), before)
    last = np.maximum.accumulate(np.where(when, np.arange(len(when)), -1))
    return np.where(last < 0, before, values[last])


def previous(values: FloatArray, before: float) -> FloatArray:
    """Return at each place the value of the place before."""
    shifted = np.empty(len(values))
    shifted[0], shifted[1:] = before, values[:-1]
    return shifted
