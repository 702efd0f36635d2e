"""Analysing each passage with the model in use, and with what the passages before it showed."""

from collections.abc import Mapping, Sequence

from ingest.passage import Passage
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.pipeline.analysis import AnalysedPassage, analyse
from shm.pipeline.corrections import with_present_ids
from shm.pipeline.model_in_use import ModelInUse
from shm.pipeline.precomputed import Precomputed, analysis_key
from shm.store import facts, passages
from shm.store.connection import Database


class PassageAnalyser:
    """Gives a passage its class, its virtual strain and its cycles."""

    def __init__(
        self, db: Database, setup: Setup, model: ModelInUse, precomputed: Precomputed
    ) -> None:
        self._db, self._setup, self._precomputed = db, setup, precomputed
        self.model = model
        self._applied: str | None = None

    def refresh_model(self) -> bool:
        """Look for a newer model, and tell whether the one in use is new to this analyser."""
        self.model.refresh()
        if self._db.get(facts.MODEL_FAULT) != self.model.fault:
            self._db.put(facts.MODEL_FAULT, self.model.fault)
        earlier, self._applied = self._applied, self.model.name
        return earlier != self._applied

    def analyse(self, passage: Passage, sensors: Sequence[Sensor]) -> AnalysedPassage:
        passage = with_present_ids(passage, self._setup.basis)
        name, model = self.model.name, self.model.model
        suspicion = self.suspicion_before(passage.end_ns)
        key = analysis_key(passage, name, suspicion, len(sensors))
        if (known := self._precomputed.analysis(key)) is not None:
            return known
        return analyse(passage, self._setup, sensors, model, name, suspicion)

    def suspicion_before(self, time_ns: int = passages.LATEST_NS) -> Mapping[str, int]:
        """Return the gauges that the model in use held under suspicion before a time."""
        return passages.suspicion_before(self._db, time_ns, self.model.name)
