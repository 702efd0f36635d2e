"""Archives on several workers, and after an interruption: always the serial result."""

import gzip
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

import shm
from shm.archive import file_reader, importer
from shm.jobs import analyze
from shm.jobs.simulate import simulated_config
from shm.pipeline.monitor import Monitor
from shm.simulation import HIDDEN, Simulation
from shm.simulation.mosquitto import free_port, listens
from shm.store.database import reading
from tests.support.bridges import assert_same_figures, passages_in
from tests.support.cli import shm_json
from tests.support.soak import write_file

HZ = 25
FILES = 9


def ledger_of(state):
    with reading(Path(state)) as db:
        return passages_in(db)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A continuous record, each of whose files ends inside a train; a model; the serial result."""
    folder = tmp_path_factory.mktemp("archive")
    traffic = Simulation(3 * FILES, 5, HZ, trains_per_day=250, continuous=True)
    (folder / "bridge.toml").write_text(simulated_config(traffic))
    (folder / "data").mkdir()
    frames, trains = [], 0
    for record in traffic.records():
        frames.append(record.frame)
        trains += bool(record.runs)
        if record.runs and trains % 3 == 0:
            first, second = frames.pop().split(np.array([len(record.frame) // 2]))
            write_file(folder / f"data/{trains:03d}.csv", [*frames, first])
            frames = [second]
    last = write_file(folder / "data/last.csv", frames)
    last.write_bytes(gzip.compress(last.read_bytes()[:-9]))
    shm.calibrate(folder / "data", config=folder / "bridge.toml")
    return folder


def analyzed(home, state, **options):
    if not Path(state).exists():
        Path(state).mkdir()
        Path(state, "models").symlink_to(home / "state/models")
    return shm.analyze(home / "data", config=home / "bridge.toml", state=state, **options)


@pytest.fixture(scope="module")
def serial(home):
    status = analyzed(home, home / "serial")
    assert (status["passages"], status["incomplete_passages"]) == (3 * FILES, 0)
    assert any("last.csv" in note for note in status["notes"])
    return status | {"ledger": ledger_of(home / "serial")}


def assert_as_serial(status, serial):
    assert ledger_of("state") == serial["ledger"]
    assert_same_figures(status, serial, rel=0)
    assert set(serial["notes"]) <= set(status["notes"])


def test_local_workers(home, serial):
    status = analyzed(home, "state", workers=2)
    assert_as_serial(status, serial)
    assert status["passages_from_workers"] > FILES


def test_triggered_records_on_workers_with_nothing_kept(tmp_path):
    for number, frame in enumerate(Simulation(24, 6, HZ).frames()):
        write_file(tmp_path / f"{number}.csv", [frame])
    status = shm_json("analyze", tmp_path, "--workers", 2, cwd=tmp_path)
    assert_same_figures(status, shm.analyze(tmp_path), rel=0)
    assert status["passages_from_workers"] > 12


@contextmanager
def cluster():
    """Yields a Dask scheduler's address, and its two workers' processes."""
    port = free_port()
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL}
    dask = [sys.executable, "-m", "dask"]
    only_here = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(
                subprocess.Popen([*dask, *arguments, *only_here], **quiet)
            )
            stack.callback(process.kill)
            return process

        assert listens(port, start("scheduler", "--port", str(port)), 60)
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers


def test_a_cluster_that_loses_a_worker_on_the_way(home, serial, monkeypatch):
    with cluster() as (address, workers):

        def feed_and_kill(monitor, frame, feed=Monitor.feed):
            workers[0].kill()
            return feed(monitor, frame)

        monkeypatch.setattr(Monitor, "feed", feed_and_kill)
        status = analyzed(home, "state", scheduler=address)
        assert (workers[0].wait(), workers[1].poll()) == (-9, None)
    assert_as_serial(status, serial)
    assert status["passages_from_workers"] > 0


@pytest.mark.parametrize("where", ["processes", "cluster"])
def test_workers_are_sent_a_model_that_has_been_used(home, serial, monkeypatch, where):
    """With one file a task, most tasks go out after the writer has analysed trains itself."""
    monkeypatch.setattr(file_reader, "_TASK_FILES", 1)
    monkeypatch.setattr(analyze, "_MOST_TASKS", 2)
    if where == "processes":
        status = analyzed(home, "state", workers=2)
    else:
        with cluster() as (address, _):
            status = analyzed(home, "state", scheduler=address)
    assert_as_serial(status, serial)
    assert status["passages_from_workers"] > 0


def test_a_calibrated_archive_of_many_files_on_workers(home):
    Path("many").mkdir()
    for number, frame in enumerate(Simulation(420, 6, HZ, hidden=HIDDEN).frames()):
        write_file(Path(f"many/{number}.csv"), [frame])
    Path("state").mkdir()
    Path("state/models").symlink_to(home / "state/models")
    status = shm.analyze("many", workers=2, config=home / "bridge.toml", state="state")
    assert {sensor["passages"] for sensor in status["sensors"].values()} == {420}
    assert status["passages_from_workers"] > 350


def test_an_interrupted_run_resumes(home, serial, monkeypatch):
    fed = []

    def feed_until_stopped(monitor, frame, feed=Monitor.feed):
        fed.append(len(frame))
        if sum(fed) > serial["samples"] / 2:
            raise KeyboardInterrupt
        return feed(monitor, frame)

    with monkeypatch.context() as patch:
        patch.setattr(importer, "_COMMIT_EVERY_S", 0)
        patch.setattr(Monitor, "feed", feed_until_stopped)
        with pytest.raises(KeyboardInterrupt):
            analyzed(home, "state")
    assert 0 < shm.status(state="state")["passages"] < serial["passages"]
    config = home / "bridge.toml"
    status = shm_json("analyze", home / "data", "--config", config, "--state", "state", cwd=".")
    assert_as_serial(status, serial)
    assert status["repeated_samples"] == 0
    assert any(note.startswith("Resumed") for note in status["notes"])
    assert analyzed(home, "state")["repeated_samples"] == serial["samples"]


def test_workers_must_be_at_least_one(home, tmp_path):
    with pytest.raises(shm.ShmError, match="at least one"):
        shm.analyze(home / "data", workers=0)
