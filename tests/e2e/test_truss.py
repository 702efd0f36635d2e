"""Real trains on a real bridge."""

import pytest

import shm
from tests.support.bridges import write_config
from tests.support.cli import shm_json
from tests.support.truss import hidden_in_turn, sensors

VIRTUAL = ("S22", "S25", "S27", "S31", "S36")


def without(record, columns, path):
    rows = [line.split("\t") for line in record.read_text().splitlines()]
    kept = [i for i, label in enumerate(rows[0]) if label.split()[0] not in columns]
    path.write_text("".join("\t".join(row[i] for i in kept) + "\n" for row in rows))
    return path


@pytest.mark.parametrize(("record", "samples"), [("40km.txt", 9180), ("70km.txt", 8271)])
def test_analyze_with_no_config(truss, expected, tmp_path, record, samples):
    status = shm_json("analyze", truss / record, cwd=tmp_path)
    assert (status["passages"], status["incomplete_passages"], status["samples"]) == (1, 0, samples)
    assert list(status["sensors"]) == [f"S{n}" for n in range(21, 41)]
    faulty = status["sensors"].pop("S33")
    assert (faulty["health"], faulty["sum_s3"]) == ("out_of_range", 0)
    for name, sensor in status["sensors"].items():
        max_range_mpa, sum_s3 = expected[record][name]
        assert (sensor["health"], sensor["source"], sensor["beta"]) == ("ok", "measured", None)
        assert sensor["max_range_mpa"] == pytest.approx(max_range_mpa, rel=0.025)
        assert sensor["sum_s3"] ** (1 / 3) == pytest.approx(sum_s3 ** (1 / 3), rel=0.025)
    assert all(word in " ".join(status["notes"]) for word in ("--opened", "--trains-per-day", "d5"))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("classifier", ["kmeans", "som"])
def test_five_gauges_removed_after_one_calibration_train(truss, expected, tmp_path, classifier):
    write_config(sensors=sensors(VIRTUAL))
    model = shm_json("calibrate", truss / "40km.txt", "--classifier", classifier, cwd=tmp_path)
    assert "S33" not in model["permanent"]
    status = shm_json(
        "analyze", without(truss / "70km.txt", VIRTUAL, tmp_path / "70"), cwd=tmp_path
    )
    for name in VIRTUAL:
        sensor = status["sensors"][name]
        assert (sensor["source"], sensor["health"], sensor["trusted"]) == ("virtual", "ok", True)
        ratio = (sensor["sum_s3"] / expected["70km.txt"][name][1]) ** (1 / 3)
        assert ratio == pytest.approx(1, abs=0.05)


def test_each_gauge_hidden_in_turn(truss, tmp_path):
    cases = list(hidden_in_turn(truss, tmp_path))
    assert [faulty for _, faulty in cases] == [["S33"]] * 30
    misses = [abs(ratio - 1) for ratio, _ in cases]
    assert sum(miss <= 0.05 for miss in misses) >= 28, sorted(misses)
    assert max(misses) <= 0.10


@pytest.mark.parametrize(("learned", "tried"), [("40km.txt", "70km.txt"), ("70km.txt", "40km.txt")])
def test_a_place_that_the_others_cannot_see_is_not_trusted(truss, learned, tried):
    write_config(sensors=sensors(["S39"]))
    assert not shm.calibrate(truss / learned)["sensors"]["S39"]["trusted"]
    assert not shm.validate(truss / tried)["sensors"]["S39"]["trusted"]
    status = shm.analyze(truss / tried)
    assert not status["sensors"]["S39"]["trusted"]
    assert any("Not trusted: S39" in note for note in status["notes"])
