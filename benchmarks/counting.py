"""Rainflow counting beside its peers. The truss records need SHM_FIELD_DATA."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import fatpack
import numpy as np
import rainflow
import typhoon
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from benchmarks.measure import best_cpu_s, machine, verdict
from reliability.rainflow.counting import count_cycles
from shm.simulation import Simulation
from tests.support.truss import RECORDS

SAMPLES = 10_000_000
TARGET = 2.0
_TRUSS_GAUGE_COLUMNS = [column for column in range(5, 25) if column != 17]  # S33 is faulty


def signals() -> Iterator[tuple[str, np.ndarray]]:
    yield "white noise", np.random.default_rng(0).normal(size=SAMPLES)
    if data := os.environ.get("SHM_FIELD_DATA"):
        read = partial(np.loadtxt, skiprows=1, usecols=_TRUSS_GAUGE_COLUMNS)
        name, tables = "the truss records", [read(Path(data, "truss", r)) * 1e6 for r in RECORDS]
    else:
        name = "simulated trains (set SHM_FIELD_DATA for the truss)"
        tables = [frame.strain_ue for frame in Simulation(trains=10).frames()]
    gauges_ue = np.concatenate([table.T.ravel() for table in tables])
    yield f"{name}, gauge after gauge, repeated", np.resize(gauges_ue, SAMPLES)


def by_pylife(history: np.ndarray) -> FourPointDetector:
    return FourPointDetector(recorder=LoopValueRecorder()).process(history)


def check(history: np.ndarray) -> None:
    """Four-point counting and its residue in halves give the same Σ n·S³ as ASTM E1049."""
    theirs = by_pylife(history)
    closed = np.abs(theirs.recorder.values_to - theirs.recorder.values_from)
    damage = (closed**3).sum() + (np.abs(np.diff(theirs.residuals)) ** 3).sum() / 2
    np.testing.assert_allclose(count_cycles(history, residue="half").damage(), damage, rtol=1e-9)


def compare(name: str, history: np.ndarray) -> None:
    check(history)
    single, listed = history.astype(np.float32), history.tolist()
    fast = {
        "bridge-shm": lambda: count_cycles(history),
        "pyLife, four-point": lambda: by_pylife(history),
    }
    slow = {
        "typhoon, in float32": lambda: typhoon.rainflow(single, bin_size=0.0),
        "fatpack, in 65,536 classes": lambda: fatpack.find_rainflow_ranges(history, k=2**16),
        "rainflow": lambda: list(rainflow.extract_cycles(listed)),
    }
    took_s = best_cpu_s(fast, runs=9) | best_cpu_s(slow, runs=1)
    print(f"{SAMPLES:,} samples of {name}")
    for peer, seconds in took_s.items():
        ratio = seconds / took_s["bridge-shm"]
        ours = verdict(ratio, TARGET) if peer.startswith("pyLife") else f"{ratio:.0f}×"
        beside = "" if peer == "bridge-shm" else f"; ours is {ours}"
        print(f"  {peer:28}{SAMPLES / seconds / 1e6:6.1f} million a second{beside}")


def main() -> None:
    print(f"Rainflow counting, in CPU time on {machine()}")
    for name, history in signals():
        compare(name, history)


if __name__ == "__main__":
    main()
