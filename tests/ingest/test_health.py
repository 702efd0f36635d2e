"""Faulty gauges are named and shut out, and healthy ones are not."""

import numpy as np
import pytest

from ingest.passage import Passage
from ingest.segment import Observed
from tests.support.cutting import HZ, events, only, passages, trains_every
from tests.support.signals import T0_NS, frame, gauges, rest, shape, train


def test_faulty_gauges_are_named_and_blanked():
    strain = gauges(rest(HZ, 40), train(HZ), rest(HZ, 20))
    strain[:, 1] = 17.0
    strain[42 * HZ : 46 * HZ, 2] = np.nan
    strain[:, 3] += np.random.default_rng(0).uniform(-8000, 8000, len(strain))
    (passage,) = passages(strain)
    assert passage.health == ("ok", "flat", "missing", "out_of_range")
    assert np.isnan(passage.strain_ue[:, 1:]).all()


def test_gauges_that_go_out_of_range_trigger_nothing():
    strain = gauges(rest(HZ, 200))
    strain[60 * HZ :, 2:] += np.random.default_rng(0).normal(0, 300, (140 * HZ, 2)).cumsum(axis=0)
    assert passages(strain) == []


def test_a_short_gap_beside_the_peak_keeps_the_peak():
    strain = gauges(rest(HZ, 40), shape(HZ, (0, 0), (2, 200), (4, 0)), rest(HZ, 20))
    strain[42 * HZ + 1 :][:10, 0] = np.nan
    (passage,) = passages(strain)
    assert passage.strain_ue[:, 0].max() == pytest.approx(200, abs=1.5)


@pytest.mark.parametrize("dead_ue", [np.nan, 12.5])
def test_time_with_every_gauge_dead_is_not_observed(dead_ue):
    strain = gauges(rest(20, 3000))
    strain[20 * 600 :] = dead_ue
    found = events(frame(strain, 20))
    assert only(Passage, found) == []
    observed_until_s = (max(span.end_ns for span in only(Observed, found)) - T0_NS) / 1e9
    assert observed_until_s == pytest.approx(600, abs=45)


def with_fault(fault, rate_hz=HZ):
    strain = gauges(rest(rate_hz, 40), train(rate_hz), rest(rate_hz, 20)).round(2)
    first, column = 40 * rate_hz, strain[:, 0]
    if fault == "clipped":
        column[:] = np.minimum(column, column[0] + 150)
    elif fault == "spiky":
        column[first - 2 * rate_hz : first + 13 * rate_hz : rate_hz * 3 // 4] += 1500
    elif fault == "noisy":
        column += np.random.default_rng(1).normal(0, 6, len(column))
    elif fault == "flat":
        column[first + 3 :] = column[first + 3]
    return strain


@pytest.mark.parametrize("rate_hz", [20, 250])
@pytest.mark.parametrize("fault", ["clipped", "spiky", "noisy", "flat", "ok"])
def test_each_fault_is_named_for_its_gauge_alone(fault, rate_hz):
    (passage,) = passages(with_fault(fault, rate_hz), rate_hz)
    assert passage.health == (fault, "ok", "ok", "ok")


@pytest.mark.parametrize("noise_ue", [0, 0.2, 0.35, 0.6, 2])
def test_a_coarse_logger_is_not_taken_for_a_stuck_one(noise_ue):
    one = np.r_[rest(HZ, 30), train(HZ, seconds=20, ripple=0)]
    found = passages(gauges(*[one] * 10, rest(HZ, 20), noise_ue=noise_ue).round())
    assert [set(passage.health) for passage in found] == [{"ok"}] * 10


def test_a_coarse_gauge_under_the_unloaded_track_is_healthy():
    strain = gauges(rest(HZ, 80))
    strain[40 * HZ : 52 * HZ, :2] += train(HZ)[:, None]
    strain[:, 3] = 7
    assert passages(strain, tracks=(1, 1, 2, 2))[0].health == ("ok",) * 4
    strain[:, 2] = 7
    assert passages(strain, tracks=(1, 1, 2, 2))[0].health[2:] == ("flat", "flat")


def test_gauges_that_turn_noisy_together_are_no_train_and_hide_none():
    strain = gauges(rest(HZ, 100), trains_every(3, 3, HZ), rest(HZ, 20))
    strain[60 * HZ :, 2:] += np.random.default_rng(0).normal(0, 15, (len(strain) - 60 * HZ, 2))
    assert [passage.health for passage in passages(strain)] == [("ok", "ok", "noisy", "noisy")] * 3


def test_a_long_train_that_swings_both_ways_is_no_noise_beside_quiet_gauges():
    strain = gauges(rest(HZ, 140))
    strain[40 * HZ : 100 * HZ, :2] += 80 * np.sin(np.arange(60 * HZ) * 4 * np.pi / HZ)[:, None]
    assert [passage.health for passage in passages(strain)] == [("ok",) * 4]


def test_a_dropout_in_the_padding_loses_no_train():
    strain = gauges(rest(HZ, 40), train(HZ), rest(HZ, 20))
    strain[round(37.2 * HZ) : 38 * HZ, 0] = np.nan
    assert passages(strain)[0].health == ("ok",) * 4
