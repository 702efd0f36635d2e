"""The closed forms for the years and the trains to the target, against scipy's root finder."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from reliability.beta import LoadModel
from reliability.resistance import BUILT_IN, LognormalResistance
from tests.support.histories import steady_forecast

load_models = st.builds(
    lambda resistance, cycles, range_mpa, share, error: LoadModel(
        resistance, cycles, range_mpa, share * range_mpa, cycles * range_mpa**resistance.m, error
    ),
    st.sampled_from([*BUILT_IN.values(), LognormalResistance(ln_k=800, m=100, sigma=1)]),
    st.sampled_from([0, 1, 400]),
    st.sampled_from([0, 0.01, 3, 6, 9, 30]),
    st.sampled_from([0, 0.25, 0.5, 2]),
    st.sampled_from([0, 0.05, 1]),
)
targets = st.sampled_from([-1, 0, 2, 3.8, 10, 11])


def root(falling, target, most):
    if falling(0) <= target:
        return 0
    return most if falling(most) > target else brentq(lambda x: falling(x) - target, 0, most)


@settings(max_examples=400)
@given(
    load_models, targets, st.sampled_from([-0.1, -0.002, 0, 0.01]), st.sampled_from([None, 1e11])
)
def test_years_to_target(load_model, target, growth, damage_so_far):
    forecast = steady_forecast(load_model, 11_000, growth, damage_so_far)
    expected = root(forecast.lower, target, 1000)
    assert forecast.years_to_target(target) == pytest.approx(expected, abs=1e-6)


@given(load_models, targets)
def test_trains_to_target(load_model, target):
    def lower(log10_trains):
        trains = 10**log10_trains
        return min(load_model.beta(trains), load_model.beta_miner(trains * load_model.mean_damage))

    assert math.log10(load_model.trains_to_target(target)) == pytest.approx(root(lower, target, 15))
