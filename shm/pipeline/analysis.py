"""One passage: its class, the strain where no gauge is, and every sensor's cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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
from shm.config.basis import AssessmentBasis
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.pipeline.corrections import ModelCorrections, corrected_passage, gains_in
from shm.pipeline.signal_check import findings_in
from shm.pipeline.spoiled import humming_gauges, spoiled_gauges, with_faults_of_inputs
from shm.store.corrections import Corrections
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
    corrections: Corrections = field(default_factory=Corrections)
    inputs: tuple[str, ...] = ()
    """The gauges that the estimates come from."""


@dataclass(frozen=True)
class AnalysedPassage:
    """All that the ledger keeps of a passage, beside its strain."""

    record: PassageRecord
    results: dict[str, SensorResult]
    corrections: Corrections = field(default_factory=Corrections)


class _Counted(NamedTuple):
    """A `SensorResult` whose cycles are not yet binned."""

    strain_ue: FloatArray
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
    residue: Residue | None = None,
) -> AnalysedPassage:
    """Classify a passage, estimate the strain where no gauge works, and count all cycles.

    The model is given corrected readings. A gauge's own cycles stay as measured.
    """
    residue = residue or setup.config.reliability.residue
    corrected = corrected_passage(passage, setup.basis) if model else passage
    sensing = classify_and_estimate(corrected, setup.basis, sensors, model, suspicion)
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
        residue=residue,
        suspicion=sensing.suspicion,
    )
    results = count_passage(passage, setup, sensors, sensing, residue)
    return AnalysedPassage(record, results, sensing.corrections)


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
    basis: AssessmentBasis,
    sensors: Sequence[Sensor],
    model: Model | None,
    suspicion: Mapping[str, int] | None = None,
) -> VirtualSensing:
    """Classify a corrected passage, and estimate the virtual sensors and the failed gauges.

    `suspicion` is the last passage's. No virtual sensor's column is read.
    """
    permanent = [sensor for sensor in sensors if not sensor.virtual]
    if model is None:
        return VirtualSensing(_loaded_track(passage, permanent), {})
    applied = ModelCorrections(model.campaign, basis)
    corrections = applied.corrections(passage.start_ns, passage.end_ns)
    before = {basis.present_id(name): level for name, level in (suspicion or {}).items()}
    working = {s.id for s in permanent if passage.health_of(s.id) is Health.OK}
    if working.isdisjoint(applied.permanent):
        # An excluded passage clears no gauge.
        levels = before if 0 in corrections.inputs.values() else {}
        label = _loaded_track(passage, permanent)
        return VirtualSensing(label, {}, suspicion=levels, corrections=corrections)
    # Hum would pass into the estimates, so a few gauges that have it are done without.
    clear = working.intersection(applied.permanent) - humming_gauges(passage)
    enough = 2 * len(clear) > len(working.intersection(applied.permanent))
    strain_ue = applied.inputs_ue(passage, clear if enough else working)
    suspected = np.array([before.get(name, 0) for name in applied.permanent])
    whole = not (passage.incomplete or passage.thinned)
    checked = whole & ~np.isin(applied.permanent, list(spoiled_gauges(passage, own_scale=True)))
    rate_hz = None if passage.thinned else passage.rate_hz
    classification = model.classify(strain_ue, not passage.overlap, checked, suspected, rate_hz)
    levels = {
        n: v for n, v in zip(applied.permanent, classification.suspicion.tolist(), strict=True) if v
    }
    inconsistent = frozenset(name for name in working if levels.get(name) == INCONSISTENT)
    wanted = {sensor.id for sensor in sensors} - (working - inconsistent)
    estimates = {}
    for (gauge, sensor), scale in zip(applied.id_of.items(), applied.scales, strict=True):
        if sensor in wanted:
            estimate = model.estimate(strain_ue, classification, gauge, sum_ue3)
            estimates[sensor] = replace(estimate, strain_ue=scale * estimate.strain_ue)
    label, unfamiliar = classification.label, classification.unfamiliar
    inputs = tuple(applied.permanent[column] for column in classification.inputs)
    return VirtualSensing(label, estimates, inconsistent, unfamiliar, levels, corrections, inputs)


def count_passage(
    passage: Passage,
    setup: Setup,
    sensors: Sequence[Sensor],
    sensing: VirtualSensing,
    residue: Residue,
) -> dict[str, SensorResult]:
    """Count each sensor's cycles, from its uncorrected readings or its estimate, and bin them."""
    fitted = [s for s in sensors if s.virtual or s.id in passage.channels]
    gains = gains_in(setup.basis, [s.id for s in fitted], passage.start_ns, passage.end_ns)
    found, counted, gates_ue = {}, [], []
    for sensor, gain in zip(fitted, gains, strict=True):
        each = found[sensor.id] = _count_sensor(passage, sensor, gain, sensing, residue)
        if isinstance(each, _Counted):
            counted.append(each.cycles_ue)
            # A bin's edge is to meet the gate once the gain has been applied.
            to_come = gain if gain and each.source == "measured" else 1
            gates_ue.append(_gate_ue(setup, sensor) / to_come)
    spectra = iter(Spectrum.of_each(counted, gates_ue))
    usable = {name: each for name, each in found.items() if isinstance(each, _Counted)}
    faults = with_faults_of_inputs(
        findings_in(passage, {name: each.strain_ue for name, each in usable.items()}),
        passage,
        sensing.inputs,
        {name: each.strain_ue for name, each in usable.items() if each.source == "virtual"},
    )
    return {
        name: SensorResult(
            each.health, each.source, each.load_error, each.trusted, next(spectra), faults.get(name)
        )
        if isinstance(each, _Counted)
        else SensorResult(each, findings=faults.get(name))
        for name, each in found.items()
    }


def spectrum_of(strain_ue: FloatArray, setup: Setup, sensor: Sensor) -> Spectrum:
    cycles = count_cycles(strain_ue, residue=setup.config.reliability.residue)
    return Spectrum.of(cycles, _gate_ue(setup, sensor))


def _loaded_track(passage: Passage, permanent: Sequence[Sensor]) -> Label:
    rms_ue = np.sqrt((passage.columns([s.id for s in permanent]) ** 2).mean(axis=0))
    return Label(loaded_track(rms_ue, np.array([s.track or 0 for s in permanent])))


def _gate_ue(setup: Setup, sensor: Sensor) -> float:
    if not setup.config.reliability.gate_mpa:
        return 0.0
    properties = setup.properties(sensor)
    return properties.gate_mpa / properties.mpa_per_ue


def _count_sensor(
    passage: Passage, sensor: Sensor, gain: float, sensing: VirtualSensing, residue: Residue
) -> _Counted | Health:
    """Count a sensor's cycles, or return the reason that it has none."""

    def measured(health: Health) -> _Counted:
        strain_ue = passage.strain_ue[:, passage.channels.index(sensor.id)]
        cycles = count_cycles(strain_ue, residue=residue)
        return _Counted(strain_ue, cycles, health, "measured", 0.0, True)

    def estimated(health: Health, estimate: Estimate) -> _Counted:
        cycles = count_cycles(estimate.strain_ue, residue=residue)
        error = estimate.fit.load_error
        return _Counted(estimate.strain_ue, cycles, health, "virtual", error, estimate.trusted)

    estimate = sensing.estimates.get(sensor.id)
    if sensor.virtual:
        return Health.MISSING if estimate is None else estimated(Health.OK, estimate)
    health = passage.health_of(sensor.id)
    if estimate is not None and sensor.id in sensing.inconsistent:
        # A crack looks just like a gauge that has come loose.
        own, other = measured(Health.INCONSISTENT), estimated(Health.INCONSISTENT, estimate)
        return other if other.cycles_ue.damage() > gain**3 * own.cycles_ue.damage() else own
    if health is Health.OK:
        return measured(health)
    # A failed gauge's own past says more about it than a poor estimate would.
    return estimated(health, estimate) if estimate is not None and estimate.trusted else health
