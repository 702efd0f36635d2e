"""The whole `shm analyze` beside parsers that only parse, and with workers. It runs on Linux.

Each figure is of a whole process, from its start to its end. Give the size of the large text file
in MB, or take 1000.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measure import machine, met, verdict
from ingest.frame import Frame
from shm.jobs.simulate import simulated_config
from shm.simulation import Simulation

TARGET, MOST_MB = 1.5, 400
RUNS = 3
RECORDS = 600
_MOST_HUNDREDTHS = 200_000
PEERS = {
    "pyarrow": "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])",
    "polars": "import sys, polars; polars.read_csv(sys.argv[1])",
}
SHM = "from shm.cli import main; main()"
# A child's own peak: the one that `wait4` gives starts from its parent's.
_PEAK = """
import atexit, pathlib, sys
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text(), file=sys.stderr))
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:5.2f} s, {self.cpu_s:5.2f} s of CPU, {self.peak_mb:5.0f} MB"


@cache
def _spelled() -> pa.Array:
    return pa.array([f"{n / 100:.2f}" for n in range(-_MOST_HUNDREDTHS, _MOST_HUNDREDTHS)])


def write_csv(path: Path, frames: Iterable[Frame], most_bytes: float = np.inf) -> None:
    """As `shm simulate` writes it (but for 0.00 in place of -0.00), and several times sooner."""
    spelled = _spelled()
    plainly = csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        for frame in frames:
            names = ["time", *(f"{name} (microstrain)" for name in frame.channels)]
            if not file.tell():
                file.write(",".join(names).encode() + b"\n")
            stamps = np.datetime_as_string(frame.times_ns.astype("M8[ns]"), "us", "UTC")
            places = np.rint(100 * frame.strain_ue.T).astype(np.int64) + _MOST_HUNDREDTHS
            cells = [pa.array(stamps.astype("S27")).cast(pa.string()), *map(spelled.take, places)]
            csv.write_csv(pa.table(cells, names), file, plainly)
            if file.tell() >= most_bytes:
                return


def run(code: str, arguments: Sequence[object], folder: Path) -> tuple[Cost, str]:
    """What the process cost, its workers' CPU time included, and what it printed."""
    shutil.rmtree(folder / "state", ignore_errors=True)
    command = [sys.executable, "-c", _PEAK + code, *map(str, arguments)]
    before, started_s = os.times(), time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    wall_s, cpu_s = time.perf_counter() - started_s, sum(os.times()[2:4]) - sum(before[2:4])
    peak_kb = int(done.stderr.rpartition("VmHWM:")[2].split()[0])
    return Cost(wall_s, cpu_s, peak_kb * 1024 / 1e6), done.stdout


def best_of(
    jobs: Mapping[str, tuple[str, Sequence[object]]], folder: Path
) -> tuple[dict[str, Cost], dict[str, str]]:
    """The least times and the greatest peak. They take turns, so a busy spell slows all alike."""
    runs = [{name: run(*job, folder) for name, job in jobs.items()} for _ in range(RUNS)]
    costs = {}
    for name in jobs:
        walls_s, cpus_s, peaks_mb = zip(*(each[name][0] for each in runs), strict=True)
        costs[name] = Cost(min(walls_s), min(cpus_s), max(peaks_mb))
        print(f"  {name:14} {costs[name]}")
    return costs, {name: printed for name, (_, printed) in runs[-1].items()}


def against_peers(folder: Path, size_mb: float) -> None:
    simulation, path = Simulation(10**6, continuous=True), folder / "large.csv"
    (folder / "bridge.toml").write_text(simulated_config(simulation), encoding="utf-8")
    write_csv(path, simulation.frames(), size_mb * 1e6)
    print(f"{path.stat().st_size / 1e6:,.0f} MB of text: 20 simulated gauges at 100 Hz, unbroken")
    peers = {name: (code, [path]) for name, code in PEERS.items() if find_spec(name)}
    costs, printed = best_of({"shm analyze": (SHM, ["analyze", path, "--json"])} | peers, folder)
    ours, fastest = costs["shm analyze"], min(peers, key=costs.__getitem__)
    print(f"  it found {json.loads(printed['shm analyze'])['passages']} passages")
    ratio = verdict(ours.wall_s / costs[fastest].wall_s, TARGET, at_most=True)
    print(f"  beside {fastest}, its wall time is {ratio}")
    print(f"  and its CPU time {ours.cpu_s / costs[fastest].cpu_s:.1f}×")
    print(f"  memory: under {MOST_MB} MB, {met(ours.peak_mb < MOST_MB)}")
    path.unlink()


def with_workers(folder: Path) -> None:
    simulation, records = Simulation(RECORDS), folder / "records"
    (folder / "bridge.toml").write_text(simulated_config(simulation), encoding="utf-8")
    records.mkdir()
    for number, frame in enumerate(simulation.frames()):
        write_csv(records / f"{number}.csv", [frame])
    size_mb = sum(path.stat().st_size for path in records.iterdir()) / 1e6
    print(f"{RECORDS:,} triggered records, {size_mb:,.0f} MB; the peak is of the first process")
    jobs = {f"--workers {n}": (SHM, ["analyze", records, "--json", "--workers", n]) for n in (1, 2)}
    costs, printed = best_of(jobs, folder)
    serial, shared = (json.loads(text)["sensors"] for text in printed.values())
    ratio = costs["--workers 1"].wall_s / costs["--workers 2"].wall_s
    same = "the same" if serial == shared else "DIFFERENT"
    print(f"  two workers are {ratio:.1f}× as fast, with {same} results")


def main() -> None:
    print(f"`shm analyze`, the best of {RUNS} runs on {machine()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory(prefix="shm-bench-") as name:
        against_peers(Path(name), float(sys.argv[1]) if sys.argv[1:] else 1000)
        with_workers(Path(name))


if __name__ == "__main__":
    main()
