"""Virtual sensors on a real stringer, from a campaign of two or three trains."""

import pytest

import shm
from tests.support.stringer import TRAINS, calibrated, every_nth_row, left_out_in_turn


@pytest.fixture
def folder(field_data):
    return field_data / "stringer"


@pytest.mark.parametrize("step", [1, 5])
def test_each_train_left_out_in_turn(folder, tmp_path, step):
    cases = list(left_out_in_turn(folder, tmp_path, step))
    trusted = [ratio for _, _, ratio, status in cases if status["trusted"]]
    assert len(trusted) >= 5
    assert trusted == pytest.approx([1] * len(trusted), abs=0.06)
    assert [ratio for _, _, ratio, _ in cases] == pytest.approx([1] * 9, abs=0.10)


@pytest.mark.parametrize("gauge", ["mid", "trondheim"])
def test_a_model_serves_at_a_fifth_of_its_sample_rate(folder, tmp_path, gauge):
    config, fit = calibrated(gauge, [folder / f"{train}.csv" for train in TRAINS], tmp_path)
    assert (fit["trusted"], fit["delayed_inputs"]) == (True, True)
    for path in every_nth_row(folder, tmp_path, 5).values():
        figures = shm.validate(path, config=config)["sensors"][gauge]
        assert (figures["trusted"], figures["load_ratio"]) == (True, pytest.approx(1, abs=0.04))
