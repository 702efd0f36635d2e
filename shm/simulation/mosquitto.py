"""A private Mosquitto broker on loopback, for the demo."""

import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shm.errors import ShmError

_START_S = 10.0


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def listens(port: int, process: subprocess.Popen[bytes], within_s: float = _START_S) -> bool:
    """Wait for the port to accept a connection; return False if the process or the time ends."""
    deadline_s = time.monotonic() + within_s
    while process.poll() is None and time.monotonic() < deadline_s:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return True
        time.sleep(0.02)
    return False


@contextmanager
def private_mosquitto(program: str) -> Iterator[str]:
    """Run a Mosquitto on a free loopback port, and yield its URL."""
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="shm-broker-") as folder:
        config = Path(folder) / "mosquitto.conf"
        config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_type error\n")
        broker = subprocess.Popen([program, "-c", str(config)], stdout=subprocess.DEVNULL)
        try:
            if not listens(port, broker):
                raise ShmError(f"{program} did not start. Take it off PATH to run without it.")
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            broker.terminate()
            broker.wait()
