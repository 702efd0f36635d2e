"""When alerts fire and resolve, over months of the simulated bridge's trains."""

import json
from dataclasses import replace

import pytest

import shm
from shm.alerts.notifications import enqueue, resume
from shm.results.bridge_status import status_of
from shm.store import alerts, facts
from shm.store.database import writing
from shm.store.passages import SensorResult
from tests.support.bridges import monitored, setup_of, write_config
from tests.support.cli import shm as run_shm
from tests.support.signals import frame, record
from tests.support.traffic import DAY_NS, SimulatedTraffic, scaled


def bridge(names=("S1", "S6"), stress_factor=1.8, **tables):
    sensors = [{"id": name, "stress_factor": stress_factor} for name in names]
    return setup_of(sensors=sensors, signal={"recording": "triggered"}, **tables)


@pytest.fixture
def line():
    with writing(None) as db:
        yield SimulatedTraffic(db, bridge())


def told(line):
    """The notices since the last call."""
    enqueue(line.db, line.setup.config, ["test"])
    rows = line.db.execute("DELETE FROM notices RETURNING json").fetchall()
    return [json.loads(text) for (text,) in rows]


def day_by_day(line, days, **traffic):
    notices = []
    for _ in range(days):
        line.run(1, **traffic)
        notices += told(line)
    return notices


def open_now(line):
    return sorted((alert.rule, alert.sensor) for alert in alerts.still_open(line.db))


def test_a_year_of_steady_traffic_raises_nothing(line):
    line.run(365)
    assert line.db.get(facts.PASSAGES) > 10_000
    assert alerts.recent(line.db, 1) == []


def test_heavier_trains_fire_once_for_the_bridge_and_resolve_once(line):
    line.setup = bridge(("S1", "S6", "S9", "S14"), stress_factor=1.4)
    line.run(50)
    raised_ns = line.now_ns
    fired, lasting = day_by_day(line, 21, load=1.25)
    assert (lasting["rule"], lasting["state"]) == ("traffic_changed", "firing")
    assert lasting["figures"]["ratio"] == pytest.approx(1.25**3, rel=0.15)
    first = min(alerts.still_open(line.db), key=lambda alert: alert.since_ns)
    assert first.since_ns - raised_ns < 14 * DAY_NS
    assert len(open_now(line)) > len(fired["sensors"])
    assert (fired["rule"], fired["state"], fired["bridge"]) == ("beta_drop", "firing", "span")
    assert (
        f"span, {fired['sensor']}: β drops by {fired['figures']['beta_drop']:.2f}"
        in fired["message"]
    )
    assert "heavier trains" in fired["message"]
    line.run(50, load=1.25)
    assert [(each["rule"], each["state"]) for each in told(line)] == [("beta_drop", "resolved")]
    assert open_now(line) == [("traffic_changed", None)]


def test_more_trains_are_named_as_the_cause(line):
    line.run(30)
    line.run(7, trains_a_day=90)
    (fired,) = told(line)
    assert "more trains" in fired["message"]
    assert "heavier" not in fired["message"]


def test_no_alert_resolves_because_beta_became_unknown(line):
    line.setup = bridge(reliability={"target": 7})
    line.run(20)
    line.run(7, load=1.5)
    raised = open_now(line)
    assert {("beta_below_target", "S1"), ("beta_drop", "S1")} <= set(raised)
    line.run(12, change=lambda *_: SensorResult("flat"))
    line.setup = bridge(bridge={"id": "span"}, reliability={"target": 1})
    line.run(9, load=0.1)
    assert status_of(line.db, line.setup)["sensors"]["S1"]["beta"] is None
    on_beta = [each for each in raised if each[0].startswith("beta")]
    assert [each for each in open_now(line) if each[0].startswith("beta")] == on_beta


def test_beta_that_hovers_at_the_target_does_not_flap(line):
    line.run(60)
    sensor = status_of(line.db, line.setup)["sensors"]["S1"]
    target = min(sensor["beta"], sensor["beta_miner"]) + 0.001
    line.setup = bridge(("S1",), reliability={"target": target}, alerts={"years_left": 0})
    line.run(0)
    line.run(90)
    assert [(alert.rule, alert.resolved_ns) for alert in alerts.recent(line.db, 9)] == [
        ("beta_below_target", None)
    ]
    line.setup = bridge(("S1",), reliability={"target": target - 1})
    line.run(0)
    assert [each["state"] for each in told(line)] == ["firing", "resolved", "firing"]
    assert open_now(line) == [("reassessed", None)]


def test_few_years_left(line):
    line.run(10)
    years = status_of(line.db, line.setup)["sensors"]["S1"]["years_to_target"]
    for limit, expected in ((years * 0.99, []), (years * 1.01, [("years_left", "S1")])):
        line.setup = bridge(("S1",), alerts={"years_left": limit})
        line.run(0)
        assert open_now(line) == expected
    assert f"{years:.0f} years to the target of 2" in told(line)[0]["message"]


def test_a_range_beyond_validity_and_far_above_any_seen(line):
    line.run(5)
    line.run(0.001, change=lambda name, result: scaled(result, 9) if name == "S6" else result)
    beyond, high = told(line)
    assert open_now(line) == [("high_range", "S6"), ("range_beyond_validity", "S6")]
    range_mpa = status_of(line.db, line.setup)["sensors"]["S6"]["max_range_mpa"]
    assert f"{range_mpa:.2f} MPa" in high["message"]
    assert "68.9 MPa" in beyond["message"]
    line.run(8)
    assert open_now(line) == [("range_beyond_validity", "S6")]


def test_a_gauge_that_keeps_failing_has_to_stay_well_for_longer(line):
    def fail_once():
        line.run(
            0.001, change=lambda name, result: SensorResult("spiky") if name == "S1" else result
        )

    fail_once()
    assert "loose contact" in told(line)[0]["message"]
    for _ in range(30):
        line.run(1)
        fail_once()
    assert len(told(line)) <= 2 * 3
    line.run(6)
    assert open_now(line) == []


def test_analyze_records_and_tells_nobody(truss, webhook, tmp_path):
    write_config(reliability={"target": 9.5}, alerts={"webhook": webhook.url + "?token=sesame"})
    first = shm.analyze(truss / "40km.txt")["alerts"]
    assert {"faulty_gauge", "beta_below_target"} == {alert["rule"] for alert in first}
    (faulty,) = (alert for alert in first if alert["rule"] == "faulty_gauge")
    assert (faulty["sensor"], faulty["since"][:10]) == ("S33", "2022-05-30")
    later = shm.analyze(truss / "70km.txt")["alerts"]
    since = {(each["rule"], each["sensor"]): each["since"] for each in later}
    assert all(since[each["rule"], each["sensor"]] == each["since"] for each in first)
    assert run_shm("status", cwd=tmp_path).stdout.count("ALERT") == 2
    assert webhook.received == []
    assert b"sesame" not in (tmp_path / "state/ledger.sqlite").read_bytes()


def test_a_drop_does_not_resolve_for_want_of_trains_to_judge_it_by(line):
    line.run(30)
    line.run(7, load=1.5)
    line.run(30, trains_a_day=2, load=4)
    assert ("beta_drop", "S1") in open_now(line)


def test_a_corrected_config_closes_the_alerts_that_its_mistake_raised(line):
    line.setup = bridge(stress_factor=18)
    line.run(1, change=lambda name, result: SensorResult("flat") if name == "S6" else result)
    assert {"range_beyond_validity", "faulty_gauge"} < {rule for rule, _ in open_now(line)}
    sensors = [{"id": "S1"}, {"id": "S6", "virtual": True}]
    line.setup = setup_of(sensors=sensors, signal={"recording": "triggered"})
    line.run(1)
    assert open_now(line) == [("reassessed", None)]


def test_a_channel_that_is_added_hears_of_what_is_open(line):
    line.setup = bridge(reliability={"target": 9})
    line.run(1)
    enqueue(line.db, line.setup.config, [])
    for expected in (["beta_below_target"], []):
        resume(line.db, "span", ["test"])
        assert [notice["rule"] for notice in told(line)] == expected


def test_an_old_healthy_backlog_does_not_mend_a_gauge():
    frames = [frame(record(number), 20, 3000 * number) for number in range(16)]
    for each in frames[13:]:
        each.strain_ue[:, 2] = 7
    status = monitored(frames[13:] + frames[:13], commit_every=3, signal={"recording": "triggered"})
    assert [(each["rule"], each["sensor"]) for each in status["alerts"]] == [("faulty_gauge", "C")]


def test_a_logger_that_is_late_with_each_train_is_not_faulty_until_it_stops():
    def half(number, names, columns):
        whole = frame(record(number), 20, 3000 * number)
        return replace(whole, channels=tuple(names), strain_ue=whole.strain_ue[:, columns])

    tables = {"mqtt": {"topics": ["a", "b"]}, "sensors": [{"id": name} for name in "ABCD"]}
    sent = [half(n, *logger) for n in range(4) for logger in (("AB", [0, 1]), ("CD", [2, 3]))]
    assert monitored(sent, pause_between=True, state="state", **tables)["alerts"] == []
    alone = monitored([half(n, "AB", [0, 1]) for n in (4, 5)], state="state", **tables)
    assert [each["sensor"] for each in alone["alerts"]] == ["C", "D"]


def test_data_with_no_train_in_it_is_no_good_news():
    trains = [frame(record(number), 20, 3600 * number) for number in range(30)]
    scaled_down = [frame(record(n) / 1e6, 20, 3600 * n) for n in range(30, 140, 5)]
    tables = {"state": "state", "bridge": {"opened": 1925}, "signal": {"recording": "triggered"}}
    assert monitored(trains + scaled_down[:18], **tables)["alerts"] == []
    (alert,) = monitored(scaled_down[18:], **tables)["alerts"]
    assert (alert["rule"], "wrong unit" in alert["message"]) == ("no_trains", True)
    assert monitored([frame(record(0), 20, 3600 * 141)], **tables)["alerts"] == []


def test_a_gauge_is_inconsistent_only_if_it_stays_so(line):
    def disagree(name, result):
        return replace(result, health="inconsistent") if name == "S1" else result

    line.run(1)
    for count in range(1, 6):
        line.run(0.0001, change=disagree)
        assert open_now(line) == [("faulty_gauge", "S1")] * (count == 5)
