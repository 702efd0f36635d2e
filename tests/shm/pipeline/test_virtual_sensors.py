"""Calibration and virtual sensors as a user meets them, on the simulated bridge."""

import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import shm
from shm.simulation import HIDDEN
from tests.support.bridges import assert_same_figures, write_config
from tests.support.cli import refusal, shm_json
from tests.support.cli import shm as run_shm
from tests.support.servers import eventually
from tests.support.signals import rest, train, write_csv

LATER = {"trains": 6, "seed": 5, "start": "2024-02-01", "rate": 50}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    shm.simulate(folder / "campaign.csv", trains=24, rate=50, write_config=folder / "bridge.toml")
    shm.simulate(folder / "later.csv", **LATER)
    shm.simulate(folder / "removed.csv", hide=HIDDEN, **LATER)
    shm.calibrate(folder / "campaign.csv", config=folder / "bridge.toml", state=folder / "ready")
    return folder


@pytest.fixture(autouse=True)
def _with_the_files(made, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)


def test_a_virtual_sensors_column_is_never_read():
    header, *rows = Path("later.csv").read_text().splitlines()
    wild = np.random.default_rng(0).normal(0, 500, (len(rows), 5)).round().astype(str)
    rows = [",".join([*row.split(",")[:16], *junk]) for row, junk in zip(rows, wild, strict=True)]
    Path("junk.csv").write_text("\n".join([header, *rows, ""]))
    shutil.copytree("ready", "other")
    without = shm.analyze("removed.csv", state="ready")
    assert [without["sensors"][name]["passages"] for name in HIDDEN] == [6] * 5
    assert_same_figures(shm.analyze("junk.csv", state="other"), without, rel=0)


def test_calibrating_from_stored_passages_fills_in_their_estimates(tmp_path):
    before = shm.analyze("campaign.csv")
    assert (before["sensors"]["S16"]["beta"], before["sensors"]["S16"]["health"]) == (
        None,
        "missing",
    )
    assert any("shm calibrate" in note for note in before["notes"])
    assert shm_json("calibrate", "--classifier", "som", cwd=tmp_path)["passages"] == 24
    after, measured = shm.status(), shm.analyze("campaign.csv", config=all_measured(), state="all")
    assert after["sensors"]["S1"] == before["sensors"]["S1"]
    assert after["sensors"]["S16"]["beta"] == pytest.approx(
        measured["sensors"]["S16"]["beta"], abs=0.2
    )
    assert {row["model"] for row in shm.export_passages()} == {"0001"}
    assert "calibration saw 24 of these 24" in shm.validate()["notes"][0]


def all_measured():
    Path("all.toml").write_text(Path("bridge.toml").read_text().replace("\nvirtual = true", ""))
    return "all.toml"


def test_validate_agrees_with_two_separate_analyses(tmp_path):
    report = shm_json("validate", "later.csv", "--state", "ready", cwd=tmp_path)
    assert (report["passages"], report["notes"]) == (6, [])
    estimated = shm.analyze("removed.csv", state="ready")["sensors"]
    measured = shm.analyze("later.csv", config=all_measured())["sensors"]
    for name in HIDDEN:
        ours, sums = report["sensors"][name], (estimated[name]["sum_s3"], measured[name]["sum_s3"])
        assert ours["load_ratio"] == pytest.approx((sums[0] / sums[1]) ** (1 / 3))
        assert ours["cycle_ratio"] == pytest.approx(
            estimated[name]["cycles"] / measured[name]["cycles"]
        )
        # The bridge is half way to the horizon, so today's difference is about the mean one.
        today = abs(estimated[name]["beta"] - measured[name]["beta"])
        assert ours["beta_mae"] == pytest.approx(today, rel=0.3, abs=0.005)
    assert "load ratio" in run_shm("validate", "later.csv", "--state", "ready", cwd=tmp_path).stdout


def test_what_cannot_be_calibrated_or_validated_is_explained(tmp_path):
    assert "S16, S17" in refusal("calibrate", "removed.csv", cwd=tmp_path)
    assert "shm calibrate" in refusal("validate", "later.csv", cwd=tmp_path)
    assert "in place" in refusal("validate", "removed.csv", "--state", "ready", cwd=tmp_path)


def test_a_model_is_plain_versioned_arrays_and_a_newer_one_is_refused():
    path = Path("ready/models/0001.npz")
    with np.load(path, allow_pickle=False) as stored:
        arrays = dict(stored)
    assert arrays["version"] == 3
    np.savez(path, **arrays | {"version": 4})
    with pytest.raises(shm.ShmError, match=r"0001\.npz.*version 4"):
        shm.analyze("removed.csv", state="ready")
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(shm.ShmError, match=r"0001\.npz"):
        shm.analyze("removed.csv", state="ready")


def test_compare_sets_six_methods_side_by_side(tmp_path):
    arguments = "validate", "later.csv", "--state", "ready", "--compare"
    report = shm_json(*arguments, "--campaign", "campaign.csv", cwd=tmp_path)
    methods = {(each["classifier"], each["estimator"]): each for each in report["comparison"]}
    assert set(methods) == set(product(["kmeans", "som", "none"], ["weighted", "truncated"]))
    assert methods["kmeans", "weighted"]["sensors"] == report["sensors"]
    assert all(s["r2"] > 0.9 for each in methods.values() for s in each["sensors"].values())
    assert "S20 som, truncated" in run_shm(*arguments, cwd=tmp_path).stdout


def test_place_keeps_one_of_each_kind_of_gauge(tmp_path):
    """A and B see one thing and C and D another, so two gauges are enough and one is not."""
    rng, paths = np.random.default_rng(0), []
    for number in range(14):
        one, other = (
            np.r_[rest(50, 3), train(50, rng.uniform(80, 200)), rest(50, 3)] for _ in "12"
        )
        other *= np.sin(np.arange(len(other)) * rng.uniform(0.1, 0.2))
        strain = np.c_[one, 0.7 * one, other, -0.5 * other] + rng.normal(0, 0.3, (len(one), 4))
        paths.append(write_csv(tmp_path / f"{number}.csv", strain, 50, 600 * number))
    write_config(sensors=[{"id": name} for name in "ABCD"])
    one, two, three = shm.place(paths)["choices"]
    assert (one["trusted"], two["trusted"], three["trusted"]) == (1, 2, 1)
    assert sorted(name in "AB" for name in two["keep"]) == [False, True]
    assert two["worst_load_error"] < 0.01
    assert (
        f"Keep {', '.join(two['keep'])}."
        in run_shm("place", *paths, "--keep", 2, cwd=tmp_path).stdout
    )
    assert "--keep" in refusal("place", *paths, "--keep", 4, cwd=tmp_path)


def test_a_new_model_serves_the_next_passage_of_a_running_service(broker, start_service):
    text = Path("bridge.toml").read_text().replace("mqtt://127.0.0.1:1883", broker.url)
    Path("bridge.toml").write_text(text.replace("[signal]", "[signal]\nidle_s = 0.3"))
    shutil.copytree("ready", "state")
    start_service().says("ready")
    for count, start in enumerate(["2024-02-01", "2024-03-01"], start=1):
        shm.simulate(publish=True, trains=2, rate=50, start=start, hide=HIDDEN)
        eventually(lambda count=count: shm.status()["passages"] == 2 * count)
        assert shm.calibrate("campaign.csv", classifier="som")["model"] == f"000{count + 1}"
    used = [row["model"] for row in shm.export_passages() if row["sensor"] == "S16"]
    assert used == ["0001", "0001", "0002", "0002"]
