"""Passages that were seen in part, missed, or no trains: β is right, or is not trusted."""

from dataclasses import replace

import numpy as np
import pytest

from ingest.disturbance import DisturbanceKind
from shm.pipeline.analysis import AnalysedPassage
from shm.pipeline.monitor import Monitor
from shm.results.bridge_status import overview, status_of
from shm.store.database import writing
from shm.store.findings import Findings, Mark
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord, SensorResult
from tests.support.bridges import roughly, setup_of
from tests.support.faulty import status_with
from tests.support.histories import miner_index
from tests.support.ledgers import DAY_NS, START_NS, measured


def each(status, key):
    return [sensor[key] for sensor in status["sensors"].values()]


def said(status, words):
    return any(words in note for note in status["notes"])


@pytest.mark.parametrize(
    ("share", "trusted"), [(0.05, True), (0.1, None), (0.2, False), (0.3, False)]
)
def test_lost_messages_are_made_good(share, trusted):
    status = status_with(f"lost-messages={share}")
    assert max(map(abs, each(status, "error"))) < 0.15
    if trusted is not None:
        assert each(status, "reservations") == [[] if trusted else ["incomplete"]] * 4
    assert said(status, "whose damage is made good")


@pytest.mark.parametrize("seconds", [10, 5])
def test_a_logger_that_stops_inside_the_train_is_told_to_record_for_longer(seconds):
    status = status_with(f"short-record={seconds}")
    assert each(status, "reservations") == [["incomplete"]] * 4
    assert not any(each(status, "trusted"))
    assert status["verdict"]["level"] == "unconfirmed"
    assert "Incomplete passages at all 4 sensors." in status["verdict"]["reasons"]
    assert said(status, "record for longer")


@pytest.mark.parametrize("fault", ["dropout", "freeze"])
def test_the_heavy_trains_that_a_gauge_misses_are_scaled_from_its_neighbours(fault):
    status = status_with(f"{fault}=0.1@S11,S3")
    beside, alone = status["sensors"]["S11"], status["sensors"]["S3"]
    assert (abs(beside["error"]) < 0.15, beside["trusted"]) == (True, True)
    assert status["sensors"]["S13"]["error"] == pytest.approx(0, abs=0.02)
    assert beside["missed_passages"] == beside["made_good_passages"] == 48 - beside["passages"] > 0
    # No other gauge is under its track.
    assert (alone["reservations"], alone["trusted"]) == (["missed_trains"], False)


@pytest.mark.parametrize(
    ("trucks", "recording"),
    [("trucks=12", "triggered"), ("trucks=12", "continuous"), ("trucks=3,tonnes=40", "triggered")],
)
def test_trucks_add_their_damage_and_take_no_trains_place(trucks, recording):
    status = status_with(trucks, recording=recording)
    assert max(map(abs, each(status, "error"))) < 0.05
    assert all(each(status, "trusted"))
    assert each(status, "small_vehicles") == pytest.approx([status["passages"] - 48] * 4, abs=1)
    assert each(status, "passages") == [status["passages"]] * 4
    assert not status["traffic_understated"]


def test_trains_on_a_track_with_no_gauge_are_no_small_vehicles():
    status = status_with(gauges=("S11", "S13"), recording="continuous")
    assert max(map(abs, each(status, "error"))) < 0.05
    assert each(status, "reservations") == [[], []]


# From here on the passages are made of cycles, hourly, so that there can be many.
RATIOS = {"A": 1.0, "B": 0.8, "C": 0.5}


def train(range_ue, **others):
    return {name: measured([ratio * range_ue], [20]) for name, ratio in RATIOS.items()} | others


def with_findings(results, findings):
    return {name: replace(result, findings=findings) for name, result in results.items()}


def status_after(trains, order=None, commit_every=10**6, stated=24, **tables):
    setup = setup_of(
        bridge={"opened": 1925, "trains_per_day": stated},
        sensors=[{"id": name} for name in RATIOS],
        **tables,
    )
    with writing(None) as db:
        for table in ("received", "observed"):
            Intervals(db, table).add(START_NS, START_NS + len(trains) * DAY_NS // 24, 0)
        monitor = Monitor(db, setup)
        for count, number in enumerate(range(len(trains)) if order is None else order, start=1):
            end_ns, results = START_NS + (int(number) + 1) * DAY_NS // 24, trains[number]
            seconds = 5 if (results["B"].spectrum or results["C"].spectrum).sum_ue3 < 1e6 else 30
            record = PassageRecord(end_ns - seconds * 10**9, end_ns)
            monitor.recorder.add(AnalysedPassage(record, results), None, tentative=False)
            if count % commit_every == 0:
                monitor.commit()
                monitor = Monitor(db, setup) if count % (3 * commit_every) == 0 else monitor
        monitor.commit()
        status = status_of(db, setup)
        assert each(overview(db, setup), "reservations") == each(status, "reservations")
        return status


def index_of(status, ranges_ue, trains=None):
    mean = 20 * np.sum((0.2 * np.array(ranges_ue)) ** 3) / (trains or len(ranges_ue))
    return miner_index(24 * 365.25 * status["age_years"] * mean)


@pytest.mark.parametrize("place", [0, 5, 200])
def test_a_missed_train_is_scaled_wherever_it_falls(place):
    ranges_ue = [150.0] * (place + 6)
    ranges_ue[place] = 400
    trains = [train(each) for each in ranges_ue]
    trains[place]["A"] = SensorResult("spiky")
    status = status_after(trains, commit_every=1 if place < 10 else 50)
    sensor = status["sensors"]["A"]
    assert sensor["beta_miner"] == pytest.approx(index_of(status, ranges_ue), abs=1e-3)
    assert sensor["sum_s3"] == pytest.approx((place + 5) * 20 * 30**3)
    assert sensor["max_range_mpa"] == pytest.approx(30)


@pytest.mark.parametrize("left", [0.01, 0.6])
@pytest.mark.parametrize("count", [30, 300])
def test_a_gauge_that_reads_far_too_little_of_the_heavy_trains_is_scaled(count, left):
    ranges_ue = np.random.default_rng(0).choice([100, 150, 200, 320], count)
    trains = [train(r, A=measured([r * (left if r > 300 else 1)], [20])) for r in ranges_ue]
    status = status_after(trains)
    sensor = status["sensors"]["A"]
    assert sensor["beta_miner"] == pytest.approx(index_of(status, ranges_ue), abs=1e-3)
    assert each(status, "made_good_passages") == [(ranges_ue > 300).sum(), 0, 0]


def test_a_cut_passage_never_lowers_the_mean_and_may_raise_it():
    cut = Findings(cut=True)
    whole = [train(200)] * 200
    low, high = (status_after([with_findings(train(r), cut), *whole]) for r in (50, 300))
    assert low["sensors"]["A"]["beta_miner"] == pytest.approx(index_of(low, [200]))
    assert high["sensors"]["A"]["beta_miner"] == pytest.approx(index_of(high, [300] + [200] * 200))
    assert all(each(low, "trusted"))


@pytest.mark.parametrize(
    ("findings", "word", "trusted"),
    [
        (Findings(cut=True), "incomplete", False),
        (Findings(sampling_loss=0.3), "undersampled", False),
        (Findings(hum_hz=16.7, hum_ue=20), "hum", True),
        (
            Findings(marks=(Mark(DisturbanceKind.DOUBTFUL, START_NS, START_NS, 300),)),
            "glitch",
            True,
        ),
    ],
)
def test_a_fault_is_named_for_as_long_as_its_passages_count(findings, word, trusted):
    bad, good = [with_findings(train(200), findings)] * 72, [train(200)] * 168
    short = {"window_days": 3}
    today, past = (status_after(trains, reliability=short) for trains in (good + bad, bad + good))
    for status in (today, past):
        assert each(status, "reservations") == [[word]] * 3
        assert each(status, "trusted") == [trusted] * 3
        assert status["verdict"]["level"] != "ok"
    assert (said(today, "earlier ones still count"), said(past, "earlier ones still count")) == (
        False,
        True,
    )
    excluded = [{"kind": "exclude", "from": "2024-01-01", "until": "2024-01-04T00:30:00"}]
    assert each(status_after(bad + good, events=excluded), "reservations") == [[]] * 3


def test_a_logger_that_misses_the_light_trains_is_named():
    status = status_after([train(330)] * 100, stated=48)
    assert said(status, "24.0 trains a day, far below the stated rate of 48")
    assert "Fewer trains are seen" in status["alerts"][0]["message"]
    assert not said(status_after([train(330)] * 100, stated=26), "below the stated")


def test_a_gauge_that_was_out_for_days_stays_trusted():
    out = {name: SensorResult("missing") for name in "AB"}
    ranges_ue = np.random.default_rng(0).choice([100, 150, 250], 500)
    trains = [train(r, **out) if 100 <= n < 450 else train(r) for n, r in enumerate(ranges_ue)]
    status = status_after(trains)
    assert (each(status, "missed_passages"), each(status, "trusted")) == ([350, 350, 0], [True] * 3)
    assert status["sensors"]["A"]["beta_miner"] == pytest.approx(
        index_of(status, ranges_ue), abs=0.15
    )


@pytest.mark.parametrize("seed", range(3))
def test_neither_order_nor_commits_change_what_is_made_good(seed):
    rng, trains = np.random.default_rng(seed), []
    for kind in rng.choice(["whole", "cut", "gap", "missed", "truck"], rng.integers(130, 300)):
        results = train(20 if kind == "truck" else rng.uniform(100, 300))
        found = {"cut": Findings(cut=True), "gap": Findings(seen_share=0.8)}.get(kind)
        missed = {"A": SensorResult("flat")} if kind == "missed" else {}
        trains.append(with_findings(results, found) | missed)
    at_once = status_after(trains, stated=19)
    assert at_once["sensors"]["A"]["small_vehicles"] > 0
    for order in (None, rng.permutation(len(trains))):
        status = status_after(trains, order, int(rng.integers(7, 40)), stated=19)
        assert status["sensors"] == {n: roughly(s) for n, s in at_once["sensors"].items()}
