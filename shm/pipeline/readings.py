"""A stored passage's results as the timeline corrects them. The ledger keeps what was measured."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ingest.frame import NS_PER_S
from reliability.spectrum import Spectrum
from reliability.timeline import Timeline
from shm.config.basis import AssessmentBasis
from shm.pipeline.estimate_check import EstimateCheck
from shm.store import passages
from shm.store.connection import Database
from shm.store.passages import PassageRecord, SensorResult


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
