"""What the demo and a long calibration take. On Linux."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import machine
from shm.config.resolve import resolve
from shm.intake.intake import passages_of
from shm.jobs.simulate import simulated_config
from shm.simulation import Simulation
from shm.store import passages, waveforms
from shm.store.database import writing
from shm.store.passages import PassageRecord
from tests.support.cli import command

CAMPAIGN = 2000


def peak_mb(status: str) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def calibration(folder: Path) -> str:
    """The whole command on stored passages, so that reading is a small part of it."""
    config = folder / "bridge.toml"
    config.write_text(simulated_config(Simulation()))
    setup = resolve({"config": config})
    with writing(setup.state) as db:
        for passage in passages_of(Simulation(trains=CAMPAIGN).frames(), setup.config):
            entry = PassageRecord(passage.start_ns, passage.end_ns, model="none")
            waveforms.insert(
                db, passages.insert(db, entry, {}, tentative=False), passage, cap_mb=1e4
            )
        db.commit()
    code = "import shm; print(shm.calibrate()['passages'], open('/proc/self/status').read())"
    started_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, check=True, capture_output=True, text=True
    )
    took_s, used = time.perf_counter() - started_s, done.stdout.split()[0]
    return f"calibrate, {used} passages: {took_s:.0f} s, {peak_mb(done.stdout):.0f} MB"


def main() -> None:
    print(machine())
    folder = Path(tempfile.mkdtemp(prefix="shm-bench-"))
    try:
        started_s = time.perf_counter()
        subprocess.run(command("demo"), cwd=folder, check=True, capture_output=True)
        print(f"shm demo: {time.perf_counter() - started_s:.0f} s")
        (folder / "campaign").mkdir()
        print(calibration(folder / "campaign"))
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
