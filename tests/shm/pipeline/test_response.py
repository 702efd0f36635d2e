"""`response_changed` from the ledger to β, its alert and its page."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import rainflow

import shm
from ingest.disturbance import DisturbanceKind
from ingest.health import Health
from ingest.passage import Passage
from shm.config.resolve import resolve
from shm.pipeline.analysis import AnalysedPassage
from shm.pipeline.monitor import Monitor
from shm.pipeline.response_factors import ResponseFactors
from shm.pipeline.response_readings import own_readings
from shm.results.bridge_status import status_of
from shm.results.response_chart import response_chart
from shm.results.views.sensor import sensor_view
from shm.simulation import GAUGES, Simulation
from shm.store import alerts, passages, result_columns
from shm.store.database import reading, writing
from shm.store.findings import Findings, Mark
from tests.support.bridges import assert_same_figures, monitored, write_config
from tests.support.histories import miner_index
from tests.support.ledgers import measured
from tests.support.responses import enter, step, timetable
from tests.support.traffic import scaled

THREE = ("S1", "S6", "S13")
OTHERS = [name for name in GAUGES if name not in THREE]
CRACK = step("S6", 14.3, 0.6)
GAIN = {"kind": "gain", "from": "2024-01-15T07:12:00Z", "sensors": ["S6"], "factor": 1 / 0.6}


class Bridge:
    def __init__(self, folder, names=THREE, **tables):
        folder.mkdir(exist_ok=True)
        self.config, self.names = folder / "bridge.toml", names
        self.configure(**tables)

    def configure(self, sensors=None, **tables):
        sensors = sensors or [{"id": name} for name in self.names]
        write_config(self.config, sensors, signal={"recording": "triggered"}, **tables)
        self.setup = resolve({"config": self.config})
        return self

    def run(self, trains=(), *response, **more):
        with writing(self.setup.state) as db:
            monitor = Monitor(db, self.setup)
            enter(monitor, db, trains, self.names, *response, **more)
            monitor.commit()
        return self

    def status(self):
        with reading(self.setup.state) as db:
            return status_of(db, self.setup)

    def alerts(self):
        found = self.status()["alerts"]
        return {each["sensor"]: each for each in found if each["rule"] == "response_changed"}

    def figures(self, name="S6"):
        return self.status()["sensors"][name]

    def acknowledge(self, sensor=None):
        return shm.alerts_ack("response_changed", "Inspected", sensor, config=self.config)


def days(first, last):
    return [train for train in timetable(60) if first <= train[0] < last]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """The figures after 30 days, had nothing changed."""
    return Bridge(tmp_path_factory.mktemp("sound")).run(days(0, 30)).status()["sensors"]


@pytest.fixture
def cracked(tmp_path):
    return Bridge(tmp_path / "cracked").run(days(0, 30), CRACK)


def assert_as_sound(figures, sound):
    for key in ("beta", "beta_miner"):
        assert figures[key] == pytest.approx(sound[key], abs=0.07)
    assert figures["years_to_target"] == pytest.approx(sound["years_to_target"], rel=0.07)


@pytest.mark.parametrize(
    ("fault", "trains", "per_day", "within_days"),
    [("crack=0.4,after=150@S6", 235, 12, 7), ("loose-glue=0.015,after=30@S6", 330, 3, 120)],
)
def test_a_crack_or_loose_glue_is_named_and_does_not_raise_beta(
    fault, trains, per_day, within_days
):
    simulation = Simulation(trains, 2, trains_per_day=per_day, gauges=THREE, faults=(fault,))
    records = list(simulation.records())
    status = monitored([each.frame for each in records], signal={"recording": "triggered"})
    (alert,) = [each for each in status["alerts"] if each["rule"] == "response_changed"]
    began_ns = records[int(re.search(r"after=(\d+)", fault)[1])].frame.times_ns[0]
    late_ns = np.datetime64(alert["since"][:-1], "ns").astype(int) - began_ns
    assert alert["sensor"] == "S6"
    assert 0 < late_ns < within_days * 86_400e9
    assert "crack" in alert["message"]
    assert "glue" in alert["message"]
    true_mpa = 0.2 * np.concatenate([each.true_ue[:, 1] for each in records])
    mean_mpa3 = sum(n * s**3 for s, n in rainflow.count_cycles(true_mpa)) / trains
    figures = status["sensors"]["S6"]
    truth = miner_index(mean_mpa3 * 30 * 365.25 * figures["age_years"])
    assert figures["beta_miner"] == pytest.approx(truth, abs=0.15)
    assert [name for name, each in status["sensors"].items() if not each["trusted"]] == ["S6"]
    assert figures["reservations"] == ["response_changed"]


def test_the_measured_sums_stay_and_the_other_gauges_are_untouched(cracked, sound):
    found = cracked.status()["sensors"]
    assert found["S6"]["sum_s3"] < 0.7 * sound["S6"]["sum_s3"]
    assert_as_sound(found["S6"], sound["S6"])
    assert (found["S1"], found["S13"]) == (sound["S1"], sound["S13"])
    assert re.search(
        r"reads (39|40|41)% less .* step on 2024-01-15", cracked.alerts()["S6"]["message"]
    )


def test_the_fall_is_made_up_when_the_window_holds_nothing_else(tmp_path):
    tables = {"reliability": {"window_days": 10}}
    fallen, whole = (
        Bridge(tmp_path / name, **tables).run(days(0, 30), *response).figures()
        for name, response in (("fallen", [CRACK]), ("whole", []))
    )
    assert_as_sound(fallen, whole)


def test_the_lines_in_the_alert_explain_the_change(cracked, sound):
    lines = cracked.alerts()["S6"]["message"].split("wrongly:\n")[1]
    assert tomllib.loads(lines)["events"][0]["factor"] == pytest.approx(1 / 0.6, rel=0.02)
    cracked.config.write_text(cracked.config.read_text() + lines)
    cracked.setup = resolve({"config": cracked.config})
    pending = cracked.figures()
    assert not cracked.run().alerts()
    assert cracked.figures() == pending
    assert pending["trusted"]
    assert_as_sound(pending, sound["S6"])


def test_a_strengthening_or_a_renewal_explains_it_and_too_small_an_event_does_not(cracked):
    date = {"date": GAIN["from"], "sensors": ["S6"]}
    for event in ({"kind": "strengthened", "factor": 0.6}, {"kind": "renewed"}):
        assert not cracked.configure(events=[event | date]).run().alerts()
        assert not cracked.figures()["reservations"]
    pending = cracked.configure(events=[GAIN | {"factor": 1.25}]).alerts()["S6"]
    assert pending["pending"]
    assert re.search("reads 2[456]% less", pending["message"])
    assert cracked.run().alerts()["S6"]["message"] == pending["message"]


def test_an_acknowledgement_ends_it_keeps_beta_and_a_further_change_is_found(cracked, sound):
    (alert,) = cracked.acknowledge()["alerts"]
    assert alert["acknowledged"]["note"] == "Inspected"
    assert not cracked.alerts()
    assert cracked.figures()["trusted"]
    assert any(
        re.search(r"less than at first.* S6 \((39|40|41)%", n) for n in cracked.status()["notes"]
    )
    assert_as_sound(cracked.figures(), sound["S6"])
    assert not cracked.run(days(30, 40), CRACK).alerts()
    cracked.run(days(40, 47), step("S6", 0, 0.48))
    assert re.search("reads (19|20|21)% less .* 2024-02-10", cracked.alerts()["S6"]["message"])


def test_two_gauges_are_both_in_doubt_and_clearing_the_other_keeps_the_factor(tmp_path, sound):
    pair = Bridge(tmp_path, ("S1", "S6")).run(days(0, 30), CRACK)
    assert sorted(pair.alerts()) == ["S1", "S6"]
    assert not pair.figures("S1")["trusted"]
    pair.acknowledge("S1")
    assert list(pair.alerts()) == ["S6"]
    assert pair.figures("S1")["trusted"]
    pair.acknowledge()
    assert not pair.run(days(30, 31), CRACK).alerts()
    assert pair.figures()["beta_miner"] == pytest.approx(sound["S6"]["beta_miner"], abs=0.15)


def test_order_restarts_and_renames_change_nothing(cracked, tmp_path):
    other = Bridge(tmp_path / "other", sensors=[{"id": name} for name in ("S1", "old", "S13")])
    for span in ((20, 24), (3, 12), (0, 3)):
        other.run(days(*span), CRACK, stored_as={"S6": "old"})
    other.configure([{"id": "S1"}, {"id": "S6", "was": "old"}, {"id": "S13"}])
    for span in ((24, 27), (12, 20), (27, 27.5), (27.5, 29), (29, 30)):
        other.run(days(*span), CRACK)
    assert_same_figures(other.status(), cracked.status())
    assert other.alerts()["S6"]["message"] == cracked.alerts()["S6"]["message"]


def test_forgetting_or_excluding_the_fallen_days_ends_it(cracked, tmp_path):
    excluded = {"kind": "exclude", "from": "2024-01-15", "until": "2024-03-01", "sensors": ["S6"]}
    assert not cracked.configure(events=[excluded]).run().alerts()
    assert cracked.configure().run().alerts()
    shm.forget(from_="2024-01-15", until="2024-03-01", yes=True, config=cracked.config)
    assert not cracked.alerts()
    whole = Bridge(tmp_path / "whole").run(days(0, 14))
    assert cracked.figures()["beta_miner"] == pytest.approx(
        whole.figures()["beta_miner"], abs=0.001
    )


def test_the_history_is_gone_back_over_once_a_day_at_most(cracked):
    with writing(cracked.setup.state) as db:
        monitor, went_back = Monitor(db, cracked.setup), 0
        for train in days(30, 33):
            enter(monitor, db, [train], THREE, CRACK)
            monitor.assess()
            went_back += monitor._assessor.went_back
        assert went_back <= 4
        assert [each.rule for each in alerts.recent(db, 9)].count("response_changed") == 1


def test_the_chart_has_the_trend_and_its_limits_or_says_why_not(cracked, tmp_path):
    def chart(bridge):
        with reading(bridge.setup.state) as db:
            return response_chart(sensor_view(db, bridge.setup, "S6"))

    _, trend, upper, lower = (found := chart(cracked)).series
    assert (trend.y[0], trend.y[-1]) == pytest.approx((0, -40), abs=2)
    assert trend.y[-1] < lower.y[-1] < 0 < upper.y[-1]
    assert found.bands[0].start.startswith("2024-01-15")
    alone = chart(Bridge(tmp_path / "alone", ("S6",)).run(days(0, 2)))
    assert alone.empty
    assert "One gauge alone cannot be watched" in alone.caption


def test_an_estimate_is_brought_up_to_the_gauges_own_reading_and_no_further(cracked):
    with writing(cracked.setup.state) as db:
        numbers = [number for number, _ in passages.latest(db, 2)]
        own = [passages.results_of(db, number)["S6"] for number in numbers]
        # One model knew the gauge sound, and the other when it had fallen half way.
        instead = {
            place: {"S6": replace(scaled(own[place], factor), source="virtual")}
            for place, factor in enumerate((1 / 0.6, 0.8 / 0.6))
        }
        results = result_columns.read(db, numbers, {"S6": ["S6"]}, instead)["S6"]
        found = ResponseFactors(db, cracked.setup.basis).on_estimates(
            "S6", np.array(numbers), results, np.full(2, 1 / 0.6)
        )
    assert found == pytest.approx([1, 1.25], rel=1e-5)


def test_an_estimate_that_a_changed_gauge_may_feed_is_not_trusted(tmp_path):
    bridge = Bridge(tmp_path, (*THREE, "S8")).run(days(0, 30), CRACK)
    with writing(bridge.setup.state) as db:
        monitor = Monitor(db, bridge.setup)
        ((number, record),) = passages.latest(db)
        results = passages.results_of(db, number)
        results["S8"] = replace(results["S8"], source="virtual")
        monitor.recorder.revise(number, AnalysedPassage(record, results))
        monitor.commit()
    assert bridge.figures("S8")["reservations"] == ["response_changed"]
    assert bridge.figures("S1")["reservations"] == []


@pytest.mark.parametrize("until_day", [24, 99])
def test_a_gauge_that_comes_off_has_missed_its_trains(tmp_path, sound, until_day):
    def off(name, day):
        return 0.003 if name == "S6" and 14.3 < day < until_day else 1.0

    figures = Bridge(tmp_path).run(days(0, 30), off).figures()
    assert figures["missed_passages"] > 100
    assert figures["beta_miner"] == pytest.approx(sound["S6"]["beta_miner"], abs=0.15)


def test_an_acknowledgement_does_not_cover_a_step_at_another_time(tmp_path):
    bridge = Bridge(tmp_path).run(days(0, 50), CRACK)
    bridge.acknowledge()
    shm.forget(from_="2024-01-10", until="2024-03-01", yes=True, config=bridge.config)
    assert list(bridge.run(days(9, 50), step("S6", 40.3, 0.6)).alerts()) == ["S6"]


def test_only_whole_and_undisturbed_readings_are_compared():
    strain_ue = np.outer([0, 50, 100, 50, 0], [1.0, 2.0])
    whole = Passage(np.arange(5) * 10**8, 10, ("a", "b"), strain_ue, np.zeros(2), (Health.OK,) * 2)
    assert own_readings(whole) == pytest.approx(np.array([[100, 200], [20, 40]]))
    for fault in ("cut_start", "cut_end", "has_gap", "overlap", "thinned"):
        assert np.isnan(own_readings(replace(whole, **{fault: True}))).all()
    glitch = Mark(DisturbanceKind.DOUBTFUL, 0, 1, 900)
    for findings in (
        Findings(marks=(glitch,)),
        Findings(hum_hz=50, hum_ue=30),
        Findings(seen_share=0.5),
    ):
        results = {"a": measured([100]), "b": measured([200], findings=findings)}
        assert np.isnan(own_readings(whole, results)).tolist() == [[False, True]] * 2
    faint = {"a": measured([100]), "b": measured([200], findings=Findings(hum_hz=50, hum_ue=2))}
    assert not np.isnan(own_readings(whole, faint)).any()
    estimated = {"a": measured([100]), "b": measured([900], source="virtual")}
    assert own_readings(whole, estimated)[0] == pytest.approx([100, 200])


def test_calibrating_warns_of_a_change_in_its_files_and_on_record(cracked, tmp_path):
    def warnings(bridge, *faults):
        file = tmp_path / "campaign.parquet"
        shm.simulate(out=file, trains=48, rate=25, seed=4, faults=faults, hide=OTHERS)
        notes = shm.calibrate(file, classifier="none", config=bridge.config)["notes"]
        return [note for note in notes if note.startswith("Warning")]

    (within,) = warnings(Bridge(tmp_path / "new"), "crack=0.4@S6")
    assert re.search("S6 changed within these passages, by -(3[6-9]|4[0-4])%", within)
    before = cracked.figures()
    (on_record,) = warnings(cracked)
    assert re.search("S6 reads .* less .* response_changed stays", on_record)
    assert list(cracked.alerts()) == ["S6"]
    assert cracked.figures()["beta_miner"] == before["beta_miner"]
