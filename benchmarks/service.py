"""The live service beside real time: a backlog, the delay to InfluxDB, and a fleet. On Linux."""

import sys
import time
from pathlib import Path

import numpy as np

import shm
from benchmarks.installation import Installation, cpu_s, memory_mb, open_installation, written_mb
from benchmarks.measure import machine, met, verdict
from ingest import payload
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.pipeline.monitor import Monitor
from shm.simulation import Simulation
from shm.store.database import writing
from tests.support.servers import eventually

BACKLOG_TRAINS, TIMED_TRAINS = 12, 200
BRIDGES, FLEET_S = 100, 420
END = b"the end"


def seconds_of(simulation: Simulation) -> list[bytes]:
    """All 20 channels at 100 Hz, in one-second JSON frames."""
    return [message for frame in simulation.frames() for message in payload.encode(frame)]


def backlog(installation: Installation) -> None:
    home = installation.bridge("backlog", continuous=True)
    installation.start(home).stop()
    messages = seconds_of(Simulation(BACKLOG_TRAINS, 1, trains_per_day=60, continuous=True))
    for sent in [installation.send("backlog", message) for message in [*messages, END]]:
        sent.wait_for_publish()
    service = installation.start(home)
    began_s = time.perf_counter()
    eventually(lambda: "rejected a message" in service.log, within_s=600)
    took_s = time.perf_counter() - began_s
    print(
        f"a backlog of {len(messages):,} s with {BACKLOG_TRAINS} trains, "
        f"{np.mean(list(map(len, messages))) / 1e3:.1f} kB a frame: {took_s:.1f} s, "
        f"{verdict(len(messages) / took_s, 500)} real time; {memory_mb(service, 'VmHWM'):.0f} MB"
    )
    service.stop()


def closing_frames(home: Path, messages: list[bytes]) -> list[tuple[int, int]]:
    """Which messages close a passage, and when that passage started."""
    config = resolve({"config": home / "bridge.toml"}).config
    with writing(None) as db:
        monitor = Monitor(db, Setup(config))
        fed = (monitor.feed(payload.decode(message, None, 200)) for message in messages)
        return [(index, closed[-1].start_ns) for index, closed in enumerate(fed) if closed]


def delay(installation: Installation) -> None:
    home = installation.bridge("delay", continuous=True)
    messages = seconds_of(Simulation(TIMED_TRAINS + 5, 2, trains_per_day=1200, continuous=True))
    closing = closing_frames(home, messages)
    service, first, delays_s = installation.start(home), 0, []
    for index, start_ns in closing:
        for sent in [installation.send("delay", message) for message in messages[first:index]]:
            sent.wait_for_publish()
        # As in real time, the service has had the frames before it for a while.
        time.sleep(0.4)
        query = f"SELECT beta FROM reliability WHERE bridge = 'delay' AND time = {start_ns}"
        began_s, first = time.perf_counter(), index + 1
        installation.send("delay", messages[index])
        while not installation.influx.rows(query):
            time.sleep(0.01)
        delays_s.append(time.perf_counter() - began_s)
    median_s, worst_s = np.percentile(delays_s, [50, 99])
    print(
        f"closing frame to β in InfluxDB, {len(delays_s)} passages: {median_s:.2f} s at the "
        f"median, {max(delays_s):.2f} s at most, {worst_s:.2f} s at the 99th percentile "
        f"(target: 1 s, {met(worst_s <= 1)})"
    )
    service.stop()


def fleet(installation: Installation) -> None:
    names = [f"bridge-{number}" for number in range(BRIDGES)]
    homes = [installation.bridge(f"fleet/{name}", continuous=True) for name in names]
    messages = seconds_of(Simulation(6, 3, trains_per_day=100, continuous=True))
    firsts = np.linspace(0, len(messages) - FLEET_S, BRIDGES).astype(int).tolist()
    service = installation.start(installation.folder, "fleet")
    eventually(lambda: service.log.count("ready") == BRIDGES, within_s=300)
    began_s, used_s, wrote_mb = time.perf_counter(), cpu_s(service), written_mb(service)
    for second in range(FLEET_S):
        for turn, (name, first) in enumerate(zip(names, firsts, strict=True)):
            time.sleep(max(began_s + second + turn / BRIDGES - time.perf_counter(), 0))
            installation.send(name, messages[first + second])
    ended_s = time.perf_counter()
    cores = (cpu_s(service) - used_s) / (ended_s - began_s)
    wrote_mb = written_mb(service) - wrote_mb
    for name in names:
        installation.send(name, END)
    eventually(lambda: service.log.count("rejected a message") == BRIDGES, within_s=600)
    behind_s, peak_mb = time.perf_counter() - ended_s, memory_mb(service, "VmHWM")
    service.stop()
    trains = sum(shm.status(config=home / "bridge.toml")["passages"] for home in homes)
    print(
        f"{BRIDGES} bridges for {FLEET_S} s, with {trains} trains: {cores:.2f} cores and "
        f"{peak_mb:.0f} MB (target: 1 and 600, {met(cores < 1 and peak_mb < 600)}); "
        f"{behind_s:.1f} s behind at the end; {wrote_mb / BRIDGES / FLEET_S * 1e3:.0f} kB a second "
        "written for each"
    )


def main() -> None:
    print(machine())
    with open_installation() as installation:
        installation.influx.rows("CREATE DATABASE shm")
        for part in (backlog, delay, fleet):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(installation)


if __name__ == "__main__":
    main()
