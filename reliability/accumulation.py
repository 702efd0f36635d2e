"""Adding passages to a sensor's running totals, one at a time or years of them at once.

Only what happened in the monitored time is summed here. `life` adds the past to it.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from reliability import totals as table_of
from reliability.arrays import BoolArray, FloatArray
from reliability.detail import Detail
from reliability.reference import ReferenceEntries, add_to_references, is_short
from reliability.reservations import Doubts
from reliability.spectrum import PassageDamages
from reliability.totals import DOUBTS, DamageTotals, Outcome, accumulate, columns_of, held, previous
from reliability.traffic import DAY_S, YEAR_S
from reliability.window import rolling_figures


class Elapsed(NamedTuple):
    """The time before each passage and since the one before, as observed time and outage."""

    observed_s: FloatArray
    outage_s: FloatArray
    breaks: FloatArray
    """How many unbroken stretches of data began."""


class SignalFaults(NamedTuple):
    """What was wrong with a sensor's signal in each of some passages."""

    measured: PassageDamages
    """Before anything was made good."""
    scaled: BoolArray
    """It was missed, and is scaled from other gauges."""
    made_good: BoolArray
    clipped: BoolArray
    response_changed: BoolArray
    glitches: FloatArray
    doubts: Doubts[FloatArray]
    """As shares of the passage's damage."""
    trains_lacking: FloatArray
    """The damage that the passages missed just before may have had, in mean trains."""


class SensorPassages(NamedTuple):
    """Consecutive passages, as one sensor saw them."""

    start_s: FloatArray
    end_s: FloatArray
    elapsed: Elapsed
    outcome: FloatArray
    damage: PassageDamages
    """Made good, and 0 for a passage that is not counted."""
    load_error: FloatArray
    trusted: BoolArray
    code_damage_at: FloatArray | None = None
    """A row for each of the detail's range factors, if these passages may be of a reference."""
    faults: SignalFaults | None = None

    @classmethod
    def uncounted(cls, end_s: FloatArray, elapsed: Elapsed, outcome: float) -> "SensorPassages":
        zero = np.zeros(len(end_s))
        nothing = PassageDamages(zero, zero, zero, zero, zero)
        return cls(end_s, end_s, elapsed, zero + outcome, nothing, zero, zero == 0)

    def part(self, places: slice) -> "SensorPassages":
        """Return only some of the passages."""

        def of(values: Any) -> Any:
            if isinstance(values, tuple):
                return type(values)(*map(of, values))
            return None if values is None else values[..., places]

        part: SensorPassages = of(self)
        return part


def totals_after(
    passages: SensorPassages, detail: Detail, last: FloatArray, window: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the totals after each passage, and the window's table with the counted ones added.

    `last` is the column of totals before them.
    """
    table = np.zeros((len(last), len(passages.end_s)))
    new, before = columns_of(table), table_of.totals_at(last[:, None])
    counted = passages.outcome == Outcome.COUNTED
    missed = passages.outcome == Outcome.MISSED
    # The time that leads up to a missed passage is an outage.
    observed_s = passages.elapsed.observed_s * ~missed
    outage_s = passages.elapsed.outage_s + passages.elapsed.observed_s * missed

    new.time_s[:], new.outcome[:] = passages.end_s, passages.outcome
    new.load_error[:], new.trusted[:] = passages.load_error, passages.trusted
    new.observed_s[:], new.breaks[:] = observed_s, passages.elapsed.breaks
    new.passages[:], new.missed[:] = counted, missed
    new.excluded[:] = passages.outcome == Outcome.EXCLUDED
    new.monitored_from_s[:] = _monitored_from_s(passages.end_s, observed_s, counted, before)
    _enter_damage(new, passages, detail)
    new.small_vehicles[:] = passages.outcome == Outcome.SMALL_VEHICLE
    new.of_small_vehicles[:] = new.small_vehicles * new.own_unstrengthened
    clipped = np.zeros(len(counted), dtype=bool)
    if passages.faults is not None:
        _enter_faults(table, passages.faults, before)
        clipped = passages.faults.clipped
    elif passages.outcome[-1] == Outcome.NO_PASSAGE:
        new.response_changed[:] = before.response_changed
    own = ReferenceEntries(passages.start_s, clipped, table[DOUBTS].copy(), passages.code_damage_at)
    accumulate(table[table_of.RECORD_SUMS], last[table_of.RECORD_SUMS])
    highest = table[table_of.HIGHEST_RANGES]
    np.maximum.accumulate(np.maximum(highest, last[table_of.HIGHEST_RANGES, None]), 1, out=highest)
    new.overloaded_s[:] = held(new.observed_s, clipped, before.overloaded_s)

    window = np.concatenate((window, table[: table_of.IN_WINDOW, counted]), axis=1)
    basic, code_damage, per_year = rolling_figures(window, new, detail.timeline.traffic)
    new.window_basic[:], new.window_code_damage[:] = basic, code_damage
    new.measured_per_year[:] = held(per_year, per_year > 0, before.measured_per_year)
    add_to_references(table, last, detail, own, per_year > 0)

    early = np.zeros(len(counted), dtype=bool)
    new.early_until_s[:], new.early_observed_s[:] = before.early_until_s, before.early_observed_s
    if is_short(before.observed_s, before.passages):
        early = previous(np.asarray(is_short(new.observed_s, new.passages), float), 1.0) > 0
        new.early_until_s[:] = held(new.time_s, early, 0.0)
        new.early_observed_s[:] = held(new.observed_s, early, 0.0)
        new.early_passages[:] = counted & early
    if not early.all():
        # While the record is short its window says little, so `life` counts those unseen trains.
        late = Elapsed(observed_s * ~early, outage_s * ~early, passages.elapsed.breaks)
        _enter_unseen(new, before, detail, late, counted & ~early)
    _accumulate_since_new(table, last, detail, before.time_s)
    return table, window


def _monitored_from_s(
    end_s: FloatArray, observed_s: FloatArray, counted: BoolArray, before: DamageTotals[float]
) -> FloatArray | float:
    """Return the time of the first counted passage, less the time observed up to it."""
    if before.passages:
        return before.monitored_from_s
    from_s = end_s - np.cumsum(np.concatenate(([before.observed_s], observed_s)))[1:]
    return held(from_s, np.cumsum(counted) - counted == 0, 0.0)


def _enter_damage(new: DamageTotals[FloatArray], passages: SensorPassages, detail: Detail) -> None:
    """Enter each passage's own damage: as measured, unstrengthened, and basic."""
    timeline, damage, m = detail.timeline, passages.damage, detail.resistance.m
    start_s = passages.start_s
    stress_ratio, load_factor = timeline.stress_ratio_at(start_s), np.ones(len(start_s))
    for period in timeline.periods:
        within = (start_s >= period.from_s) & (start_s < period.until_s)
        # The trains of a period that began under our gauges are measured as heavy as they are.
        load_factor[within & (period.from_s > new.monitored_from_s)] = period.load_factor
    unstrengthened = damage.damage / stress_ratio**m
    new.own_cycles[:] = new.cycles[:] = damage.cycles
    new.own_unstrengthened[:] = new.unstrengthened[:] = unstrengthened
    new.unstrengthened_squares[:] = unstrengthened * unstrengthened
    new.own_basic[:] = new.basic[:] = unstrengthened / load_factor**m
    new.own_code_damage[:] = new.code_damage[:] = new.life_measured_code[:] = damage.code_damage
    new.sum_s3[:], new.life_measured[:] = damage.sum_s3, damage.damage
    new.life_untrusted[:] = damage.damage * ~passages.trusted
    new.range_factor[:] = stress_ratio * load_factor
    new.max_range_mpa[:] = new.max_sure_range_mpa[:] = damage.max_range_mpa


def _enter_faults(table: FloatArray, faults: SignalFaults, before: DamageTotals[float]) -> None:
    """Enter the faults of the signal. The sums that users see are of what was measured."""
    new, measured = columns_of(table), faults.measured
    new.cycles[:], new.sum_s3[:] = measured.cycles, measured.sum_s3
    new.max_range_mpa[:] = measured.max_range_mpa
    new.max_sure_range_mpa[:] = measured.max_range_mpa * (faults.doubts.glitch == 0)
    new.scaled[:], new.made_good[:], new.glitches[:] = (
        faults.scaled,
        faults.made_good,
        faults.glitches,
    )
    new.missed[:] += faults.scaled
    new.response_changed[:] = faults.response_changed
    table[DOUBTS] = np.array(faults.doubts) * new.own_unstrengthened
    if faults.trains_lacking.any():
        sums = np.array([new.unstrengthened, new.passages])
        accumulate(sums, np.array([before.unstrengthened, before.passages]))
        new.missed_trains[:] += faults.trains_lacking * sums[0] / np.maximum(sums[1], 1)
    table[table_of.LIFE_DOUBTS] = table[DOUBTS]


def _enter_unseen(
    new: DamageTotals[FloatArray],
    before: DamageTotals[float],
    detail: Detail,
    elapsed: Elapsed,
    counted: BoolArray,
) -> None:
    """Enter the damage of the trains in each outage, and of any shortfall against the stated rate.

    They are taken to be like those of the window before them.
    """
    timeline, m, curve = detail.timeline, detail.resistance.m, detail.properties.curve
    length_s = np.maximum(elapsed.observed_s + elapsed.outage_s, 1e-9)
    from_s, any_outage = new.time_s - length_s, elapsed.outage_s.any()
    for renewed_s in timeline.renewals_s:
        from_s = np.where(new.time_s >= renewed_s, np.maximum(from_s, renewed_s), from_s)
    due, most_spare, weighted, code_weighted = np.zeros((4, len(from_s)))
    for segment in timeline.segments:
        share: FloatArray | float = 1.0
        if len(timeline.segments) > 1:
            within_s = np.minimum(new.time_s, segment.until_s) - np.maximum(from_s, segment.from_s)
            share = np.maximum(within_s, 0) / length_s
        if (stated := timeline.trains_per_day_in(segment)) is not None:
            due += stated / DAY_S * elapsed.observed_s * share
            # A surplus older than the window must not hide a later shortfall.
            most_spare[new.time_s >= segment.from_s] = stated * timeline.traffic.window_days
        if any_outage:
            measured_per_s = previous(new.measured_per_year, before.measured_per_year) / YEAR_S
            per_s = measured_per_s if stated is None else stated / DAY_S
            trains = per_s * elapsed.outage_s * share
            weighted += trains * segment.range_factor**m
            if curve is not None:
                measured_at = np.maximum(previous(new.range_factor, before.range_factor), 1e-9)
                code_weighted += trains * curve.scaling(segment.range_factor / measured_at)
    shortfall, new.spare_trains[:] = _shortfall(due, counted, most_spare, before.spare_trains)
    weighted += shortfall * new.range_factor**m
    new.life_unseen[:] = weighted * previous(new.window_basic, before.window_basic)
    if curve is not None:
        mean_code_damage = previous(new.window_code_damage, before.window_code_damage)
        new.life_unseen_code[:] = (code_weighted + shortfall) * mean_code_damage


def _shortfall(
    due: FloatArray, counted: BoolArray, most_spare: FloatArray, spare: float
) -> tuple[FloatArray, list[float]]:
    """Return the trains that were due by each passage and did not come, and those spare."""
    short, spares = [], []
    for trains, seen, most in zip(due.tolist(), counted.tolist(), most_spare.tolist(), strict=True):
        spare += seen - trains
        short.append(-spare if spare < 0 else 0.0)
        spares.append(spare := 0.0 if spare < 0 else most if spare > most else spare)
    return np.array(short), spares


def _accumulate_since_new(
    table: FloatArray, last: FloatArray, detail: Detail, last_s: float
) -> None:
    """Run the life's sums on from the last totals, and from nothing after each renewal."""
    sums, before = table[table_of.LIFE_SUMS], last[table_of.LIFE_SUMS]
    times_s = table[0]
    due_s = [each for each in detail.timeline.renewals_s if last_s < each <= times_s[-1]]
    restarts = times_s.searchsorted(due_s).tolist() if due_s else []
    for first, end in pairwise([0, *restarts, len(times_s)]):
        if first < end:
            accumulate(sums[:, first:end], before)
        before = np.zeros_like(before)
