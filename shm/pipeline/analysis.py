"""One passage: its class, the strain where no gauge is, and every sensor's cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from estimators.classifiers import Label
from estimators.consistency import INCONSISTENT
from estimators.features import loaded_track
from estimators.model import Estimate, Model
from ingest.frame import FloatArray
from ingest.health import Health
from ingest.passage import Passage
from reliability.rainflow.counting import Cycles, Residue, count_cycles
from reliability.spectrum import Spectrum
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.store.passages import PassageRecord, SensorResult, Source


@dataclass(frozen=True)
class VirtualSensing:
    """A passage's class and estimates, which come from its permanent gauges."""

    label: Label
    estimates: dict[str, Estimate]
    inconsistent: frozenset[str] = frozenset()
    unfamiliar: bool = False
    suspicion: dict[str, int] = field(default_factory=dict)
    """To be handed to the next passage."""


@dataclass(frozen=True)
class AnalysedPassage:
    """All that the ledger keeps of a passage, beside its strain."""

    record: PassageRecord
    results: dict[str, SensorResult]


class _Counted(NamedTuple):
    """A `SensorResult` whose cycles are not yet binned."""

    cycles_ue: Cycles
    health: Health
    source: Source
    load_error: float
    trusted: bool


def analyse(
    passage: Passage,
    setup: Setup,
    sensors: Sequence[Sensor],
    model: Model | None,
    model_name: str | None,
    suspicion: Mapping[str, int],
) -> AnalysedPassage:
    """Classify a passage, estimate the strain where no gauge works, and count all cycles."""
    sensing = classify_and_estimate(passage, sensors, model, suspicion)
    record = PassageRecord(
        start_ns=passage.start_ns,
        end_ns=passage.end_ns,
        track=sensing.label.track,
        load_class=sensing.label.load_class,
        incomplete=passage.incomplete,
        overlap=passage.overlap,
        thinned=passage.thinned,
        unfamiliar=sensing.unfamiliar,
        model=model_name,
        residue=setup.config.reliability.residue,
        suspicion=sensing.suspicion,
    )
    return AnalysedPassage(record, count_passage(passage, setup, sensors, sensing))


def missed_by_all(passage: Passage) -> AnalysedPassage:
    """Describe a passage that could not be analysed, so that it still counts as a train."""
    record = PassageRecord(
        start_ns=passage.start_ns,
        end_ns=passage.end_ns,
        incomplete=passage.incomplete,
        overlap=passage.overlap,
        thinned=passage.thinned,
    )
    return AnalysedPassage(record, {})


def sum_ue3(strain_ue: FloatArray) -> float:
    """Return Σ n·ε³ of a strain history, by which the estimators weigh their errors."""
    return count_cycles(strain_ue).damage()


def classify_and_estimate(
    passage: Passage,
    sensors: Sequence[Sensor],
    model: Model | None,
    suspicion: Mapping[str, int] | None = None,
) -> VirtualSensing:
    """Classify a passage, and estimate the virtual sensors and the gauges that have failed.

    `suspicion` is the last passage's. No virtual sensor's column is read.
    """
    permanent = [sensor for sensor in sensors if not sensor.virtual]
    working = {s.id for s in permanent if passage.health_of(s.id) is Health.OK}
    if model is None or not working & set(model.permanent):
        rms_ue = np.sqrt((passage.columns([s.id for s in permanent]) ** 2).mean(axis=0))
        return VirtualSensing(
            Label(loaded_track(rms_ue, np.array([s.track or 0 for s in permanent]))), {}
        )
    strain_ue = passage.columns([name if name in working else "" for name in model.permanent])
    suspected = np.array([(suspicion or {}).get(name, 0) for name in model.permanent])
    whole = not (passage.incomplete or passage.thinned)
    classification = model.classify(strain_ue, not passage.overlap, whole, suspected)
    levels = {
        n: v for n, v in zip(model.permanent, classification.suspicion.tolist(), strict=True) if v
    }
    inconsistent = frozenset(name for name in working if levels.get(name) == INCONSISTENT)
    estimates = {
        sensor.id: model.estimate(strain_ue, classification, sensor.id, sum_ue3)
        for sensor in sensors
        if sensor.id in model.gauges and sensor.id not in working - inconsistent
    }
    return VirtualSensing(
        classification.label, estimates, inconsistent, classification.unfamiliar, levels
    )


def count_passage(
    passage: Passage, setup: Setup, sensors: Sequence[Sensor], sensing: VirtualSensing
) -> dict[str, SensorResult]:
    """Count each sensor's cycles, from its gauge or its estimate, and bin them."""
    fitted = [s for s in sensors if s.virtual or s.id in passage.channels]
    residue = setup.config.reliability.residue
    found = {sensor.id: _count_sensor(passage, sensor, sensing, residue) for sensor in fitted}
    counted = [each for each in found.values() if isinstance(each, _Counted)]
    gates_ue = [_gate_ue(setup, s) for s in fitted if isinstance(found[s.id], _Counted)]
    spectra = iter(Spectrum.of_each([each.cycles_ue for each in counted], gates_ue))
    return {
        name: SensorResult(each.health, each.source, each.load_error, each.trusted, next(spectra))
        if isinstance(each, _Counted)
        else SensorResult(each)
        for name, each in found.items()
    }


def spectrum_of(strain_ue: FloatArray, setup: Setup, sensor: Sensor) -> Spectrum:
    cycles = count_cycles(strain_ue, residue=setup.config.reliability.residue)
    return Spectrum.of(cycles, _gate_ue(setup, sensor))


def _gate_ue(setup: Setup, sensor: Sensor) -> float:
    if not setup.config.reliability.gate_mpa:
        return 0.0
    properties = setup.properties(sensor)
    return properties.gate_mpa / properties.mpa_per_ue


def _count_sensor(
    passage: Passage, sensor: Sensor, sensing: VirtualSensing, residue: Residue
) -> _Counted | Health:
    """Count a sensor's cycles, or return the reason that it has none."""

    def measured(health: Health) -> _Counted:
        strain_ue = passage.strain_ue[:, passage.channels.index(sensor.id)]
        return _Counted(count_cycles(strain_ue, residue=residue), health, "measured", 0.0, True)

    def estimated(health: Health, estimate: Estimate) -> _Counted:
        cycles = count_cycles(estimate.strain_ue, residue=residue)
        return _Counted(cycles, health, "virtual", estimate.fit.load_error, estimate.trusted)

    estimate = sensing.estimates.get(sensor.id)
    if sensor.virtual:
        return Health.MISSING if estimate is None else estimated(Health.OK, estimate)
    health = passage.health_of(sensor.id)
    if estimate is None:
        return measured(health) if health is Health.OK else health
    if sensor.id in sensing.inconsistent:
        # A crack looks just like a gauge that has come loose.
        both = measured(Health.INCONSISTENT), estimated(Health.INCONSISTENT, estimate)
        return max(both, key=lambda each: each.cycles_ue.damage())
    # A failed gauge's own past says more about it than a poor estimate would.
    return estimated(health, estimate) if estimate.trusted else health
