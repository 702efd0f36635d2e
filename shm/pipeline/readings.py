"""A stored passage's results as the timeline corrects them. The ledger keeps what was measured."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ingest.frame import NS_PER_S
from reliability.accumulation import Elapsed, SensorPassages
from reliability.arrays import BoolArray
from reliability.reference import may_take
from reliability.spectrum import PassageDamages, Spectrum
from reliability.timeline import Timeline
from reliability.totals import DamageTotals, Outcome
from shm.config.basis import AssessmentBasis
from shm.pipeline.estimate_check import EstimateCheck
from shm.pipeline.observed_time import ObservedTime
from shm.store import passages, result_columns
from shm.store.connection import Database
from shm.store.passages import Numbered, PassageRecord, SensorResult


def gain_of(timeline: Timeline, start_ns: int) -> float:
    """Return what the readings of one passage are multiplied by."""
    return float(timeline.gain_at(np.array([start_ns]) / NS_PER_S)[0])


def is_excluded(timeline: Timeline, start_ns: int, end_ns: int) -> bool:
    if not timeline.exclusions:
        return False
    return bool(timeline.excludes(*np.array([[start_ns], [end_ns]]) / NS_PER_S)[0])


def corrected_results(
    db: Database,
    basis: AssessmentBasis,
    number: int,
    record: PassageRecord,
    estimates: EstimateCheck | None = None,
) -> dict[str, SensorResult]:
    """Return each sensor's result under its present id, with its gain, and marked if excluded.

    An estimate that no longer holds is untrusted. For many passages, pass one `estimates` to all.
    """
    estimates = estimates or EstimateCheck(db, basis)
    again, doubts = estimates.revised.get(number), estimates.doubts([number]).get(number)
    corrected = {}
    for stored_id, result in (again.results if again else passages.results_of(db, number)).items():
        sensor = basis.present_id(stored_id)
        timeline = basis.detail(sensor).timeline
        # An estimate has the gains of the gauges that it was made from.
        if timeline.gains and result.spectrum is not None and result.source == "measured":
            gain = gain_of(timeline, record.start_ns)
            result = replace(result, spectrum=result.spectrum.scaled(gain))
        if doubts and result.source == "virtual" and doubts.of(sensor):
            result = replace(result, trusted=False)
        if is_excluded(timeline, record.start_ns, record.end_ns):
            result = replace(result, excluded=True)
        if sensor == stored_id or sensor not in corrected:
            corrected[sensor] = result
    return corrected


def corrected_spectra(
    db: Database, basis: AssessmentBasis, sensor: str, numbers: Sequence[int]
) -> list[tuple[int, Spectrum]]:
    """Return the end and the spectrum, with its gain, of passages that a sensor has counted."""
    detail, found = basis.detail(sensor), []
    for start_ns, end_ns, source, spectrum in passages.spectra_of(
        db, numbers, (sensor, *detail.former_ids)
    ):
        if detail.timeline.gains and source == "measured":
            spectrum = spectrum.scaled(gain_of(detail.timeline, start_ns))
        found.append((end_ns, spectrum))
    return found


class Readings:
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
        self._basis, self.numbered = basis, numbered
        times_ns = np.array([(record.start_ns, record.end_ns) for _, record in numbered]).T
        self.keys = np.array([times_ns[1], [number for number, _ in numbered]])
        self._start_s, self._end_s = times_ns / NS_PER_S
        ends_ns = times_ns[1].tolist()
        self._time = ObservedTime(db, basis.longest_silence_ns, last_end_ns, ends_ns)
        ids = {sensor: (sensor, *basis.detail(sensor).former_ids) for sensor in sensors}
        numbers, revised = self.keys[1].tolist(), estimates.revised
        instead = {place: revised[n].results for place, n in enumerate(numbers) if n in revised}
        self._results = result_columns.read(db, numbers, ids, instead)
        doubts = estimates.doubts(numbers)
        self._doubts = [doubts.get(number) for number in numbers] if doubts else []

    def first_with(self, sensor: str) -> int | None:
        """Return the place of the first passage at which a sensor was fitted."""
        return next(iter(np.flatnonzero(self._results[sensor].present).tolist()), None)

    def of(self, sensor: str, before: DamageTotals[float], first: int = 0) -> SensorPassages:
        """Return what a sensor made of the passages from a place on, which follow these totals."""
        detail, results = self._basis.detail(sensor), self._results[sensor]
        timeline, start_s, end_s = detail.timeline, self._start_s, self._end_s
        missed = np.where(results.clipped, Outcome.TOO_HEAVY, Outcome.MISSED)
        outcome = np.where(results.counted, Outcome.COUNTED, missed).astype(np.float64)
        outcome[timeline.excludes(start_s, end_s)] = Outcome.EXCLUDED
        gain = np.where(results.measured, timeline.gain_at(start_s), 1.0)
        factors = []
        if detail.properties.curve and may_take(before, detail, start_s.min(), end_s[-1]):
            stress_ratio = timeline.stress_ratio_at(start_s)
            factors = [factor / stress_ratio for factor in detail.range_factors]
        damage, code_damage_at = results.spectra().to_damage(detail.properties, gain, factors)
        counted = outcome == Outcome.COUNTED
        return SensorPassages(
            start_s[first:],
            end_s[first:],
            Elapsed(*(each[first:] for each in self._time.of_a_sensor(timeline))),
            outcome[first:],
            PassageDamages(*(np.array(damage) * counted)[:, first:]),
            results.load_error[first:],
            self._trusted(sensor)[first:],
            (code_damage_at * counted)[:, first:] if factors else None,
        )

    def all_missed(self, sensor: str) -> SensorPassages:
        """Return the passages as though the sensor had missed them."""
        elapsed = self._time.of_a_sensor(self._basis.detail(sensor).timeline)
        return SensorPassages.uncounted(self._end_s, elapsed, Outcome.MISSED)

    def _trusted(self, sensor: str) -> BoolArray:
        results = self._results[sensor]
        estimated = results.counted & ~results.measured
        if not self._doubts or not estimated.any():
            return results.trusted
        doubted = [bool(each and each.of(sensor)) for each in self._doubts]
        return np.asarray(results.trusted & ~(estimated & doubted))
