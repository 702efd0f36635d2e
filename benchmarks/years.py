"""What the years do: a simulated year through the live service, and ten years on record."""

import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.dashboard import DAYS, SENSORS, copied, lengthen
from benchmarks.installation import memory_mb, open_installation
from benchmarks.measure import machine, met, verdict
from ingest import payload
from ingest.frame import NS_PER_S
from shm.config.setup import Setup
from shm.pipeline.monitor import Monitor
from shm.simulation import HIDDEN, Simulation
from shm.store import alerts, facts
from shm.store.database import reading, writing
from shm.store.intervals import Intervals
from tests.support.cli import command
from tests.support.ledgers import bridge_with, mixed_trains
from tests.support.servers import eventually

TRAINS_A_DAY, WEEKS, KINDS = 30, 53, 400
RUNS = 9
# The service's start, and the windows that its first train has to load.
_RESTART = """
from shm.config.resolve import resolve
from shm.service.service import open_service
from shm.pipeline.assessment import DamageAssessor
from shm.store.database import reading
setup = resolve({{"config": {!r}}})
with open_service(setup), reading(setup.state) as db:
    assessor = DamageAssessor(db, setup.basis)
    for sensor in setup.config.sensors:
        assessor.history(sensor.id)
"""


def year() -> None:
    """Trains drawn from a pool at random times, since simulating each would take longer still."""
    pool, rng = list(Simulation(KINDS, 4, hidden=HIDDEN).frames()), np.random.default_rng(0)
    with open_installation() as installation:
        home = installation.bridge("year", continuous=False)
        service, at_ns, sizes_mb = installation.start(home), Simulation().start_ns, []
        for week in range(1, WEEKS + 1):
            for kind in rng.integers(KINDS, size=7 * TRAINS_A_DAY).tolist():
                times_ns = pool[kind].times_ns - pool[kind].times_ns[0] + at_ns
                for message in payload.encode(replace(pool[kind], times_ns=times_ns), 10, True):
                    installation.send("year", message)
                wait_s = 60 + rng.exponential(86_400 / TRAINS_A_DAY - 90)
                at_ns = int(times_ns[-1]) + round(wait_s) * NS_PER_S
            due = week * 7 * TRAINS_A_DAY - 1
            eventually(lambda due=due: _passages(home) >= due, within_s=600)
            sizes_mb.append(memory_mb(service))
        peak_mb = memory_mb(service, "VmHWM")
        service.stop()
        with reading(home / "state") as db:
            raised = len(alerts.recent(db, 1000))
            query = "SELECT sum(pgsize) FROM dbstat WHERE name NOT IN (?, ?, ?)"
            lasting_mb = db.one(query, "raw", "journal", "chapter_states") / 1e6
        influx_mb = sum(f.stat().st_size for f in installation.influx.folder.rglob("*.*")) / 1e6
        by_quarter = ", ".join(f"{np.median(part):.0f}" for part in np.array_split(sizes_mb, 4))
        print(
            f"a year, {_passages(home):,} trains: {by_quarter} MB by quarter, {peak_mb:.0f} MB at "
            f"the peak (target: 250, {met(peak_mb < 250)}); {raised} alerts\n"
            f"  on disk: {(home / 'state/ledger.sqlite').stat().st_size / 1e6:.0f} MB, of which "
            f"{lasting_mb:.0f} MB are not capped; InfluxDB {influx_mb:.0f} MB"
        )


def _passages(home: Path) -> int:
    with reading(home / "state") as db:
        return db.get(facts.PASSAGES)


def wall_s(arguments: list[str]) -> float:
    started_s = time.perf_counter()
    subprocess.run(arguments, check=True, capture_output=True)
    return time.perf_counter() - started_s


def one_more_passage_s(setup: Setup) -> float:
    """From the frame to the commit, in a service that is running."""
    with writing(setup.state) as db:
        start_ns = (Intervals(db, "received").last_ns() or 0) + 3600 * NS_PER_S
        monitor, times_s = Monitor(db, setup), []
        for frame in Simulation(40, 5, start_ns=start_ns).frames():
            started_s = time.perf_counter()
            monitor.feed(frame)
            monitor.commit()
            times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)


def decade() -> None:
    with tempfile.TemporaryDirectory(prefix="shm-bench-") as name:
        folder = Path(name)
        month = bridge_with(folder / "month", SENSORS, mixed_trains(SENSORS, 30))
        young = bridge_with(folder / "young", SENSORS, mixed_trains(SENSORS, DAYS))
        old = copied(young, folder / "old")
        print(f"{lengthen(old):,} passages of {len(SENSORS)} sensors on record, beside a month")
        configs = [str(setup.state.parent / "bridge.toml") for setup in (month, old)]
        figures = {"one more passage": [one_more_passage_s(setup) for setup in (month, old)]}
        for what, arguments in {
            "shm status": lambda config: command("status", "--config", config),
            "a restart": lambda config: [sys.executable, "-c", _RESTART.format(config)],
        }.items():
            runs = [[wall_s(arguments(config)) for config in configs] for _ in range(RUNS)]
            figures[what] = np.median(runs, axis=0).tolist()
        for what, (month_s, old_s) in figures.items():
            ratio = verdict(old_s / month_s, 1.5, at_most=True)
            print(f"  {what}: {old_s * 1e3:.0f} ms beside {month_s * 1e3:.0f} ms, {ratio}")
        status_s = figures["shm status"][1]
        print(f"shm status: {status_s:.2f} s (target: 1 s, {met(status_s <= 1)})")
    help_s = statistics.median(wall_s(command("--help")) for _ in range(RUNS))
    print(f"shm --help: {help_s:.2f} s (target: 0.3 s, {met(help_s <= 0.3)})")


def main() -> None:
    print(machine())
    for part in (decade, year):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()


if __name__ == "__main__":
    main()
