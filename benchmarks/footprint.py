"""Time and memory, beside a peer. Run by `make bench`, on Linux."""

import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import shm
from shm.config.resolve import resolve
from shm.jobs.simulation import simulated_config
from shm.pipeline.intake import passages_of
from shm.simulation import HIDDEN, Simulation
from shm.store import passages, raw
from shm.store.database import writing
from shm.store.passages import Entry
from tests.support.cli import command
from tests.support.servers import InfluxDB, Mosquitto, RunningService, eventually

TRAINS = 300
CAMPAIGN = 2000
USUAL_IMPORTS = "import scipy.stats, sklearn.cluster, rainflow, paho.mqtt.client, influxdb_client"


def median_s(arguments: list[str], folder: Path) -> float:
    def once() -> float:
        started_s = time.perf_counter()
        subprocess.run(arguments, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started_s

    return statistics.median(once() for _ in range(7))


def peak_mb(status: str) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def service_peak_mb(folder: Path) -> float:
    """With a model, taking trains from Mosquitto as fast as they can be simulated."""
    with ExitStack() as stack:
        broker, influx = Mosquitto(folder / "mosquitto"), InfluxDB(folder / "influxdb")
        for server in (broker, influx):
            stack.callback(server.start().stop)
        config = folder / "bridge.toml"
        text = simulated_config(Simulation(), url=broker.url)
        config.write_text(f'{text}\n[influx]\nurl = "{influx.url}"\n')
        shm.simulate(folder / "campaign.csv", trains=100)
        shm.calibrate(folder / "campaign.csv", config=config)
        service = RunningService(folder).says("ready")
        stack.callback(service.stop)
        shm.simulate(publish=True, trains=TRAINS, seed=1, hide=HIDDEN, config=config)
        eventually(lambda: shm.status(config=config)["passages"] == TRAINS, within_s=600)
        return peak_mb(Path(f"/proc/{service.process.pid}/status").read_text())


def calibration(folder: Path) -> str:
    """The whole command on stored passages, so that reading is a small part of it."""
    config = folder / "bridge.toml"
    config.write_text(simulated_config(Simulation()))
    setup = resolve({"config": config})
    with writing(setup.state) as db:
        for passage in passages_of(Simulation(trains=CAMPAIGN).frames(), setup.config):
            entry = Entry(passage.start_ns, passage.end_ns, model="none")
            raw.keep(db, passages.insert(db, entry, {}, tentative=False), passage, cap_mb=1e4)
        db.commit()
    code = "import shm; print(shm.calibrate()['passages'], open('/proc/self/status').read())"
    started_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, check=True, capture_output=True, text=True
    )
    took_s, used = time.perf_counter() - started_s, done.stdout.split()[0]
    return f"calibrate, {used} passages: {took_s:.0f} s, {peak_mb(done.stdout):.0f} MB"


def main() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    folder = Path(tempfile.mkdtemp(prefix="shm-bench-"))
    try:
        peer = [sys.executable, "-c", USUAL_IMPORTS + "; print(open('/proc/self/status').read())"]
        peer_mb = peak_mb(subprocess.run(peer, check=True, capture_output=True, text=True).stdout)
        print(f"service, {TRAINS} trains: {service_peak_mb(folder):.0f} MB at its peak")
        print(f"  peer, only importing scipy, scikit-learn and the clients: {peer_mb:.0f} MB")
        for arguments in ("--help", "status"):
            print(f"shm {arguments}: {median_s(command(arguments), folder):.2f} s")
        print(f"  peer, the same imports: {median_s(peer, folder):.2f} s")
        started_s = time.perf_counter()
        subprocess.run(command("demo"), check=True, capture_output=True)
        print(f"shm demo: {time.perf_counter() - started_s:.0f} s")
        (folder / "campaign").mkdir()
        print(calibration(folder / "campaign"))
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
