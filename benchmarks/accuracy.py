"""The figures of docs/accuracy.md. Run by `make bench`; the real bridges need SHM_FIELD_DATA."""

import os
import tempfile
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import shm
from shm.simulation import HIDDEN, Simulation
from tests.support import stringer, trials, truss
from tests.support.bridges import write_config


def span(values, form=".3f") -> str:
    return f"{min(values):{form}}–{max(values):{form}}"


def simulated() -> None:
    print("Simulated: S16–S20, least–greatest")
    for method in product(("kmeans", "som", "none"), ("weighted", "truncated")):
        sensors = trials.validated(*method).values()
        keys = "r2", "load_ratio", "beta_mae", "beta_miner_mae"
        print(f"  {method}:", *(f"{key} {span([s[key] for s in sensors])}" for key in keys))
    pairs = [sensors for _, sensors in trials.with_two_dead()]
    trusted = [[ratio for ok, ratio in sensors if ok] for sensors in pairs]
    print(
        f"Two dead, {len(pairs)} pairs: {sum(map(len, trusted))} of {5 * len(pairs)} trusted, "
        f"at least {min(map(len, trusted))} of 5; load ratio {span(np.concatenate(trusted))}"
    )
    for fault in trials.FAULTS:
        found = np.array([trials.passages_until_named(fault, g) for g in trials.PERMANENT])
        print(
            f"  {fault}: named within {found[:, 0].max():g}; another blamed for "
            f"{found[:, 1].sum():g}, cleared for {found[:, 2].sum():g} of 15 gauges"
        )
    found = list(trials.faults_found(Simulation(trains=1000, seed=20003, hidden=HIDDEN).frames()))
    faults, unfamiliar = (sum(map(bool, column)) for column in zip(*found, strict=True))
    print(f"1,000 healthy passages: {faults} with a fault, {unfamiliar} unfamiliar")


def ore_trains() -> None:
    for car_m in (6, 7.5, 8, 9, 10, 11):
        found = list(trials.faults_found(trials.with_ore_trains(car_m, every=1)))
        faults, unfamiliar = (sum(map(bool, column)) for column in zip(*found, strict=True))
        print(
            f"{len(found)} trains of {car_m} m cars: {faults} with a fault, {unfamiliar} unfamiliar"
        )


def real_truss(folder: Path, scratch: Path) -> None:
    expected, misses = truss.expected_figures(folder), []
    for record, gauges in expected.items():
        found = shm.analyze(
            folder / record, config=write_config(scratch / "a.toml"), state=scratch / record
        )
        misses += [np.cbrt(found["sensors"][n]["sum_s3"] / s3) - 1 for n, (_, s3) in gauges.items()]
    print(f"Truss, measured load against the whole record: within {np.abs(misses).max():.2%}")
    errors = np.array([ratio for ratio, _ in truss.hidden_in_turn(folder, scratch)]) - 1
    print(
        f"Truss, each gauge hidden: {(np.abs(errors) <= 0.05).sum()} of {len(errors)} within 5%, "
        f"worst {np.abs(errors).max():.1%}, mean {errors.mean():+.1%}"
    )
    for virtual in (["S22", "S25", "S27", "S31", "S36"], ["S39"]):
        config = write_config(
            scratch / "a.toml", truss.sensors(virtual), store={"path": virtual[0]}
        )
        shm.calibrate(folder / truss.RECORDS[0], config=config)
        sensors = shm.validate(folder / truss.RECORDS[1], config=config)["sensors"].values()
        print(
            f"  {virtual}: R² {span([s['r2'] for s in sensors])}, load ratio "
            f"{span([s['load_ratio'] for s in sensors])}, trusted {[s['trusted'] for s in sensors]}"
        )


def real_stringer(folder: Path, scratch: Path) -> None:
    for step in (1, 5):
        print(f"Stringer at {1024 / step:.0f} Hz, each train left out in turn:")
        for gauge, train, ratio, status in stringer.left_out_in_turn(folder, scratch, step):
            print(
                f"  {gauge}, {train}: load {ratio - 1:+.1%}, "
                f"load_error {status['load_error']:.1%}, trusted {status['trusted']}"
            )
    paths = [folder / f"{train}.csv" for train in stringer.TRAINS]
    for gauge in stringer.GAUGES:
        print(f"  {gauge}, from all three: {stringer.calibrated(gauge, paths, scratch)[1]}")


if __name__ == "__main__":
    simulated()
    ore_trains()
    if data := os.environ.get("SHM_FIELD_DATA"):
        with tempfile.TemporaryDirectory() as temporary:
            real_truss(Path(data) / "truss", Path(temporary))
            real_stringer(Path(data) / "stringer", Path(temporary))
