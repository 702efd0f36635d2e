"""`shm backup`, also of a state that a service is writing."""

import errno
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

import shm
from ingest import payload
from shm.jobs import backup
from tests.support.bridges import assert_same_figures, write_config
from tests.support.cli import shm_json
from tests.support.servers import Mosquitto, eventually
from tests.support.signals import frame, gauges, rest, train, write_csv

TOPIC, HZ = "shm/span/strain", 50
STRAIN = gauges(rest(HZ, 40), train(HZ), rest(HZ, 30), train(HZ, 120), rest(HZ, 20)).round(3)
MESSAGES = list(payload.encode(frame(STRAIN, HZ)))


@pytest.fixture
def stored(tmp_path):
    write_config()
    return shm.analyze(write_csv(tmp_path / "a.csv", STRAIN, HZ))


def wait_until_counted(messages):
    return eventually(lambda: shm.status()["samples"] == messages * HZ)


def spool(*numbers):
    """Put acknowledged messages into the spool, as a service that was killed leaves them."""
    with closing(sqlite3.connect("state/spool.sqlite")) as db, db:
        db.executemany(
            "INSERT INTO messages (number, payload) VALUES (?, ?)",
            [(number, MESSAGES[number - 1]) for number in numbers],
        )


def test_a_copy_of_a_running_state_goes_on_to_the_same_figures(
    broker, start_service, tmp_path, monkeypatch, request
):
    write_config(mqtt={"url": broker.url}, signal={"idle_s": 0.3})
    service = start_service().says("ready")
    broker.send(TOPIC, MESSAGES[:30])
    wait_until_counted(30)
    copy_file = backup.copy_file

    def copy_and_let_the_service_work(source, target):
        copy_file(source, target)
        broker.send(TOPIC, MESSAGES[30:46])
        wait_until_counted(46)

    monkeypatch.setattr(backup, "copy_file", copy_and_let_the_service_work)
    assert shm.backup("copy")["passages"] == 1
    broker.send(TOPIC, MESSAGES[46:])
    wait_until_counted(len(MESSAGES))
    assert service.stop() == 0
    undisturbed = shm.status()
    assert shm.status(state="copy")["incomplete_passages"] == 1

    shutil.rmtree("state")
    shutil.copytree("copy", "state")
    another = Mosquitto(tmp_path / "another")
    request.addfinalizer(another.stop)
    write_config(mqtt={"url": another.start().url}, signal={"idle_s": 0.3})
    start_service().says("ready")
    another.send(TOPIC, MESSAGES[46:])
    wait_until_counted(len(MESSAGES))
    assert_same_figures(shm.status(), undisturbed)


def test_no_acknowledged_message_falls_between_spool_and_ledger(broker, start_service, monkeypatch):
    write_config(mqtt={"url": broker.url}, signal={"idle_s": 0.3})
    start_service().says("ready").stop()
    spool(1, 2, 4)
    with pytest.raises(shm.ShmError, match="missing between the ledger and the spool"):
        shm.backup("gap")
    spool(3)
    assert shm.backup("waiting")["spooled_messages"] == 4
    copy_file = backup.copy_file

    def copy_and_let_a_service_empty_the_spool(source, target):
        copy_file(source, target)
        if shm.status()["samples"] == 0:
            start_service()
            wait_until_counted(4)

    monkeypatch.setattr(backup, "copy_file", copy_and_let_a_service_empty_the_spool)
    assert shm.backup("copy")["spooled_messages"] == 0
    assert shm.status(state="copy")["samples"] == 4 * HZ


def test_the_copy_opens_as_a_state_with_no_config(stored, tmp_path):
    (tmp_path / "state/models").mkdir()
    (tmp_path / "state/models/0001.npz").write_bytes(b"not a model")
    done = shm_json("backup", "new folder/monday", cwd=tmp_path)
    assert (done["passages"], done["models"]) == (2, 1)
    assert "Model 0001 cannot be read" in done["notes"][0]
    copy = tmp_path / "new folder/monday"
    assert list(copy.parent.iterdir()) == [copy]
    assert (copy / "models/0001.npz").read_bytes() == b"not a model"
    Path("bridge.toml").unlink()
    assert_same_figures(shm.status(state=copy), stored)


def test_nothing_is_overwritten(stored):
    Path("empty").mkdir()
    Path("link").symlink_to("nowhere")
    before = Path("a.csv").read_bytes()
    for name in ("empty", "link", "a.csv", "state", "."):
        with pytest.raises(shm.ShmError, match="never overwrites"):
            shm.backup(name)
    assert Path("a.csv").read_bytes() == before
    with pytest.raises(shm.ShmError, match="Not a directory"):
        shm.backup("a.csv/copy")
    with pytest.raises(shm.ShmError, match="nothing is stored"):
        shm.backup("copy", state="empty")


def test_a_backup_that_fails_leaves_nothing_behind(stored, monkeypatch):
    def fails(words):
        with pytest.raises(shm.ShmError, match=words):
            shm.backup("backups/monday")
        assert list(Path("backups").iterdir()) == []

    def disk_fills(_):
        assert not Path("backups/monday").exists()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
        fails("1 MB are free")
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", disk_fills)
        fails("No space left")
    with Path("state/ledger.sqlite").open("r+b") as ledger:
        ledger.seek(-4096, 2)
        ledger.write(b"\xff" * 4096)
    fails("not sound")
