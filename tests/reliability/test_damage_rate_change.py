"""A drop in β, against its closed form."""

import math

import numpy as np
import pytest

from tests.support import histories
from tests.support.histories import DAY, START_S, YEAR, after, later, new_history

DAMAGE = 2e5


def miner_index(damage_a_day):
    return histories.miner_index(damage_a_day * 365.25 * 100)


def change_after(*spells, every_train_recorded=True):
    """Spells of (days, trains a day, each train's damage), of a bridge then 100 years old."""
    opened_s = START_S + DAY * sum(days for days, *_ in spells) - 100 * YEAR
    history = new_history(
        {"opened_s": opened_s}, trains_per_day=30, every_train_recorded=every_train_recorded
    )
    for days, trains_a_day, damages in spells:
        # Chosen records are each a stretch of data of their own.
        count, breaks = round(days * trains_a_day), not every_train_recorded
        history = after(history, count, DAY / trains_a_day, damages, breaks=breaks)
    return later(history, 1).assess().rate_change


def test_heavier_trains():
    rate_change = change_after((20, 30, DAMAGE), (7, 30, 2 * DAMAGE))
    expected = miner_index(30 * DAMAGE) - miner_index(60 * DAMAGE)
    assert rate_change.beta_drop == pytest.approx(expected, rel=1e-4)
    assert rate_change.standard_errors == pytest.approx(
        math.log(2) / (1 / 600 + 1 / 210) ** 0.5, rel=1e-4
    )
    assert (rate_change.damage_ratio, rate_change.trains_ratio) == pytest.approx((2, 1), rel=1e-4)


def test_more_trains_show_only_where_a_rate_can_be_measured():
    spells = (20, 30, DAMAGE), (7, 60, DAMAGE)
    rate_change = change_after(*spells)
    expected = miner_index(30 * DAMAGE) - miner_index(60 * DAMAGE)
    assert (rate_change.beta_drop, rate_change.trains_ratio) == pytest.approx(
        (expected, 2), rel=1e-4
    )
    assert change_after(*spells, every_train_recorded=False).beta_drop == 0


@pytest.mark.parametrize(("standard_errors", "found"), [(4.4, False), (4.6, True), (-9, False)])
def test_it_is_zero_unless_it_is_significant(standard_errors, found):
    ratio = math.exp(standard_errors * (1 / 600 + 1 / 210) ** 0.5)
    assert (change_after((20, 30, DAMAGE), (7, 30, ratio * DAMAGE)).beta_drop > 0) == found


@pytest.mark.parametrize(("beyond", "found"), [(0.05, False), (0.07, True)])
def test_a_full_window_allows_for_the_seasons(beyond, found):
    ratio = math.exp(4.5 * (1 / 1590 + 1 / 210) ** 0.5 + beyond)
    assert (change_after((53, 30, DAMAGE), (7, 30, ratio * DAMAGE)).beta_drop > 0) == found


def test_each_side_needs_thirty_passages():
    assert change_after((29 / 30, 30, DAMAGE), (7, 30, 9 * DAMAGE)) is None
    assert change_after((20, 30, DAMAGE), (7, 4, 900 * DAMAGE)) is None
    assert change_after((1, 30, DAMAGE), (7, 30, 9 * DAMAGE)).beta_drop > 0


def test_one_giant_train_is_no_trend_and_a_gate_breaks_nothing():
    assert (
        change_after((20, 30, DAMAGE), (7, 30, np.r_[[DAMAGE] * 209, 900 * DAMAGE])).beta_drop == 0
    )
    assert change_after((20, 30, 0.0), (7, 30, 0.0)).beta_drop == 0
    from_nothing = change_after((20, 30, 0.0), (7, 30, DAMAGE)).beta_drop
    assert from_nothing == pytest.approx(2140 / 208 - miner_index(30 * DAMAGE), rel=1e-4)
