import numpy as np
import pytest
from scipy import stats

from reliability.beta import LoadModel
from reliability.kde import density, silverman_bandwidth
from reliability.resistance import BUILT_IN, failure_probability
from reliability.traffic import traffic_between
from tests.support.histories import steady_forecast

N = np.array([400, 380, 120, 900, 410, 60, 520, 300.0])
S = np.array([9, 8.5, 3, 6, 9.5, 2.5, 7, 4.0])


def example(name, growth=0.0, cycles=N, ranges=S, error=0.0):
    resistance = BUILT_IN[name]
    load_model = LoadModel.of(cycles, cycles * ranges**resistance.m, resistance, error)
    return steady_forecast(load_model, 30 * 365.25, growth)


@pytest.mark.parametrize(
    ("name", "growth", "now", "at_150", "years"),
    [
        ("riveted-d", 0.01, (6.0474, 6.5909), (4.9579, 5.5869), (208.4, 212.3)),
        ("riveted-d", 0.0, (5.3468, 5.9573), (4.6916, 5.3243), (658.4, 689.9)),
        ("riveted-mle", 0.01, (2.7675, 2.7048), (2.2562, 2.1043), (78.5, 59.7)),
        ("riveted-mle", 0.0, (2.4325, 2.3114), (2.1382, 1.9657), (81.5, 44.1)),
    ],
)
def test_the_worked_example(name, growth, now, at_150, years):
    forecast = example(name, growth)
    assert forecast.load_model.bandwidth_mpa == pytest.approx(1.64106, abs=5e-6)
    assert (forecast.beta(), forecast.beta_miner()) == pytest.approx(now, abs=5e-5)
    assert (forecast.beta(50), forecast.beta_miner(50)) == pytest.approx(at_150, abs=5e-5)
    assert forecast.beta(years[0] - 0.05) > 2 > forecast.beta(years[0] + 0.05)
    assert forecast.beta_miner(years[1] - 0.05) > 2 > forecast.beta_miner(years[1] + 0.05)
    assert forecast.years_to_target(2) == pytest.approx(min(years), abs=0.05)


def test_the_papers_cumulative_cycles():
    a_year = 4_638_783 * 6
    assert a_year * traffic_between(-100, 0, 0.01) == pytest.approx(1.75426e9, rel=1e-5)
    assert a_year * traffic_between(-100, 100, 0.01) == pytest.approx(6.49922e9, rel=1e-5)


def test_years_to_target_stop_at_zero_and_a_thousand():
    assert example("riveted-d").years_to_target(7) == 0
    assert example("riveted-d").years_to_target(0.5) == 1000


def test_trains_to_target_match_the_worked_example():
    trains = example("riveted-d").load_model.trains_to_target(2)
    assert trains == pytest.approx((100 + 658.4) * 30 * 365.25, rel=1e-4)


@pytest.mark.parametrize("name", BUILT_IN)
def test_beta_is_finite_with_no_load(name):
    forecast = example(name, cycles=np.zeros(3), ranges=np.zeros(3))
    assert 10 < forecast.lower() < 100


def test_a_passage_without_cycles_dilutes_the_counts_but_not_the_ranges():
    load_model = example("riveted-d", cycles=np.r_[N, 0], ranges=np.r_[S, 0]).load_model
    assert load_model.mean_cycles == pytest.approx(N.sum() / 9)
    assert load_model.mean_damage == pytest.approx(N @ S**3 / 9)
    assert (load_model.mean_range_mpa, load_model.bandwidth_mpa) == pytest.approx(
        (S.mean(), 1.64106), 1e-5
    )


def test_a_virtual_sensors_error_widens_only_the_miner_index():
    forecast = example("riveted-d", error=0.2)
    load = (30 * 365.25 * 100 * (N * S**3).mean()) ** (1 / 3) / 6.894757
    assert forecast.beta_miner() == pytest.approx((2140 - load) / np.hypot(208, load * 0.05**0.5))
    assert forecast.beta() == pytest.approx(5.3468, abs=5e-5)


def test_bandwidth_in_its_corner_cases():
    assert silverman_bandwidth(np.array([3.0])) == 0
    tied = np.array([1.0, 5, 5, 5, 5, 5, 9])
    assert silverman_bandwidth(tied) == pytest.approx(0.9 * (32 / 6) ** 0.5 * 7**-0.2)
    outlier = np.array([1.0, 2, 3, 4, 5, 600])
    assert silverman_bandwidth(outlier) == pytest.approx(0.9 * stats.iqr(outlier) / 1.34 * 6**-0.2)


def test_density_and_failure_probability_agree_with_scipy():
    at = np.linspace(0, 12, 7)
    theirs = stats.gaussian_kde(S, bw_method=1.64106 / S.std(ddof=1))
    assert density(S, at) == pytest.approx(theirs(at), rel=1e-4)
    assert failure_probability(7.5) == pytest.approx(stats.norm.sf(7.5), rel=1e-9, abs=0)
