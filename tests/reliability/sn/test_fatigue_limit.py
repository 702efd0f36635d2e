import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from reliability.sn.fatigue_limit import RandomFatigueLimit
from reliability.sn.fatigue_limit_fit import fit_fatigue_limit
from reliability.sn.specimens import FitError, Specimens

TESTS = Specimens(
    np.array([150.0, 100, 80, 75, 65]),
    np.array([4e5, 2.2e6, 1e7, 1e7, 1e7]),
    np.array([False, False, False, True, True]),
)


@pytest.mark.parametrize("seed", [None, 0])
def test_pascual_and_meekers_fit_of_the_laminate_panels(reference_set, seed):
    rng = None if seed is None else np.random.default_rng(seed)
    fit = fit_fatigue_limit(reference_set("laminate_panel"), genetic=rng)
    assert fit.log_likelihood == pytest.approx(-86.221, abs=5e-4)
    lives = [math.exp(fit.curve.ln_life(each, 0.05)) / 1000 for each in (270, 280, 300, 340, 380)]
    assert lives == pytest.approx([6136, 2963, 884, 144, 38], rel=0.015)
    # Their lives are in thousands of cycles.
    published = [30.272 + math.log(1000), -5.100, 0.289, 5.366, 0.031]
    assert [each.value for each in fit.estimates.values()] == pytest.approx(published, abs=0.01)
    for each in fit.estimates.values():
        assert each.interval[0] < each.value < each.interval[1]


@pytest.mark.parametrize(("sigma", "sigma_gamma"), [(0.3, 0.1), (0.02, 0.3), (0.8, 0.005)])
def test_the_likelihood_agrees_with_a_fine_grid(sigma, sigma_gamma):
    expected = 0.0
    for range_mpa, cycles, runout in zip(TESTS.stress_mpa, TESTS.cycles, TESTS.runout, strict=True):
        limits_mpa = np.linspace(0, range_mpa, 100_001)[1:-1]
        weight = stats.lognorm.pdf(limits_mpa, sigma_gamma, scale=70)
        life = stats.norm(19.5 - 1.5 * np.log(range_mpa - limits_mpa), sigma)
        given_limit = (life.cdf if runout else life.pdf)(math.log(cycles))
        integral = integrate.trapezoid(weight * given_limit, limits_mpa)
        expected += math.log(1 - integral if runout else integral)
    curve = RandomFatigueLimit(19.5, -1.5, sigma, math.log(70), sigma_gamma)
    assert curve.log_likelihood(TESTS) == pytest.approx(expected, abs=1e-4)


def test_the_score_is_the_slope_of_the_likelihood():
    def curve(x):
        return RandomFatigueLimit(x[0], x[1], math.exp(x[2]), x[3], math.exp(x[4]))

    x = np.array([19.5, -1.5, -1.2, math.log(70), -2.3])
    slopes = optimize.approx_fprime(x, lambda x: curve(x).log_likelihood(TESTS))
    assert curve(x).score(TESTS)[1] == pytest.approx(slopes, abs=1e-3)


def test_a_certain_limit_gives_stromeyers_curve_and_no_failure_below_it():
    curve = RandomFatigueLimit(19.5, -1.5, 0.3, math.log(70), 1e-5)
    ln_life = 19.5 - 1.5 * math.log(100 - 70) + 0.3 * stats.norm.ppf(0.05)
    assert curve.ln_life(100, 0.05) == pytest.approx(ln_life)
    assert curve.range_mpa(math.exp(ln_life), 0.05) == pytest.approx(100)
    assert curve.ln_life(69, 0.05) == math.inf


def test_tests_on_a_straight_line_leave_the_limit_open(simulate):
    fit = fit_fatigue_limit(simulate(np.random.default_rng(0).standard_normal, count=12))
    assert fit.estimates["mu_gamma"].interval[0] is None


def test_two_levels_show_no_bend():
    specimens = Specimens(np.resize([90.0, 70.0], 8), np.arange(1, 9) * 1e5, np.zeros(8, bool))
    with pytest.raises(FitError, match="only 2 stress levels"):
        fit_fatigue_limit(specimens)
