"""Arcs, glitches, jumps, blows and two spans, through the whole chain."""

import numpy as np
import pytest

import shm
from tests.support.bridges import monitored
from tests.support.faulty import status_with
from tests.support.signals import frame, gauges, rest, shape, sum_s3, train, write_csv


def alerts(status):
    return sorted({(alert["rule"], alert["sensor"]) for alert in status["alerts"]})


def assert_right(status):
    assert status["passages"] == 48
    for sensor in status["sensors"].values():
        assert sensor["error"] == pytest.approx(0, abs=0.06)
        assert (sensor["health"], sensor["trusted"], sensor["reservations"]) == ("ok", True, [])


@pytest.mark.parametrize("fault", ["arc", "two-spans=20"])
def test_the_trains_are_counted_right(fault):
    assert_right(status_with(fault))


def test_one_glitch_raises_no_alert():
    status = status_with("glitch=3500,ms=300")
    assert_right(status)
    assert alerts(status) == []


def test_a_gauge_that_keeps_glitching_is_counted_and_reported():
    status = status_with("glitch=9000,ms=60,count=24@S13")
    assert_right(status)
    assert alerts(status) == [("faulty_gauge", "S13")]


def test_a_jump_of_the_zero_is_not_counted_and_may_be_yield():
    status = status_with("zero-jump=2000@S11")
    assert_right(status)
    (alert,) = status["alerts"]
    assert (alert["rule"], alert["sensor"]) == ("zero_jump", "S11")
    assert "yield or a slipped rivet" in alert["message"]


def records(peaks_ue, apart_s=3600):
    return [
        frame(
            gauges(rest(100, 3), train(100, peak), rest(100, 3), seed=n, count=2), 100, n * apart_s
        )
        for n, peak in enumerate(peaks_ue)
    ]


def test_the_alert_on_a_jump_ends_with_the_window():
    frames = records([100] * 4, apart_s=86400)
    frames[0].strain_ue[900:, 0] += 2000
    assert alerts(monitored(frames[:2], reliability={"window_days": 2})) == [("zero_jump", "A")]
    assert alerts(monitored(frames, reliability={"window_days": 2})) == []


@pytest.mark.parametrize("added_ue", [np.full(20, 3500), [130]], ids=["cut", "doubtful"])
def test_a_glitch_does_not_hide_a_train_far_heavier_than_any_before(added_ue):
    frames = records([100] * 101 + [250])
    frames[3].strain_ue[900:, 0][: len(added_ue)] += added_ue
    status = monitored(frames)
    assert {("high_range", "A"), ("high_range", "B")} <= set(alerts(status))
    assert status["ledger"][-1][3]["A"] == pytest.approx(sum_s3(train(100, 250)), rel=0.04)


@pytest.mark.parametrize("hum_hz", [16.7, 50])
def test_the_repair_comes_before_the_filter(hum_hz):
    load = rest(250, 30), train(250), rest(250, 12)
    strain = gauges(*load, count=2, noise_ue=0.1)
    strain += 20 * np.sin(2 * np.pi * hum_hz * np.arange(len(strain)) / 250)[:, None]
    strain[34 * 250 :][:25] += 1500
    strain[37 * 250 :, 0] += 2000
    status = monitored([frame(strain, 250)], signal={"notch_hz": [hum_hz]})
    ((*_, incomplete, sums),) = status["ledger"]
    assert not incomplete
    # The hum under the arc is not known exactly, and leaves a ripple of some 10 µε.
    assert [sums["A"], sums["B"] / 0.8**3] == pytest.approx([sum_s3(load[1])] * 2, rel=0.2)


def test_a_wheel_flat_is_counted(field_data):
    sensors = shm.analyze(field_data / "cases/signal/wheel-flat.csv")["sensors"].values()
    assert [(each["health"], each["reservations"]) for each in sensors] == [("ok", [])] * 3
    assert [each["sum_s3"] for each in sensors] == pytest.approx([232827, 80027, 51833], rel=0.005)


@pytest.mark.parametrize("peak_ue", [8, 120])
def test_two_spans_need_no_config(tmp_path, peak_ue):
    load = shape(50, (0, 0), (4.5, peak_ue), (9, 0))
    first = np.r_[rest(50, 35), load, rest(50, 80), load, rest(50, 60)]
    strain = np.c_[first, np.roll(first, len(load))]
    strain += np.random.default_rng(0).normal(0, peak_ue / 800, strain.shape)
    status = shm.analyze(write_csv(tmp_path / "spans.csv", strain, 50))
    assert status["passages"] == 2
    for sensor in status["sensors"].values():
        assert sensor["sum_s3"] == pytest.approx(2 * (0.2 * peak_ue) ** 3, rel=0.05)
