"""Analysing kept passages again, after the config's events or former ids have changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

from estimators.model import Model
from ingest.health import Health
from ingest.passage import Passage
from reliability.rainflow.counting import Residue
from shm.config.schema import Sensor
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.pipeline.analysis import AnalysedPassage, analyse
from shm.pipeline.config_change import change_since_assessed
from shm.pipeline.corrections import with_present_ids
from shm.pipeline.estimate_check import EstimateCheck
from shm.store import facts, models, passages, waveforms
from shm.store.connection import Database
from shm.store.passages import Outcome, PassageRecord, SensorResult

# A report reads each sensor in turn, on one connection.
_of_readers: WeakKeyDictionary[Database, tuple[object, dict[int, AnalysedPassage]]]
_of_readers = WeakKeyDictionary()


class Reanalysis:
    """Gives kept passages the results that they would get if they came now. It stores nothing."""

    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup, self._basis = db, setup, setup.basis
        self._check = EstimateCheck(db, setup.basis)
        self._sensors = {sensor.id: sensor for sensor in sensors_of(db, setup.config)}
        self._newest = models.name_in_use(db, setup.state)
        self._models: dict[str | None, Model | None] = {}
        self._newly_renamed = _newly_renamed(db, setup)
        self._revised: dict[int, tuple[PassageRecord, PassageRecord]] = {}
        """The records before and after, of the passages that were analysed again."""

    def candidates(self) -> list[passages.Numbered]:
        """Return the kept passages that may have to be analysed again, oldest first."""
        if self._newest is None or not (self._newly_renamed or self._check.concerned()):
            return []
        return [(n, record) for n, record in passages.with_strain(self._db) if record.model]

    def revise(self, number: int, record: PassageRecord) -> AnalysedPassage | None:
        """Analyse a candidate again, unless that would change nothing. Give them in order."""
        assert record.model is not None
        outcomes = passages.outcomes_of(self._db, number)
        ids = dict(zip(self._basis.present_ids(list(outcomes)), outcomes, strict=True))
        present = {sensor: outcomes[stored_id] for sensor, stored_id in ids.items()}
        suspected, suspicion = self._suspicion_before(record)
        outdated = suspected != suspicion or self._outdated(number, record.model, ids)
        name = self._newest if self._newest_is_better(record, present) else record.model
        if not outcomes or not (outdated or name != record.model):
            return None
        if self._load(name) is None:
            name = self._newest
        if (strain := waveforms.get(self._db, number)) is None or self._load(name) is None:
            return None
        suspicion = self._suspicion_before(replace(record, model=name))[1]
        analysed = self._analyse(strain, record, present, name, suspicion)
        self._revised[number] = record, analysed.record
        stored = passages.results_of(self._db, number)
        results = {
            ids[sensor]: _keeping_measured(stored[ids[sensor]], result)
            for sensor, result in analysed.results.items()
        }
        return replace(analysed, results=stored | results)

    def _outdated(self, number: int, name: str, stored_ids: Mapping[str, str]) -> bool:
        """Tell whether a passage's corrections have changed, or the gauges its model knows."""
        if (doubts := self._check.doubts([number]).get(number)) and doubts.outdated:
            return True
        model = self._check.model(name)
        return model is not None and any(
            stored_ids.get(sensor, gauge) != gauge
            for gauge, sensor in model.id_of.items()
            if sensor in self._newly_renamed
        )

    def _newest_is_better(self, record: PassageRecord, outcomes: Mapping[str, Outcome]) -> bool:
        """Tell whether the newest model can be trusted for estimates that the passage's cannot."""
        if record.model is None or self._newest is None or self._newest == record.model:
            return False
        own, newest = self._check.model(record.model), self._check.model(self._newest)
        estimated = {sensor for sensor, (_, source) in outcomes.items() if source == "virtual"}
        if own is None or newest is None or not estimated <= set(newest.gauges):
            return False
        by_own, by_newest = (estimated & m.doubts(record.start_ns).keys() for m in (own, newest))
        return by_newest < by_own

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
        model = self._load(name)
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

    def _load(self, name: str | None) -> Model | None:
        if name not in self._models:
            self._models[name] = None
            with suppress(ShmError):
                if self._setup.state is not None and name is not None:
                    self._models[name] = models.load(self._setup.state, name)
        return self._models[name]


def reader_estimates(db: Database, setup: Setup) -> EstimateCheck:
    """Return the estimates as the next writer with this config will leave them."""
    if not change_since_assessed(db, setup).basis:
        return EstimateCheck(db, setup.basis)
    key = setup, db.total_changes
    if db not in _of_readers or _of_readers[db][0] != key:
        reanalysis = Reanalysis(db, setup)
        revised = ((n, reanalysis.revise(n, record)) for n, record in reanalysis.candidates())
        _of_readers[db] = key, {number: again for number, again in revised if again}
    return EstimateCheck(db, setup.basis, _of_readers[db][1])


def _newly_renamed(db: Database, setup: Setup) -> set[str]:
    """Return the sensors that have a former id which the stored figures did not know of."""
    record = db.get(facts.ASSESSED_SETUP)
    earlier = {s["id"]: s.get("was", []) for s in record["config"]["sensors"]} if record else {}
    return {s.id for s in setup.config.sensors if set(s.was) - set(earlier.get(s.id, []))}


def _keeping_measured(stored: SensorResult, again: SensorResult) -> SensorResult:
    """Keep the cycles that were counted from a gauge's readings, which kept strain has rounded."""
    both = stored.source == again.source == "measured"
    return replace(again, spectrum=stored.spectrum) if both else again
