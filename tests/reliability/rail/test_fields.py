import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter, welch
from scipy.stats import skew

from reliability.rail.conditions import Conditions, Trend
from reliability.rail.fields import KarhunenLoeve, TrackField, WearField
from reliability.rail.hermite import TriangularChaos, fit_series
from reliability.rail.spectra import POOR_TRACK, german_track

SITE = Conditions(800, 10, 80)
MEMORY, SPREAD, LINK, LAG = 0.8, 0.35, 0.7, 3


def lognormal_pair(count, rng):
    """exp(g) and −exp(h), for AR(1) fields g and h of which h follows g at a lag."""
    g, other = lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], rng.normal(size=(2, count)))
    h = LINK * np.roll(g, LAG) + np.sqrt(1 - LINK**2) * other
    pair = np.array([np.exp(SPREAD * g), -np.exp(SPREAD * h)])
    return pair - pair.mean(axis=1, keepdims=True)


def lognormal_covariance(correlation):
    return np.exp(SPREAD**2) * np.expm1(SPREAD**2 * correlation)


@pytest.fixture(scope="module")
def generated():
    rng = np.random.default_rng(1)
    field = TrackField.fit([lognormal_pair(150_000, rng) for _ in range(2)], [SITE] * 2, 128)
    return field.draw(4000, SITE, rng)


def test_generated_fields_have_the_known_spectrum(generated):
    waves, density = welch(generated, nperseg=128, detrend=False)
    lags = np.arange(-100, 101)
    known = (
        2 * np.cos(2 * np.pi * np.outer(waves, lags)) @ lognormal_covariance(MEMORY ** abs(lags))
    )
    bands = (density.mean(axis=0) / known)[:, 1:-1].reshape(2, 9, 7).mean(axis=2)
    assert bands == pytest.approx(1, abs=0.08)


def test_generated_fields_have_the_known_skewness(generated):
    known = (np.exp(SPREAD**2) + 2) * np.sqrt(np.expm1(SPREAD**2))
    assert skew(generated, axis=(0, 2)) == pytest.approx([known, -known], rel=0.08)


@pytest.mark.parametrize("lag", [-4, 0, 3, 6])
def test_generated_fields_have_the_known_cross_correlation(generated, lag):
    known = -lognormal_covariance(LINK * MEMORY ** abs(lag - LAG)) / lognormal_covariance(1)
    first, second = generated[:, 0, 10:-10], np.roll(generated[:, 1], -lag, axis=1)[:, 10:-10]
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] == pytest.approx(known, abs=0.03)


def test_the_modes_of_brownian_motion():
    times = (np.arange(200) + 0.5) / 200
    modes = KarhunenLoeve.of(np.minimum.outer(times, times) / 200)
    assert modes.deviations[:4] == pytest.approx(1 / ((np.arange(4) + 0.5) * np.pi), rel=1e-3)
    assert abs(modes.shapes[1] @ np.sin(1.5 * np.pi * times)) == pytest.approx(10, rel=1e-3)


def test_maximum_likelihood_finds_a_known_series_and_leaves_a_gaussian_alone():
    germs = np.random.default_rng(2).normal(size=5000)
    values = 2 + germs + 0.2 * (germs**2 - 1) + 0.05 * (germs**3 - 3 * germs)
    assert fit_series(values)[0] == pytest.approx([2, 1, 0.2, 0.05], abs=0.03)
    assert fit_series(3 * germs)[0] == pytest.approx([0, 3, 0, 0], abs=0.1)


def test_the_chaos_keeps_a_dependence_that_correlation_cannot_see():
    rng = np.random.default_rng(3)
    first, noise = rng.normal(size=(2, 400))
    drawn = TriangularChaos.fit(np.c_[first, first**2 + 0.3 * noise]).draw(20_000, rng)
    assert np.corrcoef(drawn[:, 0] ** 2, drawn[:, 1])[0, 1] == pytest.approx(0.978, abs=0.02)
    assert skew(drawn[:, 1]) == pytest.approx(8 / 2.09**1.5, rel=0.1)


def test_radius_age_and_speed_condition_the_wear():
    rng = np.random.default_rng(4)
    sites = [Conditions(*row) for row in rng.uniform((300, 1, 40), (2000, 30, 120), (200, 3))]
    shape = np.sin(np.linspace(0, np.pi, 50))

    def size(site):
        return 0.1 * (1 + site.age_years) * np.exp(300 / site.radius_m + site.speed_kmh / 200)

    wear_mm = np.array([size(site) * np.exp(0.3 * rng.normal()) * shape for site in sites])
    field = WearField.fit(wear_mm, sites)
    for site in (Conditions(400, 20, 60), Conditions(1500, 5, 100)):
        logs = np.log(field.draw(4000, site, rng)[:, 25].clip(1e-3) / size(site))
        assert (np.median(logs), logs.std()) == pytest.approx((0, 0.3), abs=0.1)


def test_a_condition_that_the_sites_do_not_support_is_named():
    sites = [Conditions(500, age, 80) for age in (1, 5, 10, 20)]
    trend = Trend.fit(sites, np.array([2.0, 6, 11, 21]))
    assert trend.size(Conditions(900, 15, 80)) == pytest.approx(16)
    assert trend.unsupported(Conditions(500, 15, 80)) == []
    assert trend.unsupported(Conditions(900, 40, 80)) == [("radius_m", False), ("age_years", True)]


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
def test_a_few_worn_profiles_give_wear_of_their_own_scatter(count):
    rng = np.random.default_rng(count)
    for depths_mm in rng.normal(3, 0.5, (5, count)):
        field = WearField.fit(np.outer(depths_mm, np.ones(20)), [SITE] * count)
        drawn_mm = field.draw(4000, SITE, rng)[:, 0]
        assert drawn_mm.std() == pytest.approx(depths_mm.std(), rel=0.05)
        assert np.abs(drawn_mm - depths_mm.mean()).max() < 5 * depths_mm.std()


def test_one_worn_profile_is_a_wear_without_scatter():
    wear_mm = np.linspace(0, 1, 20)
    drawn = WearField.fit(wear_mm[None], [SITE]).draw(3, SITE, np.random.default_rng(0))
    assert drawn == pytest.approx(np.tile(wear_mm, (3, 1)))


def test_the_german_track_has_the_variances_of_its_spectra():
    def variance(a, factor):
        def density(w):
            return a * 0.8246**2 / ((w**2 + 0.0206**2) * (w**2 + 0.8246**2)) * factor(w)

        return quad(density, 2 * np.pi / 70, 2 * np.pi / 3)[0]

    known = [
        variance(1.032e-7, lambda w: w**2 / (w**2 + 0.438**2)),
        variance(1.08e-6 / 0.75**2, lambda w: w**2 / (w**2 + 0.438**2)),
        variance(6.125e-7, lambda w: w**4),
        variance(1.08e-6, lambda w: w**4),
    ]
    track = german_track(POOR_TRACK, 2**17, 0.5, np.random.default_rng(5))
    assert track.var(axis=1) == pytest.approx(known, rel=0.03)
