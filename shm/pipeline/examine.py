"""One passage: its class, the strain where no gauge is, and every sensor's cycles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.classifiers import Label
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
    unfamiliar: bool = False


def sum_ue3(strain_ue: FloatArray) -> float:
    return count_cycles(strain_ue).damage()


def sense(passage: Passage, sensors: Sequence[Sensor], model: Model | None) -> Sensing:
    """No virtual sensor's column is read here, even if the passage has it."""
    permanent = [sensor for sensor in sensors if not sensor.virtual]
    working = [s.id for s in permanent if passage.health_of(s.id) is Health.OK]
    if model is None or not set(working) & set(model.permanent):
        rms_ue = np.sqrt((passage.columns([s.id for s in permanent]) ** 2).mean(axis=0))
        return Sensing(Label(loaded_track(rms_ue, np.array([s.track or 0 for s in permanent]))), {})
    strain_ue = passage.columns([name if name in working else "" for name in model.permanent])
    label = model.classify(strain_ue)
    if passage.overlap:
        label = Label(label.track)
    wanted = [s.id for s in sensors if s.id in model.gauges and s.id not in working]
    return Sensing(label, model.estimate(strain_ue, label, wanted, sum_ue3), passage.overlap)


def examine(
    passage: Passage, setup: Setup, sensors: Sequence[Sensor], model: Model | None, name: str | None
) -> tuple[Entry, dict[str, Result]]:
    sensing = sense(passage, sensors, model)
    entry = Entry(
        passage.start_ns,
        passage.end_ns,
        sensing.label.track,
        sensing.label.load_class,
        passage.incomplete,
        passage.overlap,
        passage.thinned,
        sensing.unfamiliar,
        name,
        setup.config.reliability.residue,
    )
    fitted = [s for s in sensors if s.virtual or s.id in passage.channels]
    return entry, {s.id: _result(passage, setup, s, sensing.estimates.get(s.id)) for s in fitted}


def spectrum_of(strain_ue: FloatArray, setup: Setup, sensor: Sensor) -> Spectrum:
    pricing = setup.pricing(sensor)
    cycles = count_cycles(strain_ue, residue=setup.config.reliability.residue)
    return Spectrum.of(cycles, pricing.gate_mpa / pricing.mpa_per_ue)


def _result(passage: Passage, setup: Setup, sensor: Sensor, estimate: Estimate | None) -> Result:
    if sensor.virtual:
        health = Health.MISSING if estimate is None else Health.OK
    else:
        health = passage.health_of(sensor.id)
        if health is Health.OK:
            strain_ue = passage.columns([sensor.id])[:, 0]
            return Result(health, "measured", spectrum=spectrum_of(strain_ue, setup, sensor))
    # A failed gauge's own past says more about it than a poor estimate would.
    if estimate is None or not (sensor.virtual or estimate.fit.trusted):
        return Result(health)
    spectrum = spectrum_of(estimate.strain_ue, setup, sensor)
    return Result(health, "virtual", estimate.fit.load_error, estimate.fit.trusted, spectrum)
