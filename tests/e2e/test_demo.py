"""How the demo ends."""

import json
import os
import signal
import socket
import subprocess
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest

from tests.support.cli import command
from tests.support.servers import eventually, program


def test_the_demo_writes_a_report_and_keeps_trains_running(tmp_path):
    arguments = command("demo", "--serve", "--listen", "127.0.0.1:0", "--json")
    with (
        Path("status.json").open("w") as out,
        subprocess.Popen(arguments, stdout=out, stderr=subprocess.PIPE, text=True) as demo,
    ):
        try:
            ready = next(line for line in demo.stderr if line.startswith("ready: trains"))
            with httpx.Client(base_url=ready.split()[-1], trust_env=False, timeout=60) as client:
                eventually(lambda: client.get("api/status").json()["passages"] > 110)
                verdict = client.get("api/status").json()["verdict"]
                comparison = client.get("api/estimates").json()["comparison"]
        finally:
            demo.send_signal(signal.SIGTERM)
        assert demo.wait(60) == 0
    assert verdict["level"] == "ok"
    assert comparison["seen_in_calibration"]
    status = json.loads(Path("status.json").read_text(encoding="utf-8"))
    assert (status["passages"], status["report"]) == (110, "demo-report.html")
    assert "All of this is simulated" in Path("demo-report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "ending", "code"),
    [
        (["--serve", "--listen", "127.0.0.1:0"], signal.SIGTERM, 0),
        ([], signal.SIGTERM, 128 + signal.SIGTERM),
        ([], signal.SIGHUP, 128 + signal.SIGHUP),
    ],
)
def test_a_demo_that_is_ended_while_it_calibrates_leaves_nothing_behind(flags, ending, code):
    scratch = Path("scratch").absolute()
    scratch.mkdir()
    folders = [os.environ["PATH"], str(Path(program("mosquitto", "mosquitto")).parent)]
    env = os.environ | {"TMPDIR": str(scratch), "PATH": os.pathsep.join(folders)}
    arguments = command("demo", *flags)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, env=env) as demo:
        next(line for line in demo.stderr if line.startswith("Calibrating"))
        (config,) = scratch.glob("shm-demo-*/bridge.toml")
        port = urlsplit(tomllib.loads(config.read_text())["mqtt"]["url"]).port
        assert is_listening(port)
        demo.send_signal(ending)
        assert demo.wait(60) == code
    assert not is_listening(port)
    assert list(scratch.iterdir()) == []


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_that_also_ends_its_broker_does_not_leave_the_demo_waiting(ending):
    """The publisher would wait a minute for a broker that is gone."""
    arguments = command("demo", "--folder", "demo")
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL, start_new_session=True) as demo:
        eventually(Path("demo/state/spool.sqlite").exists)
        os.killpg(demo.pid, ending)
        assert demo.wait(25) == 128 + ending
