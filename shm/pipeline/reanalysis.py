"""Analysing kept passages again, after the config's events or former ids have changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from estimators.model import Model
from ingest.health import Health
from ingest.passage import Passage
from reliability.rainflow.counting import Residue
from shm.config.renames import by_present_id
from shm.config.schema import Sensor
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.pipeline.analysis import AnalysedPassage, analyse
from shm.pipeline.corrections import corrections_without_model, with_present_ids
from shm.pipeline.estimate_check import EstimateCheck, differing, was_read
from shm.store import corrections, facts, models, passages, waveforms
from shm.store.connection import Database
from shm.store.passages import Outcome, PassageRecord, SensorResult


class Reanalysis:
    """Gives kept passages the results that they would get if they came now. It stores nothing."""

    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup, self._basis = db, setup, setup.basis
        self._check = EstimateCheck(db, setup.basis)
        self._sensors = {sensor.id: sensor for sensor in sensors_of(db, setup.config)}
        self._newest = models.name_in_use(db, setup.state)
        self._models: dict[str, Model | None] = {}
        self._newly_renamed = _newly_renamed(db, setup)
        self._revised: dict[int, tuple[PassageRecord, PassageRecord]] = {}
        """The records before and after, of the passages whose suspicion has changed."""

    def candidates(self) -> list[passages.Numbered]:
        """Return the kept passages that may have to be analysed again, oldest first."""
        concerned = self._newly_renamed or self._check.concerned()
        return passages.with_strain(self._db) if concerned else []

    def revise(self, number: int, record: PassageRecord) -> AnalysedPassage | None:
        """Analyse the next of the candidates again, unless that would change nothing."""
        outcomes = passages.outcomes_of(self._db, number)
        ids = dict(zip(self._basis.present_ids(list(outcomes)), outcomes, strict=True))
        present = {sensor: outcomes[stored_id] for sensor, stored_id in ids.items()}
        suspected, suspicion = self._suspicion_before(record)
        outdated = suspected != suspicion or self._outdated(number, record, present, ids)
        name = self._model_for(record, present, outdated)
        if not outcomes or not (outdated or name != record.model):
            return None
        strain = waveforms.get(self._db, number)
        if strain is None or (name is not None and self._load(name) is None):
            return None
        if name != record.model:
            suspicion = self._suspicion_before(replace(record, model=name))[1]
        analysed = self._analyse(strain, record, present, name, suspicion)
        if (analysed.record.model, analysed.record.suspicion) != (record.model, record.suspicion):
            self._revised[number] = record, analysed.record
        stored = passages.results_of(self._db, number)
        results = {
            ids[sensor]: _keeping_measured(stored[ids[sensor]], result)
            for sensor, result in analysed.results.items()
        }
        return replace(analysed, results=stored | results)

    def _outdated(
        self,
        number: int,
        record: PassageRecord,
        outcomes: Mapping[str, Outcome],
        stored_ids: Mapping[str, str],
    ) -> bool:
        """Tell whether the corrections, or the gauges that its model knows, have changed."""
        read = [sensor for sensor, outcome in outcomes.items() if was_read(*outcome)]
        stored, span_ns = corrections.text_of(self._db, number), (record.start_ns, record.end_ns)
        if record.model is None:
            now = corrections_without_model(self._basis, read, *span_ns)
            then = by_present_id(corrections.unpack(stored).inputs, self._setup.config.renames)
            return not differing(then, now.inputs).isdisjoint(read)
        changes = self._check.changes(stored, record.model, *span_ns)
        if changes and (changes.every or changes.rescaled or not changes.inputs.isdisjoint(read)):
            return True
        model = self._check.model(record.model)
        return model is not None and any(
            stored_ids.get(sensor, gauge) != gauge
            for gauge, sensor in model.id_of.items()
            if sensor in self._newly_renamed
        )

    def _model_for(
        self, record: PassageRecord, outcomes: Mapping[str, Outcome], outdated: bool
    ) -> str | None:
        """Return the passage's own model, or the newest where only that can serve or be trusted."""
        if record.model is None or self._newest in (None, record.model):
            return record.model
        assert self._newest is not None
        own, newest = self._check.model(record.model), self._check.model(self._newest)
        estimated = {sensor for sensor, (_, source) in outcomes.items() if source == "virtual"}
        if newest is None or not estimated <= set(newest.gauges):
            return record.model
        if own is None or (outdated and self._load(record.model) is None):
            return self._newest if outdated else record.model
        by_own, by_newest = (estimated & m.doubts(record.start_ns).keys() for m in (own, newest))
        return self._newest if by_newest < by_own else record.model

    def _suspicion_before(self, record: PassageRecord) -> tuple[dict[str, int], dict[str, int]]:
        """Return the gauges that were under suspicion before a passage, and those that now are."""
        for number, stored in passages.before(self._db, record.end_ns):
            then, now = (
                {self._basis.present_id(gauge): level for gauge, level in each.suspicion.items()}
                if each.model == record.model
                else {}
                for each in self._revised.get(number, (stored, stored))
            )
            return then, now
        return {}, {}

    def _analyse(
        self,
        strain: Passage,
        record: PassageRecord,
        outcomes: Mapping[str, Outcome],
        name: str | None,
        suspicion: Mapping[str, int],
    ) -> AnalysedPassage:
        """Analyse a passage with the sensors that it had, whichever the config lists today."""
        model = None if name is None else self._load(name)
        virtual = self._basis.present_ids(model.virtual) if model else ()
        sensors = [self._as_it_was(sensor, each, virtual) for sensor, each in outcomes.items()]
        strain = with_present_ids(strain, self._basis)
        residue: Residue = "half" if record.residue == "half" else "repeat"
        analysed = analyse(strain, self._setup, sensors, model, name, suspicion, residue)
        return replace(analysed, record=replace(analysed.record, residue=record.residue))

    def _as_it_was(self, name: str, outcome: Outcome, virtual: Sequence[str]) -> Sensor:
        sensor = self._sensors.get(name) or Sensor.model_construct(id=name, virtual=name in virtual)
        was_virtual = outcome == (Health.OK, "virtual") or (
            sensor.virtual and outcome == (Health.MISSING, None)
        )
        return sensor.model_copy(update={"virtual": was_virtual})

    def _load(self, name: str) -> Model | None:
        if name not in self._models:
            self._models[name] = None
            with suppress(ShmError):
                if self._setup.state is not None:
                    self._models[name] = models.load(self._setup.state, name)
        return self._models[name]


def revisions(db: Database, setup: Setup) -> dict[int, AnalysedPassage]:
    """Return, for a reader, the passages that the next writer with this config will change."""
    reanalysis = Reanalysis(db, setup)
    modelled = ((n, record) for n, record in reanalysis.candidates() if record.model is not None)
    return {n: again for n, record in modelled if (again := reanalysis.revise(n, record))}


def _newly_renamed(db: Database, setup: Setup) -> set[str]:
    """Return the sensors that have a former id which the stored figures did not know of."""
    record = db.get(facts.ASSESSED_SETUP)
    earlier = {s["id"]: s.get("was", []) for s in record["config"]["sensors"]} if record else {}
    return {s.id for s in setup.config.sensors if set(s.was) - set(earlier.get(s.id, []))}


def _keeping_measured(stored: SensorResult, again: SensorResult) -> SensorResult:
    """Keep the cycles that were counted from a gauge's readings, which kept strain has rounded."""
    both = stored.source == again.source == "measured"
    return replace(again, spectrum=stored.spectrum) if both else again
