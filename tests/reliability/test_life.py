"""A random timeline's damage and years left, against adding them up year by year."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliability.timeline import Factor, Period
from tests.support.histories import DAY, START_S, YEAR, after, miner_index, new_history

DAMAGE, DAYS = 4e5, 5
# Whole years from the start of monitoring, none of them within it.
years = st.integers(-99, 60).filter(lambda year: abs(year) > 1)
traffic = st.none() | st.tuples(st.sampled_from([0, 12, 90]), st.sampled_from([0.6, 1, 1.3]))


def at_s(year):
    return START_S + year * YEAR


@settings(max_examples=100)
@given(
    edges=st.lists(years, unique=True, max_size=5).map(sorted),
    traffics=st.lists(traffic, min_size=6, max_size=6),
    renewals=st.lists(years, unique=True, max_size=2),
    strengthenings=st.lists(st.tuples(years, st.sampled_from([0.7, 1.2])), max_size=2),
)
def test_damage_and_years_left(edges, traffics, renewals, strengthenings):
    spans = zip(pairwise([-math.inf, *edges, math.inf]), traffics, strict=False)
    periods = [(first, last, *each) for (first, last), each in spans if each and first * last > 0]
    timeline = {
        "periods": tuple(Period(at_s(first), at_s(last), *rest) for first, last, *rest in periods),
        "renewals_s": tuple(map(at_s, sorted(renewals))),
        "strengthenings": tuple(Factor(at_s(year), math.inf, f) for year, f in strengthenings),
    }
    found = after(new_history(timeline, trains_per_day=30), 30 * DAYS, DAY / 30, DAMAGE).assess()

    def a_year(year):
        rate, load = next((p[2:] for p in periods if p[0] <= year < p[1]), (30, 1))
        ratio = math.prod(f ** ((when <= year) - (when <= 0)) for when, f in strengthenings)
        return 365.25 * rate * (load * ratio) ** 3 * DAMAGE

    def damage_by(year):
        first = max([-100, *(each for each in renewals if each < year)])
        return sum(map(a_year, range(first, math.floor(year)))) + year % 1 * a_year(year // 1)

    today = DAYS / 365.25
    assert found.life.damage == pytest.approx(damage_by(today))
    for ahead in (10.5, 70.5):
        assert found.forecast.beta_miner(ahead) == pytest.approx(
            miner_index(damage_by(today + ahead))
        )
    left = found.forecast.years_to_target(2)
    if 0 < left < 1000:
        assert miner_index(damage_by(today + left)) == pytest.approx(2, abs=1e-6)
        assert all(miner_index(damage_by(y)) > 2 for y in np.arange(1, min(left, 61)).tolist())
    elif left == 0:
        assert miner_index(damage_by(today)) <= 2
