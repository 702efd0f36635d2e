"""Calibration and virtual sensors as a user meets them, on the simulated bridge."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import shm
from shm.simulation import HIDDEN
from tests.support.bridges import assert_same_figures
from tests.support.cli import refusal, shm_json
from tests.support.cli import shm as run_shm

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
    assert arrays["version"] == 1
    np.savez(path, **arrays | {"version": 2})
    with pytest.raises(shm.ShmError, match=r"0001\.npz.*version 2"):
        shm.analyze("removed.csv", state="ready")
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(shm.ShmError, match=r"0001\.npz"):
        shm.analyze("removed.csv", state="ready")
