import numpy as np
import pytest
from scipy import signal

from reliability.sn.metropolis import effective_size, r_hat, sample


def test_it_learns_and_samples_a_narrow_tilted_normal():
    covariance = np.array([[1e4, 0.99], [0.99, 1e-4]])
    precision = np.linalg.inv(covariance)
    rng = np.random.default_rng(0)
    draws, acceptance = sample(
        lambda x: -0.5 * np.sum(x @ precision * x, axis=1),
        rng.normal(0, [200, 0.02], (8, 2)),
        rng,
        burn_in=4000,
        steps=8000,
    )
    assert np.cov(draws.reshape(-1, 2).T) == pytest.approx(covariance, rel=0.05)
    assert 0.15 < acceptance < 0.35
    assert r_hat(draws[..., 0]) < 1.01


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_the_effective_size_of_an_autoregression(memory):
    noise = np.random.default_rng(0).standard_normal((8, 50_000))
    draws = signal.lfilter([1], [1, -memory], noise)
    assert effective_size(draws) == pytest.approx(400_000 * (1 - memory) / (1 + memory), rel=0.1)


@pytest.mark.parametrize(
    "spoil",
    [lambda x: x + 1, lambda x: 3 * x, lambda x: x + np.linspace(-2, 2, len(x)), lambda x: 0 * x],
    ids=["elsewhere", "wider", "drifting", "stuck"],
)
def test_r_hat_notices_one_bad_chain(spoil):
    draws = np.random.default_rng(0).standard_normal((4, 2000))
    assert r_hat(draws) < 1.005
    draws[0] = spoil(draws[0])
    assert r_hat(draws) > 1.02
