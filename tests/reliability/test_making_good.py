import numpy as np
import pytest

from reliability.low_readings import due_damages, steady_ratios
from reliability.making_good import scaled_from_peers, seen_share
from tests.support.signals import rest, sum_s3, train
from tests.support.traffic import simulated_results

RATE_HZ = 50


@pytest.mark.parametrize("ripple", [0.05, 0.5, 1.0], ids=["chord", "floor beam", "stringer"])
@pytest.mark.parametrize(("lost", "rows"), [(0.1, 50), (0.3, 50), (0.2, 10)])
def test_gaps_are_made_good_on_average_on_any_kind_of_member(ripple, lost, rows):
    strain_ue = np.r_[rest(RATE_HZ, 3), train(RATE_HZ, 200, 20, ripple), rest(RATE_HZ, 3)]
    rng, made_good = np.random.default_rng(0), []
    for _ in range(60):
        seen = np.flatnonzero((rng.random(len(strain_ue) // rows) > lost).repeat(rows))
        lacking = np.diff(seen, prepend=seen[0] - 1) - 1.0
        made_good.append(sum_s3(strain_ue[seen]) / seen_share(strain_ue[seen], lacking, RATE_HZ))
    assert np.mean(made_good) == pytest.approx(sum_s3(strain_ue), rel=0.06)


@pytest.mark.parametrize("lost", [0.1, 0.2])
def test_a_short_trains_first_or_last_bogie_is_made_good_too(lost):
    rng, seconds, shares = np.random.default_rng(0), np.arange(10 * RATE_HZ) / RATE_HZ, []
    for start_s in rng.uniform(3, 4, 400):
        bogies_ue = (np.exp(-(((seconds - start_s - s) / 0.1) ** 2)) for s in (0, 0.8, 1.1, 1.9))
        strain_ue = 100 * sum(bogies_ue) + rng.normal(0, 0.1, len(seconds))
        seen = np.flatnonzero((rng.random(10) > lost).repeat(RATE_HZ))
        lacking = np.diff(seen, prepend=seen[0] - 1) - 1.0
        if strain_ue[seen].max() > 10:
            made_good = sum_s3(strain_ue[seen]) / seen_share(strain_ue[seen], lacking, RATE_HZ)
            shares.append(made_good / sum_s3(strain_ue))
    assert np.mean(shares) == pytest.approx(1, abs=0.05)


def test_a_gap_in_the_rest_before_a_train_loses_nothing():
    strain_ue = np.r_[rest(RATE_HZ, 3), train(RATE_HZ, ripple=1)]
    assert seen_share(strain_ue, 50.0 * (np.arange(len(strain_ue)) == 20), RATE_HZ) == 1


def test_a_missed_passage_is_scaled_from_the_gauge_that_follows_it():
    own = np.array([1.0, 0, 4, 0, 2, 0])
    peers = np.array([own / 2, own[::-1], np.full(6, np.nan)]).T
    assert scaled_from_peers(own, peers, np.array([10.0, 0, 3])).damage == pytest.approx(20)
    assert scaled_from_peers(own, peers, np.array([np.nan, 5, 3])) is None


@pytest.mark.parametrize("on_each", [(1, 1), (1, 2), (3, 2), (2, 6)])
@pytest.mark.parametrize("felt_across", [0.02, 0.15, 0.35])
def test_a_train_on_another_track_is_no_low_reading(on_each, felt_across):
    rng = np.random.default_rng(0)
    gains = np.array([np.repeat(each, on_each) for each in ([1, felt_across], [felt_across, 1])])
    for count in (5, 8, 20, 128):
        for second_share in (0, 0.02, 0.2, 0.5):
            tracks = np.r_[rng.random(count) < second_share, 1, 0].astype(int)
            loads = gains[tracks] * rng.uniform(80, 250, (count + 2, 1))
            damages = (loads * rng.normal(1, 0.02, loads.shape)) ** 3
            assert np.isnan(due_damages(damages, steady_ratios(damages[:count]))).all()


def test_no_clean_simulated_train_is_a_low_reading():
    pool = np.array([[r.spectrum.sum_ue3 for r in each.values()] for each in simulated_results()])
    rng = np.random.default_rng(0)
    for count in rng.choice([4, 6, 10, 30, 128], 300):
        gauges = rng.permutation(20)[: rng.choice([2, 3, 4, 8, 20])]
        damages = pool[rng.permutation(len(pool))[:count]][:, gauges]
        assert np.isnan(due_damages(damages, steady_ratios(damages))).all()
