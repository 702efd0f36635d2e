"""A calibrated simulated bridge between a real Mosquitto and InfluxDB, for the benchmarks."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import paho.mqtt.client as mqtt

import shm
from shm.jobs.simulate import simulated_config
from shm.simulation import Simulation
from shm.simulation.mosquitto import free_port
from tests.support.servers import InfluxDB, Mosquitto, RunningService


@dataclass
class Installation:
    folder: Path
    broker: Mosquitto
    influx: InfluxDB
    client: mqtt.Client
    stack: ExitStack
    listen: str

    def bridge(self, name: str, continuous: bool) -> Path:
        """Its folder, with a config that has every output on, and the model."""
        text = simulated_config(Simulation(continuous=continuous), url=self.broker.url)
        outputs = (
            f'[influx]\nurl = "{self.influx.url}"\n[web]\nlisten = "{self.listen}"\n[alerts]\n'
        )
        home = self.folder / name
        shutil.copytree(self.folder / "campaign/state/models", home / "state/models")
        named = text.replace('"simulated"', f'"{home.name}"')
        (home / "bridge.toml").write_text(f"{named}\n{outputs}")
        return home

    def start(self, folder: Path, *arguments: str) -> RunningService:
        service = RunningService(folder, arguments=arguments)
        self.stack.callback(service.process.kill)
        return service.says("ready")

    def send(self, bridge: str, message: bytes) -> mqtt.MQTTMessageInfo:
        return self.client.publish(f"shm/{bridge}/strain", message, qos=1)


@contextmanager
def open_installation() -> Iterator[Installation]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="shm-bench-")))
        broker, influx = Mosquitto(folder / "mosquitto"), InfluxDB(folder / "influxdb")
        for server in (broker, influx):
            stack.callback(server.start().stop)
        campaign = folder / "campaign"
        campaign.mkdir()
        shm.simulate(campaign / "strain.csv", trains=100, write_config=campaign / "bridge.toml")
        shm.calibrate(campaign / "strain.csv", config=campaign / "bridge.toml")
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        yield Installation(folder, broker, influx, client, stack, f"127.0.0.1:{free_port()}")


def memory_mb(service: RunningService, which: str = "VmRSS") -> float:
    """`VmHWM` is the peak."""
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return int(re.findall(rf"{which}:\s*(\d+)", status)[0]) * 1024 / 1e6


def cpu_s(service: RunningService) -> float:
    fields = Path(f"/proc/{service.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def written_mb(service: RunningService) -> float:
    counts = Path(f"/proc/{service.process.pid}/io").read_text()
    return int(re.findall(r"\bwrite_bytes:\s*(\d+)", counts)[0]) / 1e6
