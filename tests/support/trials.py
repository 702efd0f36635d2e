"""Trials of the virtual sensors on the simulated bridge, for the tests and the benchmark alike.

The seeds from 20000 up were never used while the methods were tuned.
"""

import tomllib
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from ingest.frame import NS_PER_S, Frame
from ingest.health import Health
from shm.config.schema import Config
from shm.config.setup import Setup
from shm.intake.intake import passages_of
from shm.jobs.simulate import simulated_config
from shm.pipeline.analysis import classify_and_estimate, sum_ue3
from shm.pipeline.calibration import calibration_data_of
from shm.pipeline.validation import VirtualSensorValidation
from shm.simulation import GAUGES, HIDDEN, Simulation
from shm.simulation.response import Run, strain_of
from shm.simulation.span import build_span
from shm.simulation.trains import FORMATIONS, Train

SETUP = Setup(Config.model_validate(tomllib.loads(simulated_config(Simulation()))))
SENSORS = SETUP.config.sensors
PERMANENT = GAUGES[:15]
CAMPAIGN = Simulation(trains=300, seed=20001)
TRIAL = Simulation(trains=300, seed=20002, start_ns=CAMPAIGN.start_ns + 10**16)


def segment(frames):
    return passages_of(frames, SETUP.config)


@cache
def calibration_data():
    return calibration_data_of(segment(CAMPAIGN.frames()), SENSORS)


@cache
def model(classifier="kmeans", estimator="weighted"):
    return calibration_data().fit(HIDDEN, classifier, estimator, sum_ue3)


@cache
def trial():
    return list(segment(TRIAL.frames()))


def validated(classifier, estimator):
    validation = VirtualSensorValidation(SETUP, model(classifier, estimator))
    for passage in trial():
        validation.add(passage)
    return validation.report(TRIAL.trains_per_day)["sensors"]


def with_dead(passage, dead):
    out = np.isin(GAUGES, dead)
    health = tuple(Health.MISSING if gone else Health.OK for gone in out)
    return replace(passage, strain_ue=np.where(out, np.nan, passage.strain_ue), health=health)


def with_two_dead(passages=40):
    """Yield each pair of dead gauges, with each virtual one's trust and load ratio."""
    chosen = trial()[:passages]
    measured = {name: sum(sum_ue3(p.columns([name])[:, 0]) for p in chosen) for name in HIDDEN}
    for dead in combinations(PERMANENT, 2):
        others = [sensor for sensor in SENSORS if sensor.id not in dead]
        sensed = [
            classify_and_estimate(with_dead(passage, dead), SETUP.basis, others, model()).estimates
            for passage in chosen
        ]
        yield (
            dead,
            [
                (
                    np.mean([each[name].trusted for each in sensed]) >= 0.95,
                    np.cbrt(sum(sum_ue3(each[name].strain_ue) for each in sensed) / measured[name]),
                )
                for name in HIDDEN
            ],
        )


def _spiked(strain_ue, rng):
    strain_ue[rng.integers(len(strain_ue), size=30)] += 300
    return strain_ue


FAULTS = {
    "out of range": ("out_of_range", lambda ue, rng: ue + rng.uniform(-6000, 6000, len(ue))),
    "flat": ("flat", lambda ue, rng: ue * 0),
    "missing": ("missing", lambda ue, rng: ue * np.nan),
    "clipped": ("clipped", lambda ue, rng: np.minimum(ue, ue[0] + 0.6 * (ue.max() - ue[0]))),
    "spiky": ("spiky", _spiked),
    "noisy": ("noisy", lambda ue, rng: ue + rng.normal(0, 5, len(ue))),
    "unglued": ("inconsistent", lambda ue, rng: rng.normal(0, 0.5, len(ue))),
    "leads swapped": ("inconsistent", lambda ue, rng: -ue),
    "gain 0.8": ("inconsistent", lambda ue, rng: 0.8 * ue),
    "gain 1.2": ("inconsistent", lambda ue, rng: 1.2 * ue),
}


@cache
def _records(seed):
    return list(Simulation(trains=16, seed=seed, hidden=HIDDEN).frames())


def frames_with_fault(fault, gauge, faulty=range(2, 12)):
    """Yield sixteen trains, of which those in `faulty` have the fault."""
    column, rng = GAUGES.index(gauge), np.random.default_rng(0)
    for number, frame in enumerate(_records(20100 + column)):
        strain_ue = frame.strain_ue.copy()
        if number in faulty:
            strain_ue[:, column] = FAULTS[fault][1](strain_ue[:, column], rng)
        yield replace(frame, strain_ue=strain_ue)


def faults_found(frames):
    """Yield each passage's faulty gauges with their health, and whether it was unfamiliar."""
    suspicion = {}
    for passage in segment(frames):
        sensing = classify_and_estimate(passage, SETUP.basis, SENSORS[:15], model(), suspicion)
        suspicion = sensing.suspicion
        health = {name: passage.health_of(name) for name in PERMANENT}
        faults = {name: state for name, state in health.items() if state != "ok"}
        yield faults | dict.fromkeys(sensing.inconsistent, "inconsistent"), sensing.unfamiliar


def passages_until_named(fault, gauge):
    """Return how many passages it takes to name the fault.

    Also return whether any other gauge was blamed, and whether the gauge was cleared in the end.
    """
    found = [faults for faults, _ in faults_found(frames_with_fault(fault, gauge))]
    named = [faults.get(gauge) == FAULTS[fault][0] for faults in found[2:12]]
    others = any(faults.keys() - {gauge} for faults in found)
    return (
        named.index(True) + 1 if any(named) else np.inf,
        others,
        len(found) == 16 and not found[-1],
    )


def ore_train(car_m):
    """Return a locomotive and 30 cars of this length, each on two bogies at 275 kN an axle."""
    loco_m = np.cumsum(FORMATIONS[1].head[0].gaps_m)
    cars_m = loco_m[-1] + car_m * np.arange(30)[:, None] + [0.8, 2.5, car_m - 2.5, car_m - 0.8]
    vehicles = np.r_[[0] * 6, np.repeat(np.arange(1, 31), 4)]
    return Train(0, np.r_[loco_m[:-1], cars_m.ravel()], np.where(vehicles, 275.0, 225.0), vehicles)


def with_ore_trains(car_m, every, trains=10):
    """Yield the frames of usual traffic, in which every so many trains is an ore train."""
    rng = np.random.default_rng([20200, round(10 * car_m)])
    for number, record in enumerate(Simulation(trains=trains, seed=20200).records()):
        true_ue = record.true_ue
        if (number + 1) % every == 0:
            run = Run(ore_train(car_m), 1, rng.uniform(12, 25), eastbound=bool(rng.integers(2)))
            true_ue = np.pad(strain_of(build_span(), run, 100, rng), ((300, 300), (0, 0)))
        times_ns = TRIAL.start_ns + 3000 * number * NS_PER_S + np.arange(len(true_ue)) * 10**7
        yield Frame(times_ns, 100.0, GAUGES, true_ue + rng.normal(0, 0.5, true_ue.shape))
