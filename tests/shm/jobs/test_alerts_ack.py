"""Acknowledging an alert, and when it fires anew."""

import time
from pathlib import Path

import pytest

import shm
from shm.alerts.state import AlertState, Rule
from shm.config.resolve import resolve
from shm.jobs import alerts_ack as job
from shm.jobs.alerts_ack import alerts_ack
from shm.jobs.log import log
from shm.results.ranking import alerts_by_rule
from shm.service.watchdog import Watchdog
from shm.store.alerts import Acknowledgement
from shm.store.database import writing
from tests.support.changes import DAYS, configure, every_alert, take_up, true_beta
from tests.support.ledgers import DAY_NS

BELOW = "beta_below_target"


@pytest.fixture
def below():
    configure()
    take_up(days=DAYS)


def notes():
    return [(alert["acknowledged"] or {}).get("note") for alert in shm.status()["alerts"]]


def test_below_stays_below_and_fires_anew_once_clearly_worse(below):
    done = alerts_ack(BELOW, "Inspected: no crack", "A")
    assert done == {"alerts": shm.status()["alerts"], "pending": False, "notes": []}
    assert shm.status()["verdict"]["level"] == "below"
    (entry,) = log()
    assert (entry["kind"], entry["note"]) == ("acknowledgement", "Inspected: no crack")
    assert entry["beta_before"] == entry["beta_after"] == pytest.approx(true_beta(), abs=0.005)
    assert true_beta() - true_beta(38) < 0.2 < true_beta() - true_beta(41)
    for trains_per_day, expected in ((38, ["Inspected: no crack"]), (41, [None])):
        configure(bridge={"trains_per_day": trains_per_day})
        take_up()
        assert notes() == expected
    assert len(every_alert(BELOW)) == 2


def test_the_verdict_is_alert_until_every_sensors_is_acknowledged():
    configure(reliability={"target": 1}, alerts={"years_left": 1000})
    take_up(days=DAYS)
    alerts_ack("years_left", "Planned", "A")
    assert shm.status()["verdict"]["level"] == "alert"
    assert [(a["sensor"], a["also"]) for a in alerts_by_rule(shm.status())] == [
        ("B", []),
        ("A", []),
    ]
    alerts_ack("years_left", "Both planned")
    assert (shm.status()["verdict"]["level"], notes()) == ("caution", ["Both planned"] * 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("beta_low", "x"), 'no rule "beta_low".\nOpen are: beta_below_target at A'),
        (("beta_drop", "x"), "no alert beta_drop is open.\nOpen are: beta_below_target at A"),
        ((BELOW, "x", "B"), 'is open at "B".\nOpen are: beta_below_target at A'),
        ((BELOW, " "), "--note: it is empty"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(below, arguments, words):
    configure(bridge={"trains_per_day": 37})
    with pytest.raises(shm.ShmError, match=words):
        alerts_ack(*arguments)
    assert [entry["pending"] for entry in log()] == [True]


def test_a_busy_writer_leaves_it_to_the_next_and_a_kill_does_not_repeat_it(below, monkeypatch):
    monkeypatch.setattr(job, "_WAIT_S", 0)
    with writing(Path("state")):
        assert alerts_ack(BELOW, "Seen")["pending"]
    (request,) = Path("state").glob("*.json")
    text = request.read_text()
    take_up()
    request.write_text(text)  # As if the writer had been killed just after its commit.
    Path("state/acknowledgement-9.json").write_text('{"version": 2}')
    take_up()
    assert (notes(), len(log())) == (["Seen"], 1)
    assert not list(Path("state").glob("*.json"))


def test_a_pending_alert_needs_the_service_to_reload(below):
    configure(bridge={"trains_per_day": 6})
    with writing(Path("state")), pytest.raises(shm.ShmError, match="Reload the service"):
        alerts_ack("reassessed", "Seen")


def left(beta, years):
    return {"beta": 9, "beta_miner": beta, "years_to_target": years}


def step(ratio, day=0):
    return {"ratio": ratio, "step_ns": day * DAY_NS}


RANGES = {"max_range_mpa": 70, "highest_range_mpa": 90}, {"max_range_mpa": 98}
FAULTS = {"health": "spiky", "faults": ["noisy", "spiky"]}


@pytest.mark.parametrize(
    ("rule", "acknowledged", "alike", "worse"),
    [
        (Rule.YEARS_LEFT, left(2.2, 8), left(2.1, 4.1), left(2.1, 3.9)),
        (Rule.DROP, {"beta_drop": 0.4}, {"beta_drop": 0.59}, {"beta_drop": 0.61}),
        (Rule.DROP, {"beta_drop": 0.11}, {"beta_drop": 0.2}, {"beta_drop": 0.22}),
        (Rule.HIGH_RANGE, *RANGES, {"max_range_mpa": 100}),
        (Rule.BEYOND_VALIDITY, *RANGES, {"max_range_mpa": 100}),
        (Rule.TRAFFIC_CHANGED, step(2), step(2.9, 20), step(3.1)),
        (Rule.TRAFFIC_CHANGED, step(0.5), step(0.6), step(0)),
        (Rule.TRAFFIC_CHANGED, step(2), step(1.6), step(0.6)),
        (Rule.TRAFFIC_CHANGED, step(2), step(2), step(2, 31)),
        (
            Rule.CONFLICTING_IMPORTS,
            {"imports": [1, 2, 3]},
            {"imports": [1, 2]},
            {"imports": [1, 4]},
        ),
        (Rule.FAULTY_GAUGE, FAULTS, {"health": "noisy"}, {"health": "flat"}),
        (Rule.PROGRAM_FAULT, {"step": "a"}, {"step": "a"}, {"step": "b"}),
        (Rule.NO_TRAINS, {"quiet_days": 5}, {"quiet_days": 9}, {"quiet_days": 11}),
    ],
)
def test_what_is_clearly_worse(rule, acknowledged, alike, worse):
    with writing(None) as db:
        state = AlertState(db, "span")
        state.fire(rule, None, 1, "", acknowledged)
        state.acknowledge(state.open[rule, None], Acknowledgement(1, "Seen", acknowledged))
        for figures, stays in ((alike, True), (worse, False)):
            state.fire(rule, None, 2, "", figures)
            assert bool(AlertState(db, "span").open[rule, None].acknowledged) == stays


@pytest.mark.parametrize(("days_ago", "stays"), [(6, True), (8, False)])
def test_a_trouble_of_the_service_fires_anew_after_a_week(days_ago, stays):
    with writing(None) as db:
        state, watchdog = AlertState(db, "span"), Watchdog(db, resolve({}).config)
        watchdog.check_disk(state, "Full.")
        seen = Acknowledgement(time.time_ns() - days_ago * DAY_NS, "A disk is ordered", {})
        state.acknowledge(state.open[Rule.DISK, None], seen)
        watchdog.check_disk(state, "Full.")
        assert bool(state.open[Rule.DISK, None].acknowledged) == stays


def test_an_outbox_that_was_given_up_does_not_read_as_drained():
    with writing(Path("state")) as db:
        state = AlertState(db, "span")
        state.fire(Rule.OUTBOX, None, 1, "", {"waiting": 3, "outputs": ["webhook"]})
        Watchdog(db, resolve({}).config).check_outboxes(state, 0, {}, ["mqtt"])
        db.commit()
    assert "no longer has webhook" in every_alert("outbox_stuck")[0].resolution
