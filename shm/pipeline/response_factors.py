"""What a change in a gauge's response does to its damage."""

import weakref
from collections.abc import Hashable
from typing import cast

import numpy as np

from ingest.frame import BoolArray, FloatArray, IntArray
from shm.config.basis import AssessmentBasis
from shm.pipeline.response_record import ResponseRecord, basis_key
from shm.store import facts, responses
from shm.store.connection import Database
from shm.store.result_columns import ResultColumns

_records: weakref.WeakKeyDictionary[Database, tuple[Hashable, ResponseRecord]] = (
    weakref.WeakKeyDictionary()
)


def record_for_reader(db: Database, basis: AssessmentBasis) -> ResponseRecord:
    """Return the watch by this config. It is worked out once for each view of the ledger."""
    key = basis_key(basis), responses.view_of(db)
    if db not in _records or _records[db][0] != key:
        # By way of a proxy, so that the record does not keep its connection for ever.
        _records[db] = key, ResponseRecord(cast(Database, weakref.proxy(db)), basis)
    return _records[db][1]


class ResponseFactors:
    """Gives the factors that undo a fall in a gauge's response. It stores nothing."""

    def __init__(self, db: Database, basis: AssessmentBasis) -> None:
        self._db, self._basis = db, basis
        is_stored = db.get(facts.RESPONSE_BASIS)[:1] == [basis_key(basis)]
        self._unstored = None if is_stored else record_for_reader(db, basis).stretches

    def of(self, sensor: str, end_ns: IntArray) -> tuple[FloatArray, BoolArray]:
        """Return for each passage the factor on its ranges, and whether a change is unexplained."""
        if self._unstored is not None:
            found = self._unstored.get(sensor, [])
        else:
            found = responses.stretches(self._db, sensor, int(end_ns.min()), int(end_ns.max()))
        if not found:
            return np.ones(len(end_ns)), np.zeros(len(end_ns), dtype=bool)
        from_ns, factors, flags = zip(*found, strict=True)
        place = np.searchsorted(from_ns, end_ns, "right")
        return np.array([1.0, *factors])[place], np.array([False, *flags], dtype=bool)[place]

    def on_estimates(
        self, sensor: str, numbers: IntArray, results: ResultColumns, on_own: FloatArray
    ) -> FloatArray:
        """Return the factors that bring a gauge's estimates up to its own readings times `on_own`.

        A model that was calibrated on a fallen gauge estimates it as fallen. One that knew it sound
        has made the fall up already, and gets about 1.
        """
        factors = np.ones(len(numbers))
        places = np.flatnonzero(results.counted & ~results.measured & (results.sum_ue3 > 0))
        if len(places):
            ids = sensor, *self._basis.detail(sensor).former_ids
            own_ue = responses.loads_of(self._db, numbers[places].tolist(), ids) * on_own[places]
            factors[places] = np.fmax(own_ue / np.cbrt(results.sum_ue3[places]), 1)
        return factors
