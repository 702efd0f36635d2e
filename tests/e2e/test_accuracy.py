"""How good the virtual sensors are on the simulated bridge, with gauges that work and that fail."""

import re
from dataclasses import replace

import numpy as np
import pytest
import rainflow

import shm
from ingest.disturbance import Disturbance, DisturbanceKind
from ingest.hum import Hum
from shm.config.setup import Setup
from shm.jobs.simulate import simulated_config
from shm.pipeline.analysis import classify_and_estimate, sum_ue3
from shm.pipeline.calibration import calibration_data_of, notes_on_calibration
from shm.pipeline.monitor import Monitor
from shm.simulation import HIDDEN, Simulation
from shm.store import models
from shm.store.database import writing
from tests.support import trials


@pytest.mark.parametrize("classifier", ["kmeans", "som"])
def test_every_single_train_is_on_its_track(classifier):
    tracks = [record.runs[0].track for record in trials.TRIAL.records()]
    model = trials.model(classifier)
    assert [
        classify_and_estimate(each, trials.SETUP.basis, trials.SENSORS[:15], model).label.track
        for each in trials.trial()
    ] == tracks
    assert not any(each.overlap or each.incomplete for each in trials.trial())


@pytest.mark.parametrize("classifier", ["kmeans", "som"])
def test_the_virtual_gauges_follow_the_real_ones(classifier):
    for figures in trials.validated(classifier, "weighted").values():
        assert figures["r2"] >= 0.95
        assert figures["load_ratio"] == pytest.approx(1, abs=0.02)
        assert figures["beta_miner_mae"] < 0.05
        assert figures["beta_mae"] < 0.04
        assert figures["trusted"]
    assert all(each["r2"] >= 0.95 for each in trials.validated(classifier, "truncated").values())


def test_with_any_two_gauges_dead():
    for dead, sensors in trials.with_two_dead():
        ratios = [ratio for trusted, ratio in sensors if trusted]
        assert len(ratios) >= 4, dead
        assert ratios == pytest.approx([1] * len(ratios), abs=0.05), dead


@pytest.mark.parametrize("fault", trials.FAULTS)
def test_a_fault_is_named_in_time_and_the_gauge_recovers(fault):
    for gauge in ("S1", "S4", "S7", "S11", "S14"):
        delay, others_blamed, cleared = trials.passages_until_named(fault, gauge)
        assert delay <= (10 if fault.startswith("gain") else 3), gauge
        assert (others_blamed, cleared) == (False, True), gauge


def test_a_thousand_healthy_passages_raise_nothing():
    found = list(trials.faults_found(Simulation(trains=1000, seed=20003, hidden=HIDDEN).frames()))
    assert [faults for faults, _ in found] == [{}] * 1000
    assert sum(unfamiliar for _, unfamiliar in found) <= 10


def monitored(tmp_path, frames):
    (tmp_path / "bridge.toml").write_text(simulated_config(Simulation()))
    models.save(tmp_path / "state", trials.model())
    with writing(tmp_path / "state") as db:
        monitor = Monitor(db, Setup(trials.SETUP.config, tmp_path / "state"))
        for frame in frames:
            monitor.feed(frame)
        monitor.pause()
        monitor.commit()
    return shm.status()


@pytest.mark.parametrize(
    ("fault", "source", "load"),
    [("flat", "virtual", 1), ("gain 0.8", "virtual", 1), ("gain 1.2", "measured", 1.2)],
)
def test_a_failed_gauges_beta_goes_on(tmp_path, fault, source, load):
    status = monitored(tmp_path, trials.frames_with_fault(fault, "S12", faulty=range(16)))
    sound = trials.segment(trials.frames_with_fault(fault, "S12", faulty=()))
    sum_s3 = sum(sum_ue3(passage.columns(["S12"])[:, 0] * 0.2 * 1.8) for passage in sound)
    sensor = status["sensors"]["S12"]
    assert (sensor["health"], sensor["source"]) == (trials.FAULTS[fault][0], source)
    assert (sensor["sum_s3"] / sum_s3) ** (1 / 3) == pytest.approx(load, rel=0.04)
    assert (sensor["passages"], sensor["trusted"]) == (16, True)
    assert all(status["sensors"][name]["trusted"] for name in HIDDEN)


def test_a_place_with_no_gauge_left_near_it_is_not_trusted(tmp_path):
    frames = Simulation(trains=6, seed=20004, hidden=("S11", "S12", "S13", "S14", *HIDDEN)).frames()
    sensors = monitored(tmp_path, frames)["sensors"]
    assert [sensors[name]["trusted"] for name in HIDDEN] == [False] * 4 + [True]
    assert (sensors["S12"]["beta"], sensors["S12"]["missed_passages"]) == (None, 6)


def test_a_train_that_changes_speed_is_not_estimated_by_delays():
    passage = max(trials.trial()[:20], key=lambda each: np.ptp(each.strain_ue[:, 11]))
    rows = np.arange(len(passage.strain_ue))
    braking = np.array(
        [np.interp(np.sqrt(rows * rows[-1]), rows, ue) for ue in passage.strain_ue.T]
    )
    for strain_ue, trusted in ((passage.strain_ue, True), (braking.T, False)):
        without = trials.with_dead(replace(passage, strain_ue=strain_ue), ["S12"])
        assert (
            classify_and_estimate(without, trials.SETUP.basis, trials.SENSORS, trials.model())
            .estimates["S17"]
            .trusted
            == trusted
        )


def test_an_estimate_by_delays_is_no_more_trusted_than_its_classification():
    passage = max(trials.trial()[:20], key=lambda each: np.ptp(each.strain_ue[:, 11]))
    strain_ue, model = trials.with_dead(passage, ["S12"]).strain_ue[:, :15], trials.model()
    classification = model.classify(strain_ue, True, True, np.zeros(15, dtype=int))
    for within_calibration in (True, False):
        estimate = model.estimate(
            strain_ue,
            replace(classification, within_calibration=within_calibration),
            "S17",
            sum_ue3,
        )
        assert estimate.trusted == within_calibration


def test_trains_that_meet_use_the_model_for_all_classes(tmp_path):
    meeting = Simulation(trains=30, seed=20005, meeting_share=1)
    status = monitored(tmp_path, meeting.frames())
    rows = [row for row in shm.export_passages() if row["sensor"] == "S18"]
    marked = [row for row in rows if row["overlap"]]
    assert len(marked) >= 26
    assert all(row["unfamiliar"] and row["load_class"] is None for row in marked)
    assert all(row["unfamiliar"] for row in rows)
    sum_s3 = sum(
        sum_ue3(each.columns(["S18"])[:, 0] * 0.36) for each in trials.segment(meeting.frames())
    )
    assert (status["sensors"]["S18"]["sum_s3"] / sum_s3) ** (1 / 3) == pytest.approx(1, abs=0.05)
    assert {sensor["health"] for sensor in status["sensors"].values()} == {"ok"}


def test_a_bridge_that_has_changed_calls_for_calibration(tmp_path):
    def reordered(frame):
        return replace(frame, strain_ue=frame.strain_ue[:, [*range(4, -1, -1), *range(5, 20)]])

    frames = map(reordered, Simulation(trains=24, seed=20006).frames())
    assert any("Calibration is due" in note for note in monitored(tmp_path, frames)["notes"])


@pytest.mark.parametrize(("car_m", "every"), [(6, 5), (7.5, 1), (8, 5), (9, 1), (10, 1), (11, 5)])
def test_ore_cars_that_calibration_never_saw_are_untrusted_and_blame_no_gauge(
    tmp_path, car_m, every
):
    status = monitored(tmp_path, trials.with_ore_trains(car_m, every, trains=5))
    assert not any(status["sensors"][name]["trusted"] for name in HIDDEN)
    assert {row["health"] for row in shm.export_passages()} == {"ok"}
    assert "faulty_gauge" not in {alert["rule"] for alert in status["alerts"]}


def test_a_gauge_that_comes_unglued_is_named_under_ore_trains_too():
    def unglued(frame):
        noise_ue = np.random.default_rng(0).normal(0, 0.5, frame.strain_ue.shape)
        return replace(frame, strain_ue=np.where(np.arange(20) == 11, noise_ue, frame.strain_ue))

    found = trials.faults_found(map(unglued, trials.with_ore_trains(9, every=1, trains=3)))
    assert [faults for faults, _ in found] == [{"S12": "inconsistent"}] * 3


def test_rare_trains_on_a_track_with_no_gauges_blame_none():
    sensors = [sensor for sensor in trials.SENSORS[10:] if sensor.id not in ("S11", "S17")]
    near, far = ([p for p in trials.trial()[:80] if sensed(p).label.track == t] for t in (1, 2))
    model = calibration_data_of(near + far[:10], sensors).fit((), "kmeans", "weighted", sum_ue3)
    for passage in far[10:]:
        assert not classify_and_estimate(passage, trials.SETUP.basis, sensors, model).suspicion


def sensed(passage):
    return classify_and_estimate(passage, trials.SETUP.basis, trials.SENSORS, trials.model())


def test_a_train_far_faster_than_any_in_calibration_is_unfamiliar():
    for passage in trials.trial()[:5]:
        assert sensed(replace(passage, rate_hz=passage.rate_hz / 8)).estimates["S17"].trusted
        assert not sensed(replace(passage, rate_hz=passage.rate_hz * 8)).estimates["S17"].trusted


def spoiled(passage, fault, name="S12"):
    """Return the passage with a fault of one gauge's signal, and with the segmenter's mark."""
    strain_ue, filled = passage.strain_ue.copy(), np.zeros(passage.strain_ue.shape, dtype=bool)
    rows, column = len(strain_ue), passage.channels.index(name)
    middle = slice(rows // 4, 3 * rows // 4), column
    if fault == "hum":
        strain_ue[:, column] += 60 * np.sin(2 * np.pi * 16.7 * np.arange(rows) / passage.rate_hz)
        return replace(passage, strain_ue=strain_ue, hum=(Hum(name, 16.7, 60),))
    if fault == "doubtful":
        strain_ue[rows // 2 : rows // 2 + 20, column] += 3000
        mark = Disturbance(name, DisturbanceKind.DOUBTFUL, passage.start_ns, passage.end_ns, 3000)
        return replace(passage, strain_ue=strain_ue, disturbances=(mark,))
    strain_ue[middle], filled[middle] = 0, True
    marks = {"filled": filled} if fault == "filled" else {"has_gap": True}
    return replace(passage, strain_ue=strain_ue, **marks)


@pytest.mark.parametrize("fault", ["hum", "doubtful", "filled", "incomplete"])
def test_a_spoiled_signal_blames_no_gauge_and_is_not_learned_from(fault):
    clean = trials.trial()[:12]
    assert [sensed(spoiled(passage, fault)).suspicion for passage in clean] == [{}] * 12
    campaign = [*clean[:10], *(spoiled(passage, fault) for passage in clean[10:])]
    data = calibration_data_of(campaign, trials.SENSORS)
    model = data.fit(HIDDEN, "none", "weighted", sum_ue3)
    assert model.calibration_spans_ns[:, 0].tolist() == [each.start_ns for each in clean[:10]]
    assert any(re.match("2 .*not used", note) for note in notes_on_calibration(data, model))


@pytest.mark.parametrize("humming", ["@S12", ""], ids=["one input", "all inputs"])
def test_hum_stays_out_of_an_estimate_or_is_named_there(tmp_path, humming):
    clean = Simulation(trains=4, seed=20007, hidden=HIDDEN)
    frames = replace(clean, faults=(f"hum=20,hz=16.7{humming}",)).frames()
    sensor = monitored(tmp_path, frames)["sensors"]["S17"]
    assert ("hum" in sensor["reservations"]) == (not humming)
    if humming:
        cycles = [rainflow.count_cycles(0.36 * each.true_ue[:, 16]) for each in clean.records()]
        sum_s3 = sum(count * size**3 for each in cycles for size, count in each)
        assert (sensor["sum_s3"] / sum_s3) ** (1 / 3) == pytest.approx(1, abs=0.03)
        assert sensor["trusted"]


@pytest.mark.parametrize("fault", ["hum", "incomplete"])
def test_a_campaign_with_no_sound_passage_is_used_with_a_warning(fault):
    campaign = [spoiled(passage, fault, "S17") for passage in trials.trial()[:6]]
    sensors = [each for each in trials.SENSORS if each.id == "S17" or not each.virtual]
    data = calibration_data_of(campaign, sensors)
    model = data.fit(("S17",), "none", "weighted", sum_ue3)
    assert len(model.calibration_spans_ns) == 6
    assert any("learned from faulty ones" in note for note in notes_on_calibration(data, model))
