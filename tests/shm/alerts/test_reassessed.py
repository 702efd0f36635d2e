"""The log, and the alert on a change that makes the bridge look better."""

import json
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import shm
from shm.alerts.notifications import enqueue
from shm.config.resolve import resolve
from shm.jobs.alerts_ack import alerts_ack
from shm.jobs.log import log
from shm.pipeline import config_change
from shm.pipeline.monitor import Monitor
from shm.store.database import writing
from tests.support.changes import (
    DAYS,
    add_trains,
    configure,
    every_alert,
    listed_alert,
    remove_trains,
    take_up,
    true_beta,
)
from tests.support.cli import shm as run_shm
from tests.support.ledgers import DAY_NS

NOT_THE_BRIDGE = "which need not mean that the bridge is better"


def near(beta):
    return pytest.approx(beta, abs=0.005)


def rate(trains_per_day, text="", **tables):
    configure(text, bridge={"trains_per_day": trains_per_day}, **tables)


def reassessed():
    return listed_alert(shm.status(), "reassessed")


@contextmanager
def monitoring():
    setup = resolve({})
    with writing(setup.state) as db:
        yield db, Monitor(db, setup)


def notices():
    with monitoring() as (db, monitor):
        enqueue(db, monitor.setup.config, ["test"])
        sent = [json.loads(text) for (text,) in db.execute("DELETE FROM notices RETURNING json")]
        db.commit()
    return [(each["rule"], each["state"]) for each in sent]


@pytest.fixture(autouse=True)
def _below_the_target():
    configure()
    take_up(days=DAYS)


def test_a_downgrade_that_rewrites_the_past_is_logged_and_alerted():
    assert log() == []
    rate(6)
    take_up()
    (entry,) = log()
    assert entry["changes"] == [{"key": "bridge.trains_per_day", "old": "36", "new": "6"}]
    assert (entry["beta_before"], entry["beta_after"]) == (near(true_beta()), near(true_beta(6)))
    assert (entry["kind"], entry["pending"]) == ("config", False)
    assert shm.status()["verdict"]["level"] == "alert"
    for words in ("from 36 to 6", "closed beta_below_target at A", "whole past", "[[traffic]]"):
        assert words in reassessed()["message"]
    assert NOT_THE_BRIDGE in every_alert("beta_below_target")[0].resolution

    take_up(from_day=DAYS, days=1)
    assert len(log()) == 1
    rate(36, "[[traffic]]\nfrom = 2024-01-06\ntrains_per_day = 6\nnote = 'Downgraded'\n")
    take_up()
    assert log()[1]["changes"][1]["new"].startswith("{from = 2024-01-06, trains_per_day = 6")
    assert (log()[1]["note"], log()[1]["advice"]) == ("Downgraded", [])
    assert log()[1]["beta_after"] == near(true_beta())
    assert reassessed()["acknowledged"] is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bridge": {"traffic_growth": 0.02}}, "set future_growth = 0.02"),
        ({"bridge": {"opened": 2000}}, '"renewed"'),
        ({"sensors": [{"id": "A", "stress_factor": 0.8}, {"id": "B"}]}, '"gain" from that day'),
        ({"sensors": [{"id": "B"}]}, 'was = "OLD"'),
        ({"reliability": {"target": 1}}, "reliability.target from 2 to 1"),
        ({"text": "[[events]]\nkind = 'renewed'\ndate = 2000\n"}, 'kind = "renewed"'),
    ],
)
def test_a_reader_is_never_greener_than_the_writer(change, words):
    configure(**change)
    before, coming = shm.status(), log()
    assert before["verdict"]["level"] == "alert"
    assert "A change is pending, and would raise reassessed." in before["verdict"]["reasons"]
    assert listed_alert(before, "reassessed")["pending"]
    assert every_alert("reassessed") == []
    take_up()
    assert words in reassessed()["message"] == listed_alert(before, "reassessed")["message"]
    assert coming == [entry | {"time": None, "pending": True} for entry in log()]
    assert NOT_THE_BRIDGE in every_alert("beta_below_target")[0].resolution


def test_the_pages_show_a_pending_change(visit):
    rate(6)
    client = visit(resolve({}))
    assert client.get("api/bridges").json()["bridges"][0]["verdict"]["level"] == "alert"
    assert "would raise reassessed" in client.get("").text
    assert "from 36 to 6" in client.get("alerts").text
    assert "Not yet taken up" in client.get("history").text


def test_a_reader_foresees_the_other_alerts_too():
    configure(alerts={"years_left": 1000})
    assert [(a["rule"], a["sensor"]) for a in shm.status()["alerts"] if "pending" in a] == [
        ("years_left", "B")
    ]


@pytest.mark.parametrize(("factor", "fires"), [(0.92, False), (0.88, True)])
def test_it_takes_a_rise_of_over_a_half(factor, fires):
    assert (true_beta(36, "B", factor) - true_beta(36, "B") > 0.5) == fires
    configure(sensors=[{"id": "A"}, {"id": "B", "stress_factor": factor}])
    take_up()
    assert bool(reassessed()) == fires


def test_a_provisional_beta_may_rise():
    configure(store={"path": "new"}, reliability={"target": 0})
    take_up(days=1)
    rate(6, store={"path": "new"}, reliability={"target": 0})
    take_up()
    assert log()[0]["beta_after"] > log()[0]["beta_before"] + 3
    assert not reassessed()


def test_a_rename_is_no_rise_and_hides_none():
    sensors = [{"id": "north", "was": "A"}, {"id": "south", "was": "B"}]
    configure(sensors=sensors)
    assert not reassessed()
    sensors[1]["stress_factor"] = 0.5
    configure(sensors=sensors)
    take_up()
    assert "at south" in reassessed()["message"]
    assert "closed" not in reassessed()["message"]


def test_more_trains_for_all_time_get_advice_until_it_is_followed(caplog):
    rate(72)
    take_up()
    advice = "If the traffic has risen, put trains_per_day = 36 back"
    assert not reassessed()
    assert advice in log()[0]["advice"][0]
    assert advice in shm.status()["notes"][0]
    assert advice in caplog.text
    rate(36)
    take_up()
    assert log()[1]["advice"] == []
    assert not any("back" in note for note in shm.status()["notes"])


def test_a_second_change_is_told_and_keeps_the_first_until_that_is_acknowledged(monkeypatch):
    notices()
    rate(20)
    take_up()
    assert ("reassessed", "firing") in notices()
    rate(12)
    take_up()
    assert notices() == [("reassessed", "firing")]
    assert "from 36 to 20" in reassessed()["message"]
    alerts_ack("reassessed", "The old timetables show it")
    assert shm.status()["verdict"]["level"] != "alert"
    rate(6)
    take_up()
    assert notices() == [("reassessed", "firing")]
    assert reassessed()["acknowledged"] is None
    assert "from 12 to 6" in reassessed()["message"]
    assert "from 36 to 20" not in reassessed()["message"]

    alerts_ack("reassessed", "So does the register")
    now_ns = time.time_ns()
    for days, listed in ((29, True), (31, False)):
        monkeypatch.setattr(time, "time_ns", lambda days=days: now_ns + days * DAY_NS)
        take_up()
        assert bool(reassessed()) == listed


def test_an_import_is_judged_whole_and_apart_from_a_change_of_config():
    rate(60)
    with monitoring() as (db, monitor):
        monitor.begin_change("import", "Import 1")
        for day in (4, 6):
            add_trains(db, monitor, day, 2, load=0.001)
            monitor.commit()
        assert every_alert("reassessed") == []
        monitor.end_change("Import 1: wrong.csv")
        monitor.commit()
    config, imported = log()
    assert config["beta_after"] == imported["beta_before"] == near(true_beta(60))
    assert imported["beta_after"] == near(true_beta(30))  # Half of the trains do no damage.
    assert "Import 1: wrong.csv" in reassessed()["message"]


def test_an_interrupted_import_is_not_lost():
    with monitoring() as (db, monitor):
        monitor.begin_change("import", "Import 1")
        add_trains(db, monitor, 4, 4, load=0.001)
        monitor.commit()
    assert reassessed()["pending"]
    take_up()
    assert [entry["what"] for entry in log()] == ["Import 1, interrupted"]
    assert "closed beta_below_target" in reassessed()["message"]
    assert "Closed by an import" in every_alert("beta_below_target")[0].resolution


@pytest.mark.parametrize(("from_day", "left"), [(4, ["beta_below_target"]), (0, [])])
def test_a_removal_closes_the_alerts_of_its_data(from_day, left):
    take_up(from_day=4, days=1, load=3)
    assert {"high_range", "range_beyond_validity"} < {a["rule"] for a in shm.status()["alerts"]}
    with monitoring() as (db, monitor):
        monitor.begin_change("removal", "Removal of a day")
        remove_trains(db, monitor, from_day)
        monitor.end_change()
        monitor.commit()
    assert [alert["rule"] for alert in shm.status()["alerts"]] == [*left, "reassessed"]
    assert log()[0]["beta_after"] == (near(true_beta()) if left else None)
    assert "Closed by a removal" in every_alert("high_range")[0].resolution


def test_a_drop_that_a_new_limit_hides_does_not_seem_to_have_eased():
    take_up(from_day=4, days=30)
    take_up(from_day=34, days=7, load=1.3)
    assert every_alert("beta_drop")[0].resolved_ns is None
    configure(alerts={"drop": 9})
    take_up()
    assert NOT_THE_BRIDGE in every_alert("beta_drop")[0].resolution
    assert "closed beta_drop" in reassessed()["message"]


def test_an_upgrade_is_logged_once(monkeypatch):
    monkeypatch.setattr(config_change, "__version__", "9.0")
    assert log()[0]["pending"]
    take_up()
    take_up()
    (entry,) = log()
    assert (entry["kind"], entry["what"][-6:]) == ("upgrade", "to 9.0")
    assert entry["beta_before"] == entry["beta_after"] == near(true_beta())


def test_the_log_holds_no_secret_and_prints_a_note_as_text(tmp_path):
    hooks = {"webhook": "http://127.0.0.1:1/hunter2", "apprise": ["json://me:hunter2@127.0.0.1:1"]}
    note = "[red]x[/] \x1b[2J\x9b\u202e\rend"
    rate(6, f"[[events]]\nkind = 'note'\ndate = 2020\nnote = {json.dumps(note)}\n", alerts=hooks)
    alerts_ack("reassessed", note)
    assert [entry["note"] for entry in log()] == [note, note]
    assert b"hunter2" not in Path("state/ledger.sqlite").read_bytes()
    for command in ("log", "status"):
        printed = run_shm(command, cwd=tmp_path).stdout
        assert r"[red]x[/] \x1b[2J\x9b\u202e\rend" in printed
        assert all(line.isprintable() for line in printed.split("\n"))
