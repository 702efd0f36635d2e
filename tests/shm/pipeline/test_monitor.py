"""What is stored: counted once, in any order, and assessed again when the config changes."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import shm
from shm.store import waveforms
from shm.store.database import reading
from tests.support.bridges import assert_same_figures, monitored, roughly, write_config
from tests.support.signals import T0_NS, frame, gauges, record, rest, sum_s3, train, write_csv

HZ = 20
DAY = 86_400
AGE = (T0_NS / 1e9 + 45 * 365.25 * DAY) / (365.25 * DAY)
STRAIN = gauges(rest(HZ, 40), train(HZ), rest(HZ, 30), train(HZ, 120), rest(HZ, 20)).round(3)


def test_beta_of_one_train_from_the_closed_form(tmp_path):
    path = write_csv(tmp_path / "a.csv", record(0), HZ)
    sensor = shm.analyze(path, opened=1925, trains_per_day=30)["sensors"]["A"]
    load_ksi = (30 * 365.25 * AGE * sum_s3(record(0)[:, 0] * 0.2)) ** (1 / 3) / 6.894757
    beta_miner = (2140 - load_ksi) / np.hypot(208, 0.1 * load_ksi)
    assert sensor["beta"] == pytest.approx((2140 - load_ksi) / 208, abs=1e-3)
    assert sensor["beta_miner"] == pytest.approx(beta_miner, abs=1e-3)
    assert sensor["pf"] == pytest.approx(stats.norm.sf(beta_miner), rel=0.01, abs=0)


def test_analysing_a_file_twice_changes_no_figure(tmp_path):
    write_config()
    path = write_csv(tmp_path / "a.csv", STRAIN, HZ)
    first, rows = shm.analyze(path), list(shm.export_passages())
    again = shm.analyze(path)
    assert_same_figures(again, first, rel=0)
    assert (again["as_of"], again["repeated_samples"]) == (first["as_of"], len(STRAIN))
    assert list(shm.export_passages()) == rows
    assert_same_figures(shm.status(), first, rel=0)


@pytest.mark.parametrize("overlap_rows", [0, 100])
@pytest.mark.parametrize("one_command", [True, False])
def test_a_train_that_spans_two_files(tmp_path, one_command, overlap_rows):
    write_config()
    whole = shm.analyze(write_csv(tmp_path / "whole.csv", STRAIN, HZ), state="whole")
    cut = 45 * HZ + 3
    first = write_csv(tmp_path / "z.csv", STRAIN[: cut + overlap_rows], HZ)
    second = write_csv(tmp_path / "a.csv", STRAIN[cut:], HZ, start_s=cut / HZ)
    for paths in [[second, first]] if one_command else [first, second]:
        parts = shm.analyze(paths)
    assert_same_figures(parts, whole)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sets(st.integers(1, len(STRAIN) - 1), max_size=12), st.randoms(), st.booleans())
def test_cuts_repeats_and_stalls_change_no_figure(cuts, random, stall):
    whole = frame(STRAIN, HZ)
    pieces, sent = whole.split(np.array(sorted(cuts), dtype=int)), []
    for index, piece in enumerate(pieces):
        sent += [piece, *random.sample(pieces[: index + 1], random.randint(0, 1))]
    assert_same_figures(monitored(sent, stall), monitored([whole]))


@pytest.mark.parametrize("rows", [1, 20])
def test_stamps_that_jitter_lose_no_sample_and_repeats_still_count_once(rows):
    whole, rng = frame(STRAIN, HZ), np.random.default_rng(0)
    pieces = whole.split(np.arange(rows, len(whole), rows))
    pieces = [replace(p, times_ns=p.times_ns + rng.integers(-1, 2) * 10**9 // HZ) for p in pieces]
    twice = [piece for piece in pieces for _ in range(2)]
    assert_same_figures(monitored(twice), monitored([whole]), rel=1e-6)


def test_other_values_at_the_same_times_are_new_data():
    first, second = (frame(record(n), HZ) for n in range(2))
    status = monitored([first, *second.split(np.arange(7, len(second), 7)), first, second])
    assert (status["passages"], status["samples"]) == (2, 2 * len(first))
    assert any("other values" in note for note in status["notes"])


def test_channels_may_be_reordered_added_and_removed():
    plain = [frame(record(n), HZ, 600 * n) for n in range(3)]
    fewer = replace(plain[0], channels=("A", "B", "C"), strain_ue=plain[0].strain_ue[:, :3])
    turned = replace(plain[1], channels=("d", "C", "B", "A"), strain_ue=plain[1].strain_ue[:, ::-1])
    last = replace(plain[2], channels=("A", "B"), strain_ue=plain[2].strain_ue[:, :2])
    sensors = monitored([fewer, turned, last])["sensors"]
    assert sensors["A"] == roughly(monitored(plain)["sensors"]["A"])
    counts = {n: (s["passages"], s["missed_passages"], s["health"]) for n, s in sensors.items()}
    assert (counts["C"], counts["d"]) == ((2, 1, "missing"), (1, 1, "missing"))


def hourly(count, first=0):
    return [frame(record(n, 100 + n % 7 * 20), HZ, 3600 * n) for n in range(first, first + count)]


MEASURING = {
    "bridge": {"opened": 1925},
    "signal": {"recording": "triggered"},
    "reliability": {"window_days": 2},
    "sensors": [{"id": "A"}, {"id": "B"}],
}


def test_a_triggered_loggers_rate_leaves_its_outage_out():
    frames = hourly(20) + hourly(20, first=200)
    assert monitored(frames, **MEASURING)["sensors"]["A"]["trains_per_day"] == pytest.approx(
        24 * 40 / 38, rel=1e-3
    )
    unvouched = monitored(frames, **MEASURING | {"signal": {}})
    assert unvouched["sensors"]["A"]["beta"] is None
    assert any('recording = "triggered"' in note for note in unvouched["notes"])


def test_a_continuous_loggers_rate_counts_quiet_time_but_not_gaps():
    strain = gauges(rest(HZ, 1788), train(HZ), rest(HZ, 1800), count=2)
    frames = [frame(np.tile(strain, (13, 1)), HZ, start_s) for start_s in (0, 5 * DAY)]
    status = monitored(frames, bridge={"opened": 1925})
    assert status["sensors"]["A"]["trains_per_day"] == pytest.approx(24, rel=1e-3)


def test_restarts_and_late_data_give_the_history_of_an_undisturbed_run():
    frames = hourly(160)
    undisturbed = monitored(frames, **MEASURING)
    late = frames[:110] + frames[140:] + frames[110:140]
    assert_same_figures(monitored(late, pause_between=True, **MEASURING), undisturbed)


@pytest.mark.parametrize(
    ("change", "rel"),
    [
        ({"sensors": [{"id": "A", "stress_factor": 1.7}, {"id": "B", "category": "EN 71"}]}, 1e-6),
        ({"sensors": [{"id": "A", "resistance": "riveted-mle"}, {"id": "B"}]}, 1e-6),
        ({"bridge": {"opened": "1950-06-30", "traffic_growth": 0.02}}, 1e-9),
        ({"signal": {"modulus_gpa": 210}}, 1e-6),
        ({"reliability": {"gate_mpa": 1.5}}, 1e-6),
    ],
)
def test_a_new_config_assesses_all_history_again(tmp_path, change, rel):
    paths = [write_csv(tmp_path / f"{n}.csv", record(n), HZ, 600 * n) for n in range(3)]
    base = {"sensors": [{"id": "A"}, {"id": "B"}]}
    write_config(**base)
    before = shm.analyze(paths)
    write_config(**base | change)
    fresh = shm.analyze(paths, state="fresh")
    assert fresh["sensors"]["A"]["beta"] != pytest.approx(before["sensors"]["A"]["beta"])
    assert_same_figures(shm.status(), fresh, rel)
    assert_same_figures(shm.analyze(paths[0]), fresh, rel)


def test_a_category_gives_miners_sum_over_the_life(tmp_path):
    write_config(sensors=[{"id": "A", "category": "AREMA D"}, {"id": "B"}])
    sensors = shm.analyze(write_csv(tmp_path / "a.csv", record(0), HZ))["sensors"]
    life_ksi3 = 30 * 365.25 * AGE * sum_s3(record(0)[:, 0] * 0.2 / 6.894757)
    assert sensors["A"]["damage"] == pytest.approx(life_ksi3 / 22e8, rel=1e-3)
    assert sensors["A"]["threshold_mpa"] == pytest.approx(7 * 6.894757)
    assert sensors["B"]["damage"] is None


def test_a_state_can_be_read_without_its_config(tmp_path):
    path = write_csv(tmp_path / "a.csv", record(0), HZ)
    stored = shm.analyze(path, state="kept", opened=1925, trains_per_day=30)
    assert stored["sensors"]["A"]["beta"] is not None
    assert_same_figures(shm.status(state="kept"), stored, rel=0)


def test_raw_passages_stay_under_their_cap(tmp_path):
    write_config(store={"raw_mb": 0.02})
    shm.analyze([write_csv(tmp_path / f"{n}.csv", record(n), HZ, 600 * n) for n in range(8)])
    with closing(sqlite3.connect("state/ledger.sqlite")) as db:
        size, newest = db.execute("SELECT sum(length(data)), max(passage) FROM raw").fetchone()
    assert (10_000 < size <= 20_000, newest) == (True, 8)


def kept_starts_s():
    with reading(Path("state")) as db:
        kept = [waveforms.get(db, number) for number in waveforms.newest(db, 99)]
    return [(passage.start_ns - T0_NS) // (600 * 10**9) * 600 for passage in kept]


@pytest.mark.parametrize("order", [[4, 5, 6, 7, 0, 1, 2, 3], [7, 0, 5, 2, 6, 1, 4, 3]])
def test_the_newest_strain_is_kept_whatever_the_order_of_import(tmp_path, order):
    write_config(store={"raw_mb": 0.04})
    for n in order:
        shm.analyze(write_csv(tmp_path / f"{n}.csv", record(0), HZ, 600 * n))
    kept = kept_starts_s()
    assert 1 < len(kept) < 8
    assert kept == [600 * n for n in range(7, 7 - len(kept), -1)]


def test_a_passage_larger_than_the_cap_pushes_no_other_out(tmp_path):
    write_config(store={"raw_mb": 0.04})
    shm.analyze(write_csv(tmp_path / "a.csv", record(0), HZ))
    long_train = gauges(rest(HZ, 20), *[train(HZ)] * 12, rest(HZ, 20))
    assert shm.analyze(write_csv(tmp_path / "b.csv", long_train, HZ, 600))["passages"] == 2
    assert kept_starts_s() == [0]


def test_trains_lost_to_faulty_gauges_do_not_lower_the_traffic():
    frames = hourly(70)
    for each in frames[30:]:
        each.strain_ue[70:220:7] = -9999
    status = monitored(frames, **MEASURING)
    assert (status["passages"], status["sensors"]["A"]["missed_passages"]) == (30, 40)
    assert status["sensors"]["A"]["trains_per_day"] == pytest.approx(24 * 30 / 29, rel=1e-3)
    assert any("40 of those may have been trains" in note for note in status["notes"])


def test_of_two_gauges_the_one_that_feels_nothing_misses_the_train():
    frames = hourly(70)
    for number, each in enumerate(frames[30:]):
        each.strain_ue[:, 1] = gauges(np.zeros(len(each)), seed=number)[:, 1]
    sensors = monitored(frames, **MEASURING)["sensors"]
    assert [sensors[name]["missed_passages"] for name in "AB"] == [0, 40]
    assert sensors["B"]["health"] == "flat"


def test_a_renamed_sensor_and_a_gate_that_leaves_nothing_are_pointed_out(tmp_path):
    shm.analyze(write_csv(tmp_path / "a.csv", record(0), HZ), state="state")
    write_config(
        sensors=[{"id": "chord", "column": "A"}, {"id": "B"}], reliability={"gate_mpa": 99}
    )
    notes = " ".join(shm.status()["notes"])
    assert "also knows A, C, D" in notes
    assert "No cycle was counted at B" in notes
    assert "No passage has been counted" not in notes


def test_a_gauge_that_clips_under_the_heavy_trains_is_not_trusted():
    frames = hourly(15)
    for each in frames:
        each.strain_ue[:, 0] = np.minimum(each.strain_ue[:, 0], each.strain_ue[0, 0] + 165)
    status = monitored(frames)
    assert [sensor["trusted"] for sensor in status["sensors"].values()] == [False, True, True, True]
    assert any("Not trusted: A" in note and "heaviest" in note for note in status["notes"])
