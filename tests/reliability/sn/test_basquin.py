import math

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import optimize, stats

from reliability.design_curves import AREMA_CURVES, EN_CURVES
from reliability.sn.basquin_fit import fit_basquin, range_interval
from reliability.sn.fit import highest_category
from reliability.sn.lives import LifeDistribution
from reliability.sn.specimens import FitError, Specimens

# ln k, m, σ and the log-likelihood, on which R's survreg and lifelines agree.
REFERENCE = {
    "laminate_panel": (106.266137, 16.050768, 0.522528, -99.444027),
    "nelson_superalloy": (38.091251, 5.961120, 0.680920, -25.530840),
    "pylife_demo": (152.469167, 24.075001, 1.272318, -42.516224),
}
SCATTER = {LifeDistribution.LOGNORMAL: stats.norm, LifeDistribution.WEIBULL: stats.gumbel_l}


def values(fit):
    return [each.value for each in fit.estimates.values()]


def scipy_cost(specimens, lives, ln_k, m, sigma):
    median = ln_k - m * np.log(specimens.stress_mpa)
    arguments = np.log(specimens.cycles), median, sigma
    scatter = SCATTER[lives]
    return -np.where(specimens.runout, scatter.logsf(*arguments), scatter.logpdf(*arguments)).sum()


def simplex(cost, start):
    return optimize.minimize(cost, start, method="Nelder-Mead", tol=1e-7)


@pytest.mark.parametrize("name", REFERENCE)
def test_interior_point_reaches_the_reference(reference_set, name):
    fit = fit_basquin(reference_set(name))
    assert fit.log_likelihood == pytest.approx(REFERENCE[name][3], abs=1e-4)
    assert values(fit) == pytest.approx(REFERENCE[name][:3], rel=1e-5)
    assert fit.aic == pytest.approx(6 - 2 * REFERENCE[name][3], abs=2e-4)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_genetic_fit_reaches_the_reference_on_ten_seeds(reference_set, name):
    for seed in range(10):
        fit = fit_basquin(reference_set(name), genetic=default_rng(seed))
        assert values(fit) == pytest.approx(REFERENCE[name][:3], rel=1e-3)


@pytest.mark.parametrize("count", [5, 12, 80])
def test_without_runouts_it_is_linear_regression_with_its_exact_intervals(simulate, count):
    specimens = simulate(default_rng(count).standard_normal, count)
    x, y = np.log(specimens.stress_mpa), np.log(specimens.cycles)
    line = stats.linregress(x, y)
    squares = np.sum((y - line.intercept - line.slope * x) ** 2)
    sides = np.array(stats.t.interval(0.95, count - 2))

    ln_k, m, sigma = fit_basquin(specimens).estimates.values()
    assert [ln_k.value, m.value] == pytest.approx([line.intercept, -line.slope])
    assert sigma.value == pytest.approx(math.sqrt(squares / count))
    assert m.standard_error == pytest.approx(line.stderr * math.sqrt(1 - 2 / count), rel=1e-5)
    assert sigma.standard_error == pytest.approx(sigma.value / math.sqrt(2 * count), rel=1e-5)
    assert ln_k.interval == pytest.approx(line.intercept + sides * line.intercept_stderr, rel=1e-5)
    assert m.interval == pytest.approx(-line.slope + sides * line.stderr, rel=1e-5)
    chi2 = stats.chi2.ppf([0.975, 0.025], count - 2)
    assert sigma.interval == pytest.approx(np.sqrt(squares / chi2), rel=1e-5)


def test_a_fixed_slope_needs_one_level_only():
    cycles = np.array([4e5, 9e5, 6e5, 1.1e6])
    fit = fit_basquin(Specimens(np.full(4, 100.0), cycles, np.zeros(4, bool)), slope=3)
    each = np.log(cycles * 100.0**3)
    assert values(fit) == pytest.approx([each.mean(), 3, each.std()])
    assert fit.estimates["ln_k"].interval == pytest.approx(
        stats.ttest_1samp(each, 0).confidence_interval()
    )
    assert fit.aic == pytest.approx(4 - 2 * stats.norm.logpdf(each, each.mean(), each.std()).sum())


@pytest.mark.parametrize("lives", LifeDistribution)
def test_censored_fits_and_profiles_agree_with_scipy(simulate, lives):
    specimens = simulate(default_rng(1).standard_normal, stop=2.5e6)
    fit = fit_basquin(specimens, lives=lives)
    best = simplex(lambda p: scipy_cost(specimens, lives, *p), [28, 3, 0.5])
    assert specimens.runouts > 3
    assert values(fit) == pytest.approx(best.x, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun)

    z = SCATTER[lives].ppf(0.05)
    ln_k, m, sigma = best.x
    assert fit.curve.range_mpa(2e6, 0.05) == pytest.approx(
        (math.exp(ln_k + sigma * z) / 2e6) ** (1 / m)
    )
    failures = len(specimens.failures)
    cutoff = failures * math.log(1 + stats.f.ppf(0.95, 1, failures - 2) / (failures - 2))
    for end_mpa in range_interval(specimens, fit, 2e6, 0.05):

        def through(p, end_mpa=end_mpa):
            return scipy_cost(specimens, lives, math.log(2e6 * end_mpa ** p[0]) - p[1] * z, *p)

        assert 2 * (simplex(through, [m, sigma]).fun - best.fun) == pytest.approx(cutoff, abs=1e-3)


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize(("index", "bound"), [(0, (20, 24)), (1, (4, np.inf)), (2, (0.8, 2))])
def test_a_bound_that_bites_gives_the_best_fit_on_it(simulate, seed, index, bound):
    specimens = simulate(default_rng(1).standard_normal, stop=2.5e6)
    name, edge = ("ln_k", "m", "sigma")[index], bound[index == 0]
    rng = None if seed is None else default_rng(seed)
    fit = fit_basquin(specimens, bounds={name: bound}, genetic=rng)
    best = simplex(
        lambda p: scipy_cost(specimens, LifeDistribution.LOGNORMAL, *np.insert(p, index, edge)),
        np.delete([28, 3, 0.5], index),
    )
    assert values(fit) == pytest.approx(np.insert(best.x, index, edge), rel=1e-4)
    assert [key for key, each in fit.estimates.items() if each.held == "bound"] == [name]


def test_the_band_of_the_median_is_that_of_regression(simulate):
    specimens = simulate(default_rng(2).standard_normal)
    fit = fit_basquin(specimens)
    x = np.log(specimens.stress_mpa)
    leverage = 1 / 24 + (math.log(50) - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    expected = stats.t.ppf(0.975, 22) * fit.curve.sigma * math.sqrt(leverage)
    assert fit.margin(lambda curve: curve.ln_life(50, 0.5)) == pytest.approx(expected, rel=1e-4)


def test_intervals_cover_the_truth_95_times_in_100(simulate):
    rng, trials = default_rng(0), 250
    truth = [28, 3, 0.5, (math.exp(28 + 0.5 * stats.norm.ppf(0.05)) / 2e6) ** (1 / 3)]
    covered = np.zeros(4)
    for _ in range(trials):
        specimens = simulate(rng.standard_normal, stop=3e6)
        fit = fit_basquin(specimens)
        ends = [each.interval for each in fit.estimates.values()]
        ends.append(range_interval(specimens, fit, 2e6, 0.05))
        covered += [low < true < high for (low, high), true in zip(ends, truth, strict=True)]
    assert covered / trials == pytest.approx(0.95, abs=2.5 * math.sqrt(0.95 * 0.05 / trials))


@pytest.mark.parametrize(
    ("range_mpa", "cycles", "runout", "cause"),
    [
        ([90, 80, 70, 60], [1e7] * 4, [1, 1, 1, 1], "all 4 tests are run-outs"),
        ([90, 80, 70, 60], [1e5, 3e5, 4e5, 1e7], [0, 0, 0, 1], "too few"),
        ([90] * 4 + [60], [1e5, 2e5, 3e5, 4e5, 1e7], [0, 0, 0, 0, 1], "one stress level"),
        ([90, 80, 70, 60], [9e5, 4e5, 5e5, 1e5], [0, 0, 0, 0], "do not fall"),
        ([80, 40, 20, 10], [1e4, 8e4, 64e4, 512e4], [0, 0, 0, 0], "no scatter"),
        ([90, 80, 70, 0], [1e5, 3e5, 4e5, 1e7], [0, 0, 0, 0], "above zero"),
    ],
)
def test_tests_that_give_no_curve_are_refused(range_mpa, cycles, runout, cause):
    with pytest.raises(FitError, match=cause):
        fit_basquin(Specimens(np.array(range_mpa, float), np.array(cycles), np.array(runout, bool)))


@pytest.mark.parametrize(
    ("range_mpa", "en", "arema"),
    # At 2e6 cycles AREMA's E′ is 40.0 MPa, E 56.5, D 71.2, C 89.7 and A 160.0.
    [(35.9, None, None), (40.5, "40", "E'"), (71, "71", "E"), (95, "90", "C"), (300, "160", "A")],
)
def test_a_category_never_exceeds_the_range(range_mpa, en, arema):
    found = [highest_category(curves, range_mpa) for curves in (EN_CURVES, AREMA_CURVES)]
    assert [curve and curve.category for curve in found] == [en, arema]
