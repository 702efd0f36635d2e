"""One passage: its class, the strain where no gauge is, and every sensor's cycles."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from estimators.classifiers import Label
from estimators.consistency import INCONSISTENT
from estimators.features import loaded_track
from estimators.model import Estimate, Model
from ingest.frame import FloatArray
from ingest.health import Health
from ingest.passage import Passage
from reliability.cycles import count_cycles
from reliability.spectrum import Spectrum
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.store.passages import Entry, Result


@dataclass(frozen=True)
class Sensing:
    """What the permanent gauges say of a passage."""

    label: Label
    estimates: dict[str, Estimate]
    inconsistent: frozenset[str] = frozenset()
    unfamiliar: bool = False
    suspicion: dict[str, int] = field(default_factory=dict)
    """To be handed to the next passage."""


def sum_ue3(strain_ue: FloatArray) -> float:
    return count_cycles(strain_ue).damage()


def sense(
    passage: Passage,
    sensors: Sequence[Sensor],
    model: Model | None,
    suspicion: Mapping[str, int] | None = None,
) -> Sensing:
    """`suspicion` is the last passage's. No virtual sensor's column is read."""
    permanent = [sensor for sensor in sensors if not sensor.virtual]
    working = {s.id for s in permanent if passage.health_of(s.id) is Health.OK}
    if model is None or not working & set(model.permanent):
        rms_ue = np.sqrt((passage.columns([s.id for s in permanent]) ** 2).mean(axis=0))
        return Sensing(Label(loaded_track(rms_ue, np.array([s.track or 0 for s in permanent]))), {})
    strain_ue = passage.columns([name if name in working else "" for name in model.permanent])
    suspected = np.array([(suspicion or {}).get(name, 0) for name in model.permanent])
    whole = not (passage.incomplete or passage.thinned)
    reading = model.read(strain_ue, not passage.overlap, whole, suspected)
    levels = {n: v for n, v in zip(model.permanent, reading.suspicion.tolist(), strict=True) if v}
    inconsistent = frozenset(name for name in working if levels.get(name) == INCONSISTENT)
    estimates = {
        sensor.id: model.estimate(strain_ue, reading, sensor.id, sum_ue3)
        for sensor in sensors
        if sensor.id in model.gauges and sensor.id not in working - inconsistent
    }
    return Sensing(reading.label, estimates, inconsistent, reading.unfamiliar, levels)


def examine(
    passage: Passage, setup: Setup, sensors: Sequence[Sensor], sensing: Sensing, model: str | None
) -> tuple[Entry, dict[str, Result]]:
    entry = Entry(
        passage.start_ns,
        passage.end_ns,
        sensing.label.track,
        sensing.label.load_class,
        passage.incomplete,
        passage.overlap,
        passage.thinned,
        sensing.unfamiliar,
        model,
        setup.config.reliability.residue,
        json.dumps(sensing.suspicion),
    )
    fitted = [s for s in sensors if s.virtual or s.id in passage.channels]
    return entry, {sensor.id: _result(passage, setup, sensor, sensing) for sensor in fitted}


def spectrum_of(strain_ue: FloatArray, setup: Setup, sensor: Sensor) -> Spectrum:
    pricing = setup.pricing(sensor)
    cycles = count_cycles(strain_ue, residue=setup.config.reliability.residue)
    return Spectrum.of(cycles, pricing.gate_mpa / pricing.mpa_per_ue)


def _result(passage: Passage, setup: Setup, sensor: Sensor, sensing: Sensing) -> Result:
    def measured(health: Health) -> Result:
        spectrum = spectrum_of(passage.columns([sensor.id])[:, 0], setup, sensor)
        return Result(health, "measured", spectrum=spectrum)

    def estimated(health: Health, estimate: Estimate) -> Result:
        spectrum = spectrum_of(estimate.strain_ue, setup, sensor)
        return Result(health, "virtual", estimate.fit.load_error, estimate.trusted, spectrum)

    estimate = sensing.estimates.get(sensor.id)
    if sensor.virtual:
        return Result(Health.MISSING) if estimate is None else estimated(Health.OK, estimate)
    health = passage.health_of(sensor.id)
    if estimate is None:
        return measured(health) if health is Health.OK else Result(health)
    if sensor.id in sensing.inconsistent:
        # A crack looks just like a gauge that has come loose.
        both = measured(Health.INCONSISTENT), estimated(Health.INCONSISTENT, estimate)
        return max(both, key=lambda result: result.spectrum.sum_ue3 if result.spectrum else 0)
    # A failed gauge's own past says more about it than a poor estimate would.
    return estimated(health, estimate) if estimate.trusted else Result(health)
