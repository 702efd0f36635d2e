import numpy as np
import pytest
from numpy.random import default_rng
from scipy import optimize, stats

from reliability.sn.specimens import Specimens
from reliability.sn.wohler_fit import fit_evolutionary, fit_least_squares
from reliability.sn.wohler_posterior import Prior, sample_posterior

TRUTH = np.array([70.0, 5000.0, 0.37, 68.0])
CYCLES = np.geomspace(2e3, 1e7, 30)
NO_RUNOUTS = np.zeros(30, bool)


def curve(cycles, a, g, m, s_inf):
    return s_inf * (1 + a / (cycles + g) ** m)


def noisy(seed=0, sigma_mpa=3):
    return curve(CYCLES, *TRUTH) + default_rng(seed).normal(0, sigma_mpa, 30)


def test_both_fits_recover_an_exact_curve_and_leave_runouts_out():
    stress_mpa = np.append(curve(CYCLES, *TRUTH), 200)
    specimens = Specimens(stress_mpa, np.append(CYCLES, 1e7), np.append(NO_RUNOUTS, True))
    assert fit_least_squares(specimens).parameters == pytest.approx(TRUTH, rel=1e-6)
    fit = fit_evolutionary(specimens, default_rng(0), runs=5)
    assert fit.runs == pytest.approx(np.tile(TRUTH, (5, 1)), rel=1e-3)


def test_least_squares_and_its_errors_agree_with_curve_fit():
    fit = fit_least_squares(Specimens(noisy(), CYCLES, NO_RUNOUTS))
    parameters, covariance = optimize.curve_fit(curve, CYCLES, noisy(), TRUTH)
    assert fit.parameters == pytest.approx(parameters, rel=1e-4)
    assert fit.standard_errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_bounds_are_kept_and_reported():
    specimens, bounds = Specimens(noisy(), CYCLES, NO_RUNOUTS), {"A": (10, 30)}
    fit = fit_least_squares(specimens, bounds)
    rest, _ = optimize.curve_fit(lambda n, *p: curve(n, 30, *p), CYCLES, noisy(), [2500, 0.3, 60])
    assert fit.parameters == pytest.approx([30, *rest], rel=1e-3)
    assert fit.on_bound == ["A"]
    assert fit_evolutionary(specimens, default_rng(0), bounds, runs=3).on_bound == ["A"]


def test_the_bands_cover_the_curve_and_new_tests():
    on_curve, on_tests = [], []
    for seed in range(40):
        band = fit_least_squares(Specimens(noisy(seed), CYCLES, NO_RUNOUTS)).band(CYCLES)
        for hits, (low, high), true in (
            (on_curve, band.curve_mpa, curve(CYCLES, *TRUTH)),
            (on_tests, band.tests_mpa, noisy(1000 + seed)),
        ):
            hits.append((low < true) & (true < high))
    assert [np.mean(on_curve), np.mean(on_tests)] == pytest.approx([0.95, 0.95], abs=0.03)


@pytest.mark.parametrize("given", [True, False], ids=["priors", "no priors"])
def test_the_posterior_with_runouts_agrees_with_importance_sampling(given):
    """Weighted draws from the prior know nothing of the sampler's genes or their Jacobian."""
    stress_mpa, runout = noisy(sigma_mpa=12)[::3], np.arange(10) >= 8
    cycles, rng, count = CYCLES[::3], default_rng(0), 400_000
    shape = {"m": (0.3, 0.45), "S_inf": (40, 110)}
    m, s_inf = (rng.uniform(*pair, count) for pair in shape.values())
    if given:
        bounds, priors = (
            shape | {"G": (0, 9000)},
            {"A": Prior(70, 15), "sigma": Prior(2.5, 0.3, True)},
        )
        a, g = rng.normal(70, 15, count), rng.uniform(0, 9000, count)
        sigma = rng.lognormal(2.5, 0.3, count)
    else:
        # Flat in the logarithms, over all that these tests leave possible.
        bounds, priors = shape, {}
        a, g, sigma = (
            stats.loguniform.rvs(*pair, size=count, random_state=rng)
            for pair in ((10, 1000), (2e3, 1e5), (3, 80))
        )
        g -= 2e3
    z = (stress_mpa[:, None] - curve(cycles[:, None], a, g, m, s_inf)) / sigma
    weight = np.prod(stats.norm.pdf(z[~runout]) / sigma, axis=0) * stats.norm.sf(z[runout]).prod(0)
    draws = np.array([a, g, m, s_inf, sigma])
    mean = np.average(draws, axis=1, weights=weight)

    specimens = Specimens(stress_mpa, cycles, runout)
    posterior = sample_posterior(specimens, rng, bounds, priors, steps=6000)
    assert np.all(np.abs(posterior.pooled.mean(axis=0) - mean) < 0.1 * posterior.pooled.std(axis=0))

    ends_mpa = posterior.band(np.array([1e5])).tests_mpa
    shares = stats.norm.cdf(ends_mpa, curve(1e5, a, g, m, s_inf), sigma) @ weight / weight.sum()
    assert shares == pytest.approx([0.025, 0.975], abs=0.006)
