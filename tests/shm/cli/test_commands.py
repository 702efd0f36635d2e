"""The commands as a user meets them, bad input included."""

import csv
import io
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import shm as api
from shm.config.loader import read_config
from tests.support.bridges import write_config
from tests.support.cli import refusal, shm, shm_json
from tests.support.signals import gauges, rest, train, write_csv

STRAIN = gauges(rest(50, 9), train(50), rest(50, 9))


@pytest.fixture
def record(tmp_path):
    return write_csv(tmp_path / "day 1.csv", STRAIN, 50)


def test_from_init_to_export(record, tmp_path):
    assert shm_json("init", record, "--opened", 1925, cwd=tmp_path)["sensors"] == list("ABCD")
    assert "already there" in refusal("init", cwd=tmp_path)
    assert "nothing is stored" in refusal("status", cwd=tmp_path)
    assert shm_json("analyze", record, cwd=tmp_path)["passages"] == 1
    table = shm("status", "--trains-per-day", 3000, cwd=tmp_path).stdout.splitlines()
    assert "at A (provisional): BELOW the target of 2" in table[1]
    assert [line.split()[0] for line in table if "provisional" in line][1:5] == list("ADBC")
    rows = list(csv.DictReader(io.StringIO(shm("export", "passages", cwd=tmp_path).stdout)))
    promised = "start end track load_class sensor source cycles s_re_mpa max_range_mpa sum_s3"
    assert list(rows[0])[:10] == promised.split()
    assert [float(row["max_range_mpa"]) for row in rows] == pytest.approx(
        [40, 32, 24, 36], rel=0.03
    )
    as_json = shm_json("export", "passages", cwd=tmp_path)
    assert [row["sum_s3"] for row in as_json] == [float(row["sum_s3"]) for row in rows]


def test_a_users_names_stay_text(record, tmp_path):
    write_config(sensors=[{"id": "=1+1", "column": "A"}, {"id": "[red]x[/]", "column": "b"}])
    assert "[red]x[/]" in shm("analyze", record, cwd=tmp_path).stdout
    assert ",'=1+1," in shm("export", "passages", cwd=tmp_path).stdout


def test_init_quotes_whatever_a_column_is_called(tmp_path):
    Path("odd.csv").write_text("t (s);a$b \\ 'c' (ue)\n0;1\n0.01;2\n0.02;1\n")
    api.init("odd.csv", opened="1925-06-30", state="my $state")
    config = read_config(Path("bridge.toml"))
    assert [sensor.id for sensor in config.sensors] == ["a$b \\ 'c'"]
    assert (str(config.bridge.opened), config.store.path) == ("1925-06-30", tmp_path / "my $state")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[bridge]\nopend = 1925", ["[bridge] opend", 'Did you mean "opened"']),
        ("[brige]\nid = 'a'", ['Did you mean "bridge"']),
        ("[bridge]\ntarget = 2", ["belongs under [reliability]"]),
        ("[bridge]\nopened = 25", ["[bridge] opened", "such as 1925"]),
        ("[bridge]\ntraffic_growth = 1", ["0.01 is 1%"]),
        ("[bridge]\ntrains_per_day = nan", ["trains_per_day", "finite"]),
        ("[bridge]\ntrains_per_day = true", ["must be a number"]),
        ("[bridge]\ntimezone = 'Mars'", ["IANA"]),
        ("[bridge]\nid = 'a/#'", ["MQTT"]),
        ("[bridge]\nid = river", ["line 2", "not valid TOML"]),
        ("[signal]\nmodulus_gpa = 200000", ["in GPa"]),
        ("[signal]\nunit = 'mV'", ["strain, microstrain, MPa or ksi"]),
        ("[sensors]\nid = 'A'", ["[[sensors]]"]),
        ("sensors = ['A']", ["[[sensors]]"]),
        ("[[sensors]]\ntrack = 1", ["number 1", '"id" is missing']),
        ("[[sensors]]\nid = 'A'\nstress_factor = -1", ['"A", stress_factor', "greater than 0"]),
        ("[[sensors]]\nid = 'A'\nresistance = 'd'", ["riveted-d", "[resistance.d]"]),
        ("[[sensors]]\nid = 'A'\ncategory = 'EN 70'", ["EN 71"]),
        ("[[sensors]]\nid = 'A'\n[[sensors]]\nid = 'a'", ["two [[sensors]]"]),
        ("[[sensors]]\nid = 'A'\nvirtual = true", ["permanent"]),
        ("[mqtt]\npassword = 'hunter2'", ["SHM_MQTT_PASSWORD"]),
        ("[mqtt]\nurl = 'mqtt://me:hunter2@127.0.0.1'", ["no login"]),
        ("[alerts]\nwebhook = 'example.org/hunter2'", ["webhook", "https://HOST/PATH"]),
        ("[alerts]\napprise = [['json://me:hunter2@example.org']]", ["string"]),
        ("[influx]\nurl = '127.0.0.1:8086'", ["http://HOST:PORT"]),
    ],
)
def test_a_wrong_config_is_explained(record, text, words):
    Path("bridge.toml").write_text(text)
    with pytest.raises(api.ShmError) as caught:
        api.analyze(record)
    assert all(word in str(caught.value) for word in ["bridge.toml", *words]), caught.value
    assert "hunter2" not in str(caught.value)
    assert not Path("state").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_as_windows_saves_it(tmp_path, encoding):
    text = (
        "[bridge]\r\nid = 'Brücke\xa01'\r\nopened = '1925'\r\n[store]\r\npath = 'data\\state'\r\n"
    )
    Path("bridge.toml").write_bytes(text.encode(encoding))
    config = read_config(Path("bridge.toml"))
    assert (config.bridge.id, config.bridge.opened.year) == ("Brücke\xa01", 1925)
    assert config.store.path == tmp_path / "data/state"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["analyze", "absent.csv"], "absent.csv"),
        (["analyze", "junk.dat"], "junk.dat"),
        (["analyze", "bare.csv"], "--unit"),
        (["analyze", "bare.csv", "--unit", "volts"], "--unit"),
        (["analyze", "day 1.csv", "--config", "wrong.toml"], "wrong.toml"),
        (["analyze", "day 1.csv", "--config", "absent.toml"], "absent.toml"),
        (["analyze", "day 1.csv", "--opened", "old"], "--opened"),
        (["analyze", "day 1.csv", "--trains-per-day", "-3"], "--trains-per-day"),
        (["analyze", "day 1.csv", "--state", "junk.dat"], "cannot be made a folder"),
        (["run"], "[mqtt]"),
        (["calibrate", "day 1.csv"], "shm init"),
        (["export", "passages"], "nothing is stored"),
        (["simulate"], "--out"),
    ],
)
def test_bad_input_gives_one_message_and_exit_2(record, tmp_path, arguments, words):
    write_csv(tmp_path / "bare.csv", STRAIN, 50, unit="")
    Path("junk.dat").write_bytes(bytes(range(256)))
    Path("wrong.toml").write_text("[bridge]\nopend = 1")
    assert words in refusal(*arguments, cwd=tmp_path)


def test_a_wrong_unit_is_pointed_out_and_gives_no_beta(tmp_path):
    for scale, unit in ((1, "strain"), (1e-6, "microstrain")):
        np.savetxt("bare.csv", STRAIN * scale, delimiter=",", header="A,B,C,D", comments="")
        status = api.analyze("bare.csv", unit=unit, rate=50)
        assert status["passages"] == 0
        assert any("check the unit" in note for note in status["notes"])


def test_files_with_no_clock_are_analysed_but_not_dated_or_stored():
    for name in "ab":
        np.savetxt(name, STRAIN, delimiter=",", header="A,B,C,D", comments="")
    given = {"unit": "microstrain", "rate": 50, "opened": 1925, "trains_per_day": 30}
    status = api.analyze(["a", "b"], **given)
    assert (status["passages"], status["as_of"], status["sensors"]["A"]["beta"]) == (2, None, None)
    assert any("--start" in note for note in status["notes"])
    with pytest.raises(api.ShmError, match="--start"):
        api.analyze("a", state="state", **given)
    assert api.analyze("a", start="2024-01-01", **given)["as_of"] == "2024-01-01T00:00:29.980Z"


def test_a_folder_may_hold_notes_beside_its_records(record, tmp_path):
    Path("README").write_text("Recorded on the north span.\n")
    status = api.analyze(tmp_path)
    assert status["passages"] == 1
    assert any(note.startswith("Skipped") and "README" in note for note in status["notes"])


def test_a_state_that_does_not_fit_is_left_untouched(record):
    write_config()
    api.analyze(write_csv(Path("stress.csv"), STRAIN / 5, 50, unit=" (MPa)"))
    ledger = Path("state/ledger.sqlite")

    def refused(words):
        before = ledger.read_bytes()
        for job in (api.status, lambda: api.analyze(record)):
            with pytest.raises(api.ShmError, match=words):
                job()
        return ledger.read_bytes() == before

    write_config(bridge={"id": "another"})
    assert refused('holds the bridge "span"')
    write_config(signal={"modulus_gpa": 210})
    assert refused("logged as stress")
    with closing(sqlite3.connect(ledger)) as db:
        db.execute("PRAGMA user_version = 99")
    assert refused("version 99")
    ledger.write_bytes(b"not a database" * 100)
    assert refused("cannot be used")


def test_a_table_of_fatigue_tests_changes_beta(record, tmp_path):
    rng = np.random.default_rng(0)
    ranges_mpa = np.repeat([80.0, 110, 150, 200], 10)
    lives = np.exp(27 - 3.5 * np.log(ranges_mpa / 1.5) + rng.normal(0, 0.5, 40)).round()
    np.savetxt(
        "tests.csv", np.c_[ranges_mpa, lives], "%d", ",", header="stress,cycles", comments=""
    )
    write_config(sensors=[{"id": "A"}, {"id": "B"}])
    before = api.analyze(record)
    assert shm("sn", "fit", "tests.csv", "--out", "mine.toml", cwd=tmp_path).returncode == 0
    sensors = [{"id": "A", "resistance": "mine"}, {"id": "B"}]
    write_config(sensors=sensors, **{"resistance.mine": {"file": "mine.toml"}})
    after = shm_json("status", cwd=tmp_path)["sensors"]

    # With no run-outs the maximum-likelihood fit is the least-squares line.
    slope, ln_k = np.polyfit(np.log(ranges_mpa), np.log(lives), 1)
    sigma, m = np.std(np.log(lives) - slope * np.log(ranges_mpa)), -slope
    damage = 30 * 365.25 * before["age_years"] * api.count_cycles(STRAIN[:, 0] * 0.2).damage(m)
    assert after["A"]["beta"] == pytest.approx((ln_k - np.log(damage)) / sigma, abs=0.01)
    assert abs(after["A"]["beta"] - before["sensors"]["A"]["beta"]) > 1
    assert after["B"] == before["sensors"]["B"]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("shm.cli", "numpy pydantic rich"),
        ("shm.jobs.run, shm.service.service, shm.outputs.influx_sender", "scipy sklearn pyarrow"),
    ],
)
def test_heavy_libraries_wait_for_the_command_that_needs_them(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert set(unwanted.split()) & set(loaded.stdout.split()) == set()


def test_every_exported_name_is_there():
    functions = [getattr(api, name) for name in api.__all__ if name != "rail"]
    assert all(map(callable, [*functions, api.rail.dang_van_index, api.rail.run]))
