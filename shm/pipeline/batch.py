"""Consecutive stored passages as arrays: each sensor's results, corrected and made good."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingest.frame import NS_PER_S
from reliability.accumulation import SensorPassages, SignalFaults
from reliability.arrays import BoolArray, FloatArray
from reliability.reference import may_take
from reliability.reservations import Doubts
from reliability.spectrum import PassageDamages
from reliability.totals import DamageTotals, Outcome
from reliability.traffic import DAY_S
from shm.config.basis import AssessmentBasis
from shm.pipeline.comparison import Compared, Loads, Substitute
from shm.pipeline.estimate_check import EstimateCheck
from shm.pipeline.observed_time import ObservedTime
from shm.pipeline.response_factors import ResponseFactors
from shm.store import result_columns
from shm.store.connection import Database
from shm.store.passages import Numbered
from shm.store.result_columns import FindingColumns, ResultColumns

# How much more damage there may have been than is counted. Long and heavy trains are the likeliest
# to be cut short or to be missed, and do about three times the damage of the mean one.
_LACKING_IF_CUT = 2.0
_LACKING_IF_MISSED = 3.0
_LACKING_OF_MADE_GOOD = 1 / 3
# A gap takes more of a short train, so chance evens out less. It is divided by the length.
_LACKING_OF_GAPS_S = 7.0
# A beat hides the trains that are weaker than it, and shows in only some short records.
_LACKING_WITH_A_BEAT = 0.5
# A gauge that has fallen further reads mostly noise, so it has missed its trains.
_MOST_MADE_UP = 4.0
_LARGEST_RANGE = PassageDamages._fields.index("max_range_mpa")


class Batch:
    """Consecutive passages, as `corrected_results` gives them but as arrays for each sensor."""

    def __init__(
        self,
        db: Database,
        basis: AssessmentBasis,
        sensors: Sequence[str],
        numbered: Sequence[Numbered],
        last_end_ns: int | None,
        estimates: EstimateCheck,
    ) -> None:
        self._db, self._basis, self._estimates, self.numbered = db, basis, estimates, numbered
        self._column = {sensor: column for column, sensor in enumerate(sensors)}
        times_ns = np.array([(record.start_ns, record.end_ns) for _, record in numbered]).T
        self.keys = np.array([times_ns[1], [number for number, _ in numbered]])
        self._start_s, self._end_s = times_ns / NS_PER_S
        self._time = ObservedTime(db, basis.longest_silence_ns, last_end_ns, times_ns[1].tolist())
        numbers = self.keys[1].tolist()
        self._results = self._read(numbers, sensors)
        doubts = estimates.doubts(numbers)
        self._doubts = [doubts.get(number) for number in numbers] if doubts else []
        self._factors = ResponseFactors(db, basis)
        self._response = {sensor: self._factors.of(sensor, times_ns[1]) for sensor in sensors}
        for sensor, (factors, changed) in self._response.items():
            if (come_off := factors > _MOST_MADE_UP).any():
                self._results[sensor] = self._results[sensor].without_readings(come_off)
                self._response[sensor] = np.where(come_off, 1.0, factors), changed
        self._gains = {sensor: self._gains_of(sensor) for sensor in sensors}
        self._incomplete = np.array([record.incomplete for _, record in numbered])

    def first_with(self, sensor: str) -> int | None:
        """Return the place of the first passage at which a sensor was fitted."""
        return next(iter(np.flatnonzero(self._results[sensor].present).tolist()), None)

    @cached_property
    def loads(self) -> Loads:
        """What the passages are compared by."""
        shape = len(self._column), len(self.numbered)
        (sum_ue3, as_read), excluded = np.empty((2, *shape)), np.zeros(shape, dtype=bool)
        cut = np.zeros(len(self.numbered), dtype=bool)
        for column, (sensor, results) in enumerate(self._results.items()):
            timeline = self._basis.detail(sensor).timeline
            scale = self._gains[sensor][1] / timeline.stress_ratio_at(self._start_s)
            sum_ue3[column] = results.sum_ue3 * scale**3
            as_read[column] = scale**-3
            excluded[column] = timeline.excludes(self._start_s, self._end_s)
            if results.findings is not None:
                sum_ue3[column] /= results.findings.left_share
                cut |= results.findings.cut
        confirmed = np.array([record.confirmed for _, record in self.numbered])

        def table(of: Callable[[ResultColumns], NDArray[Any]]) -> NDArray[Any]:
            return np.array([of(results) for results in self._results.values()]).reshape(shape).T

        missed = (table(lambda results: results.counted) == 0) & ~excluded.T
        largest_ue = np.maximum(table(lambda results: results.max_range_ue), 1e-9)
        return Loads(
            numbers=self.keys[1],
            end_s=self._end_s,
            length_s=self._end_s - self._start_s,
            due=self._due(),
            confirmed=confirmed,
            cut=cut,
            sum_ue3=np.where(missed | excluded.T, np.nan, sum_ue3.T),
            as_read=as_read.T,
            cycles=table(lambda results: results.sum_ue3) / largest_ue**3,
            measured=table(lambda results: results.measured) > 0,
            missed=missed,
            failed=missed & (confirmed[:, None] | (table(lambda results: results.faulty) > 0)),
        )

    def of(
        self, sensor: str, before: DamageTotals[float], compared: Compared, places: slice
    ) -> SensorPassages:
        """Return what a sensor made of some of the passages, which follow these totals."""
        detail, results = self._basis.detail(sensor), self._results[sensor]
        timeline, start_s, end_s = detail.timeline, self._start_s, self._end_s
        substitutes = compared.substitutes.get(self._column[sensor], {})
        gain, with_response = self._gains[sensor]
        whole, whole_gain = self._substituted(sensor, substitutes, with_response)
        outcome = np.where(compared.small, Outcome.SMALL_VEHICLE, Outcome.COUNTED)
        outcome[~whole.counted] = Outcome.MISSED
        outcome[excluded := timeline.excludes(start_s, end_s)] = Outcome.EXCLUDED
        factors = []
        if detail.properties.curve and may_take(before, detail, start_s.min(), end_s[-1]):
            stress_ratio = timeline.stress_ratio_at(start_s)
            factors = [factor / stress_ratio for factor in detail.range_factors]
        seen, code_damage_at = whole.spectra().to_damage(detail.properties, whole_gain, factors)
        weight = ~excluded / (whole.findings.left_share if whole.findings else 1)
        damage = np.array(seen) * weight
        damage[_LARGEST_RANGE] = seen.max_range_mpa * ~excluded

        faults = None
        if self._has_faults(sensor, compared):
            if whole_gain is not gain:
                seen = results.spectra().to_damage(detail.properties, gain)[0]
            faults = self._faults(sensor, compared, np.array(seen), ~excluded)
        passages = SensorPassages(
            start_s,
            end_s,
            self._time.of_a_sensor(timeline),
            outcome,
            PassageDamages(*damage),
            whole.load_error,
            self._trusted(sensor, whole),
            code_damage_at * weight if factors else None,
            faults,
        )
        return passages if places == slice(0, len(end_s)) else passages.part(places)

    def all_missed(self, sensor: str, places: slice) -> SensorPassages:
        """Return some of the passages as though the sensor had missed them."""
        elapsed = self._time.of_a_sensor(self._basis.detail(sensor).timeline)
        return SensorPassages.uncounted(self._end_s, elapsed, Outcome.MISSED).part(places)

    def _read(self, numbers: Sequence[int], sensors: Sequence[str]) -> dict[str, ResultColumns]:
        ids = {sensor: (sensor, *self._basis.detail(sensor).former_ids) for sensor in sensors}
        revised = self._estimates.revised
        instead = {place: revised[n].results for place, n in enumerate(numbers) if n in revised}
        return result_columns.read(self._db, numbers, ids, instead)

    def _gains_of(self, sensor: str) -> tuple[FloatArray, FloatArray]:
        """Return the factors on a sensor's ranges: of its events, and with a fall made up too."""
        results, factors = self._results[sensor], self._response[sensor][0]
        stated = self._basis.detail(sensor).timeline.gain_at(self._start_s)
        gain = np.where(results.measured, stated, 1.0)
        if factors.max() == 1:
            return gain, gain
        on_own = np.where(factors > 1, stated * factors, 0)
        on_estimates = self._factors.on_estimates(sensor, self.keys[1], results, on_own)
        return gain, np.where(results.measured, gain * factors, on_estimates)

    def _due(self) -> FloatArray:
        """Return the trains that the stated rate has before each passage, or NaN with no rate."""
        timeline, elapsed = self._basis.default_detail.timeline, self._time.of_the_bridge
        per_day = np.full(len(self._end_s), np.nan)
        for segment in timeline.segments:
            stated = timeline.trains_per_day_in(segment)
            per_day[self._end_s >= segment.from_s] = np.nan if stated is None else stated
        # The time between a logger's records is an outage unless the config calls it triggered.
        time_s = elapsed.observed_s + elapsed.outage_s * (elapsed.outage_s < DAY_S)
        return np.asarray(per_day * time_s / DAY_S)

    def _substituted(
        self, sensor: str, substitutes: Mapping[int, Substitute], gain: FloatArray
    ) -> tuple[ResultColumns, FloatArray]:
        """Return a sensor's results and their gains, with like passages scaled to stand in."""
        results = self._results[sensor]
        if not substitutes:
            return results, gain
        places, gain = list(substitutes), gain.copy()
        like = self._read([each.like for each in substitutes.values()], [sensor])[sensor]
        wanted_ue3 = np.array([each.stand_in.damage for each in substitutes.values()])
        stress_ratio = self._basis.detail(sensor).timeline.stress_ratio_at(self._start_s[places])
        gain[places] = np.cbrt(wanted_ue3 / like.sum_ue3) * stress_ratio
        return results.with_others(places, like), gain

    def _response_changed(self, sensor: str) -> BoolArray:
        """Mark a gauge's own unexplained change, and the estimates that such a gauge may feed."""
        results, own = self._results[sensor], self._response[sensor][1]
        if not self._changed_input.any():
            return own
        return np.asarray(own | (self._changed_input & results.counted & ~results.measured))

    @cached_property
    def _changed_input(self) -> BoolArray:
        found = np.zeros(len(self.numbered), dtype=bool)
        for sensor, results in self._results.items():
            if (changed := self._response[sensor][1]).any():
                found |= changed & results.measured & ~results.faulty
        return found

    def _has_faults(self, sensor: str, compared: Compared) -> bool:
        results, factors = self._results[sensor], self._response[sensor][0]
        changed = self._response_changed(sensor)
        column = self._column[sensor]
        if results.findings or column in compared.substitutes or column in compared.unscaled:
            return True
        return bool((results.clipped | self._incomplete | changed | (factors > 1)).any())

    def _faults(
        self, sensor: str, compared: Compared, measured: FloatArray, counts: BoolArray
    ) -> SignalFaults:
        results, column = self._results[sensor], self._column[sensor]
        found = results.findings or FindingColumns.of(len(counts), {})
        substituted = np.zeros(len(counts), dtype=bool)
        unsure, unscaled = np.zeros((2, len(counts)))
        for place, (_, stand_in) in compared.substitutes.get(column, {}).items():
            substituted[place] = True
            unsure[place] = stand_in.lacking and stand_in.lacking / stand_in.damage
        for place, count in compared.unscaled.get(column, {}).items():
            unscaled[place] = count
        # An earlier version did not record what an incomplete passage lacked.
        cut = self.loads.cut | (self._incomplete & results.counted & ~found.present)
        of_gaps = (_LACKING_OF_GAPS_S / np.maximum(self.loads.length_s, 1)).clip(
            _LACKING_OF_MADE_GOOD, 1
        )
        doubts: Doubts[FloatArray] = Doubts(
            incomplete=np.where(cut, _LACKING_IF_CUT, 0) + of_gaps * found.gap_loss,
            missed_trains=unsure,
            undersampled=found.sampling_loss / (1 - found.sampling_loss)
            + _LACKING_OF_MADE_GOOD * found.filter_loss
            + np.where(found.beat, _LACKING_WITH_A_BEAT, 0),
            hum=found.hum.astype(float),
            glitch=found.doubtful.astype(float),
        )
        return SignalFaults(
            measured=PassageDamages(*measured * counts),
            scaled=substituted & ~results.counted,
            made_good=(substituted | (found.left_share < 1)) & counts,
            clipped=results.clipped & ~results.counted & counts,
            response_changed=self._response_changed(sensor),
            glitches=found.glitches * counts,
            doubts=doubts,
            trains_lacking=_LACKING_IF_MISSED * unscaled,
        )

    def _trusted(self, sensor: str, results: ResultColumns) -> BoolArray:
        estimated = results.counted & ~results.measured
        if not self._doubts or not estimated.any():
            return results.trusted
        doubted = [bool(each and each.of(sensor)) for each in self._doubts]
        return np.asarray(results.trusted & ~(estimated & doubted))
