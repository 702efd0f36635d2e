"""A stored passage's results as the timeline corrects them. The ledger keeps what was measured."""

from dataclasses import replace

import numpy as np

from ingest.frame import NS_PER_S
from shm.config.basis import AssessmentBasis
from shm.store import passages
from shm.store.connection import Database
from shm.store.passages import PassageRecord, SensorResult


def corrected_results(
    db: Database, basis: AssessmentBasis, number: int, record: PassageRecord
) -> dict[str, SensorResult]:
    """Return each sensor's result under its present id, with its gain, and marked if excluded."""
    start_s, end_s = np.array([[record.start_ns], [record.end_ns]]) / NS_PER_S
    corrected = {}
    for stored_id, result in passages.results_of(db, number).items():
        sensor = basis.present_id(stored_id)
        timeline = basis.detail(sensor).timeline
        # An estimate has the gains of the gauges that it was made from.
        if timeline.gains and result.spectrum is not None and result.source == "measured":
            gain = float(timeline.gain_at(start_s)[0])
            result = replace(result, spectrum=result.spectrum.scaled(gain))
        if timeline.exclusions and timeline.excludes(start_s, end_s)[0]:
            result = replace(result, excluded=True)
        if sensor == stored_id or sensor not in corrected:
            corrected[sensor] = result
    return corrected
