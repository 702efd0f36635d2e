"""The simulator, against beam theory and the standard's trains."""

import csv

import numpy as np
import pytest

import shm
from shm.simulation import Simulation
from shm.simulation.response import Run, strain_of
from shm.simulation.span import ELEMENT_M, Sections, build_span
from shm.simulation.trains import FORMATIONS, Train, standard_train

PANEL_M, GAUGE_M = 7.45, 7.45 / 12
UE_PER_NM = 1e6 * 0.42 / (200e9 * Sections.stringer_m4)
RIGID = {"floor_beam_m4": 1e5, "truss_m4": 1e8, "chord_share": 0}


def test_the_trains_are_the_standards(field_data):
    with (field_data / "trains/en1991_2_fatigue_trains.csv").open() as file:
        table = np.array([list(map(float, row.values())) for row in csv.DictReader(file)])
    assert set(table[:, 0]) == set(FORMATIONS)
    for kind in FORMATIONS:
        ours, theirs = standard_train(kind), table[table[:, 0] == kind]
        assert ours.behind_m == pytest.approx(theirs[:, 1]), kind
        assert ours.axles_kn.tolist() == theirs[:, 2].tolist(), kind


def test_a_pinned_stringer_has_the_influence_line_of_a_simple_beam():
    span = build_span(Sections(joint_nm_per_rad=0, **RIGID))
    at_m = np.arange(73) * ELEMENT_M - PANEL_M
    moment = np.minimum(at_m * (PANEL_M - GAUGE_M), GAUGE_M * (PANEL_M - at_m)).clip(0) / PANEL_M
    assert span.influence_ue_per_n[0, :, 0] == pytest.approx(moment * UE_PER_NM, abs=1e-9)
    first_rad_per_s = (np.pi / PANEL_M) ** 2 * np.sqrt(200e9 * Sections.stringer_m4 / 900)
    assert span.mode_rad_per_s[0] == pytest.approx(first_rad_per_s, rel=1e-3)


def test_a_continuous_stringer_has_the_support_moments_of_six_spans():
    """Under an even load w they are −11, −8 and −9 over 104, times wL²."""
    span = build_span(Sections(joint_nm_per_rad=1e14, **RIGID))
    moments = span.influence_ue_per_n[0, :, :2].sum(axis=0) * ELEMENT_M / UE_PER_NM
    supports = np.array([-11, -8, -9]) / 104 * PANEL_M**2
    expected = supports[:2] + np.diff(supports) / 12 + GAUGE_M * (PANEL_M - GAUGE_M) / 2
    assert moments == pytest.approx(expected, rel=0.02)


def test_a_slow_axle_traces_the_influence_line_and_a_fast_one_leaves_the_span_ringing():
    span, rng = build_span(), np.random.default_rng(0)
    axle = Train(0, np.zeros(1), np.array([200.0]), np.zeros(1, dtype=int))
    line_ue = 1e5 * span.influence_ue_per_n[2:, :, 17].sum(axis=0)
    slow = strain_of(span, Run(axle, 1, ELEMENT_M, eastbound=False, roughness=0), 100, rng)
    assert slow[:7200:100, 17] == pytest.approx(line_ue[::-1][:72], abs=0.3)
    fast = strain_of(span, Run(axle, 1, 60, eastbound=True, roughness=0), 100, rng)
    ringing = np.abs(fast[-200:, 17])
    assert ringing[:20].max() > 5 * ringing[-20:].max() > 0


def test_a_hidden_gauge_is_no_linear_mix_of_the_others():
    true_ue = np.vstack([record.true_ue for record in Simulation(trains=10).records()])
    residual = np.linalg.lstsq(true_ue[:, :15], true_ue[:, 15:])[1]
    assert (residual / (true_ue[:, 15:] ** 2).sum(axis=0) > 0.01).all()


def test_simulate_writes_what_analyze_reads(tmp_path):
    hidden = ["S16", "S20"]
    written = shm.simulate("a.csv", trains=3, hide=hidden, truth="true.csv", write_config="b.toml")
    shm.simulate("again.csv", trains=3, hide=hidden)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "again.csv").read_bytes()
    logged, truth = shm.analyze("a.csv"), shm.analyze("true.csv")
    assert (logged["passages"], logged["samples"]) == (3, written["samples"])
    assert truth["sensors"].keys() - logged["sensors"].keys() == set(hidden)
    for name, sensor in logged["sensors"].items():
        assert sensor["max_range_mpa"] == pytest.approx(
            truth["sensors"][name]["max_range_mpa"], abs=1
        )
    assert shm.analyze("a.csv", config="b.toml")["sensors"]["S1"]["beta"] > 2


def test_a_continuous_record_has_each_train_once():
    shm.simulate("a.csv", trains=6, rate=50, continuous=True, trains_per_day=700)
    status = shm.analyze("a.csv")
    assert (status["passages"], status["incomplete_passages"]) == (6, 0)
