"""Only a bridge that is known to be well is shown as well."""

from dataclasses import replace

import pytest

import shm
from shm.config.resolve import resolve
from shm.results import formatting
from shm.store.passages import SensorResult
from tests.support.ledgers import bridge_with, mixed_trains

NAMES = ["S1", "S2"]


def trains(second=lambda day, result: result, days=4, **more):
    """Yield trains that load S2 less, so that its faults do not show in the lowest β."""
    for day, results in mixed_trains(NAMES, days, **more):
        yield day, results | {"S2": second(day, results["S2"])}


def untrusted(_, result):
    return replace(result, source="virtual", trusted=False)


@pytest.mark.parametrize(
    ("traffic", "config", "day", "level", "reason"),
    [
        ({}, {}, 4, "ok", None),
        ({}, {}, 7, "stale", "3 days old"),
        ({}, {}, 1, "caution", "3 days ahead"),
        ({"days": 3}, {}, 3, "caution", "provisional"),
        ({}, {"reliability": {"gate_mpa": 100}}, 4, "caution", "No cycle"),
        ({"second": untrusted}, {}, 4, "unconfirmed", "not trusted at S2"),
        ({"per_day": 60}, {}, 4, "unconfirmed", "β is too high"),
        ({"second": lambda *_: SensorResult("flat")}, {}, 4, "alert", "No β at S2"),
        ({"second": lambda d, r: SensorResult("flat") if d > 3.8 else r}, {}, 4, "alert", "faulty"),
        ({}, {"bridge": {"opened": None}}, 4, "unknown", "No sensor has a β"),
        ({}, {"reliability": {"target": 9}}, 7, "below", "below 9 at S1, S2"),
    ],
)
def test_every_place_gives_the_same_verdict(tmp_path, visit, traffic, config, day, level, reason):
    client = visit(bridge_with(tmp_path, NAMES, trains(**traffic), **config), day=day)
    verdict = client.get("api/status").json()["verdict"]
    assert verdict["level"] == level
    assert reason in " ".join(verdict["reasons"]) if reason else not verdict["reasons"]
    assert client.get("api/bridges").json()["bridges"][0]["verdict"] == verdict
    assert f'shm_ok{{bridge="span"}} {float(level == "ok")}' in client.get("metrics").text
    for page in ("", "sensor?id=S2", "alerts"):
        assert verdict["headline"] in client.get(page).raise_for_status().text


def test_a_fleet_is_worst_first_and_a_broken_state_is_one_row(tmp_path, visit):
    def bridge(name, **more):
        return bridge_with(tmp_path / name, NAMES, trains(), bridge={"id": name}, **more)

    setups = [bridge("light"), bridge("heavy", sensor={"stress_factor": 1.2})]
    setups += [bridge("broken"), bridge("new"), bridge("low", reliability={"target": 9})]
    (setups[2].state / "ledger.sqlite").write_bytes(b"not a ledger" * 1000)
    (setups[3].state / "ledger.sqlite").unlink()
    client = visit(*setups)
    found = client.get("api/bridges").json()["bridges"]
    assert [(each["bridge"], each["verdict"]["level"]) for each in found] == [
        *(("low", "below"), ("broken", "unreadable"), ("new", "unknown")),
        *(("heavy", "ok"), ("light", "ok")),
    ]
    assert "5 bridges, worst first" in client.get("").text
    assert 'shm_state_readable{bridge="broken"} 0.0' in client.get("metrics").text
    codes = [client.get(f"status?bridge={name}").status_code for name in ("broken", "light")]
    assert (codes, client.get("healthz").status_code) == ([503, 200], 503)


def test_other_settings_are_shown_with_a_history_of_their_own(tmp_path, visit):
    state = bridge_with(tmp_path / "span", NAMES, trains()).state
    flags = {"state": state, "trains_per_day": 300}
    client, expected = visit(resolve(flags)), shm.status(**flags)["sensors"]["S1"]["beta"]
    assert expected < shm.status(state=state)["sensors"]["S1"]["beta"] - 1
    assert client.get("api/bridges").json()["bridges"][0]["sensors"]["S1"]["beta"] == expected
    sensor = client.get("api/sensor?id=S1").json()
    today = sensor["history"][-1]["beta"], sensor["outlook"]["beta"][0]
    assert today == pytest.approx((expected, expected))
    assert "differ from the state" in client.get("sensor?id=S1").text


@pytest.mark.parametrize(("value", "shown"), [(1.996, "1.99"), (2.0, "2.00"), (-0.5, "−0.50")])
def test_rounding_never_lifts_beta_to_the_target(value, shown):
    assert formatting.beta(value, target=2) == shown
