"""`shm imports` and `shm forget` as a user meets them."""

import subprocess
import sys
from pathlib import Path

import pytest

import shm
from shm.store import change_log
from shm.store.database import reading, writing
from tests.stored import samples
from tests.support import cli
from tests.support.bridges import write_config
from tests.support.removals import assert_as_if_only, contents, write_records
from tests.support.streams import TRIGGERED

RELEASED = Path(samples.__file__).parent / "1"
KILLED = """
import os, signal, sys, shm
from shm.store.connection import Database

def commit(db, real=Database.commit):
    if sys.argv[1] == "after":
        real(db)
    os.kill(os.getpid(), signal.SIGKILL)

Database.commit = commit
shm.forget(1, yes=True)
"""


@pytest.fixture
def two_imports():
    write_config(bridge={"timezone": "Asia/Tokyo"}, **TRIGGERED)
    shm.analyze(write_records("first [red]", range(3), peak_ue=700))
    shm.analyze(write_records("second", range(3, 5)), unit="microstrain")


@pytest.mark.usefixtures("two_imports")
def test_the_commands_list_show_and_remove():
    first, second = cli.shm_json("imports", cwd=".")
    assert first == {
        "id": 1,
        "paths": [str(Path("first [red]").absolute())],
        "from": "2023-11-14T13:13:20.000Z",
        "until": "2023-11-14T14:53:38.000Z",
        "passages": 3,
        "unit": None,
        "timezone": "Asia/Tokyo",
        "finished": True,
    }
    assert (second["passages"], second["unit"]) == (2, "microstrain")
    assert "first [red]" in cli.shm("imports", cwd=".").stdout
    before, stretch = contents(), ["--from", "2023-11-14", "--until", "2023-11-15"]
    with writing(Path("state")):
        shown = cli.shm("forget", *stretch, cwd=".").stdout
    assert "would forget 3 passages and 1,080 samples" in shown
    assert contents() == before
    assert cli.shm_json("forget", "--import", 1, "--yes", cwd=".")["forgotten"]
    assert_as_if_only("second")


@pytest.mark.usefixtures("two_imports")
def test_imports_and_removals_are_logged_and_a_closed_alert_is_reassessed():
    lowest = shm.status()["verdict"]["beta"]
    shm.forget(1, yes=True)
    status = shm.status()
    assert [each["rule"] for each in status["alerts"]] == ["reassessed"]
    assert "Removal of import 1" in status["alerts"][0]["message"]
    with reading(Path("state")) as db:
        *_, first, second, removal = change_log.every(db)
    assert [each.change.kind for each in (first, second, removal)] == ["import"] * 2 + ["removal"]
    assert second.change.what.endswith("second): 2 passages")
    after = status["verdict"]["beta"]
    assert (removal.beta_before, removal.beta_after) == pytest.approx((lowest, after), abs=1e-3)


@pytest.mark.usefixtures("two_imports")
def test_what_cannot_be_done_is_refused_with_a_fix():
    before = contents()
    for arguments, words in (
        ({"import_id": 7}, "no import 7.\n`shm imports`"),
        ({"import_id": 0}, "no import 0"),
        ({}, "either --import ID, or both"),
        ({"from_": 2023}, "either --import ID, or both"),
        ({"import_id": 1, "from_": 2023, "until": 2024}, "either --import ID, or both"),
        ({"from_": 2024, "until": 2023}, "--until: 2023 is not after --from 2024"),
        ({"from_": "May", "until": 2023}, "--from: May: it must be a year"),
        ({"from_": 2020, "until": 2021}, "nothing is stored from 2019-12-31T15:00"),
        ({"import_id": 1, "state": "nowhere"}, "nothing is stored there"),
    ):
        with pytest.raises(shm.ShmError, match=words):
            shm.forget(**arguments, yes=True)
    with writing(Path("state")), pytest.raises(shm.ShmError, match="Stop the service"):
        shm.forget(1, yes=True)
    assert contents() == before
    assert not Path("nowhere").exists()


@pytest.mark.usefixtures("two_imports")
def test_a_kill_leaves_all_of_a_removal_or_none():
    """The first commit, wherever it is, must hold the whole removal."""
    before = contents(), shm.imports()
    assert subprocess.run([sys.executable, "-c", KILLED, "before"]).returncode == -9
    assert (contents(), shm.imports()) == before
    assert subprocess.run([sys.executable, "-c", KILLED, "after"]).returncode == -9
    assert_as_if_only("second")


def test_influxdb_ends_as_after_one_right_import(influx):
    def configure(database, zone, url=influx.url):
        write_config(bridge={"timezone": zone}, influx={"url": url, "database": database})

    def points(database):
        tables = (influx.rows(f"SELECT * FROM {m}", database) for m in ("passage", "reliability"))
        return [sorted(rows, key=lambda row: (row["time"], row["sensor"])) for rows in tables]

    write_records("data", range(3))
    write_records("later", range(30, 32), unit=" (microstrain)")
    configure("right", "UTC")
    shm.analyze(["data", "later"], state="right")
    configure("shm", "Europe/Berlin")
    shm.analyze("data")
    configure("shm", "UTC")
    shm.analyze("later")
    assert shm.forget(1, yes=True)["notes"] == []
    assert [len(rows) for rows in points("shm")] == [8, 8]
    shm.analyze("data")
    assert points("shm") == [list(map(pytest.approx, rows)) for rows in points("right")]


def test_a_stretch_of_what_the_release_stored():
    with samples.unpacked(RELEASED / "history.zip"):
        rows, before = list(shm.export_passages()), shm.status()
        stretch = {"from_": "2024-01-03", "until": "2024-01-05"}
        kept = [row for row in rows if not stretch["from_"] <= row["start"] < stretch["until"]]
        shown = shm.forget(**stretch)
        assert samples.query(samples.LEDGER, "PRAGMA user_version") == [(1,)]
        done = shm.forget(**stretch, yes=True)
        assert shown["passages"] == done["passages"] == 24
        assert "InfluxDB still has the old points" in done["notes"][-1]
        assert [row["sum_s3"] for row in shm.export_passages()] == [row["sum_s3"] for row in kept]
        assert shm.status()["samples"] == before["samples"] * (1 - 24 / before["passages"])
        newer = "next/1-newer"
        shm.forget(from_=2020, until=2030, yes=True)
        shm.analyze(newer)
        assert_as_if_only(newer)


@pytest.mark.parametrize("name", ["killed", "loggers"])
def test_all_that_a_killed_service_of_the_release_had_stored(name):
    with samples.unpacked(RELEASED / f"{name}.zip"):
        shm.forget(from_=2020, until=2030, yes=True)
        left = contents()
    del left["sensors"]
    assert {key: value for key, value in left.items() if value} == {}
