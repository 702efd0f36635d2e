"""Seasons are no step in the traffic, and hide none."""

import numpy as np
import pytest

from reliability.totals import TOTALS, columns_of
from reliability.traffic_step import traffic_step

DAYS = np.arange(1, 501)


def first_step(trains_a_day, seed):
    """Look every five days, in the totals of trains whose damages scatter widely."""
    rng, table = np.random.default_rng(seed), np.zeros((TOTALS, len(DAYS)))
    damages = [rng.exponential(size=count) for count in rng.poisson(trains_a_day)]
    at = columns_of(table)
    at.time_s[:] = at.observed_s[:] = DAYS * 86_400
    at.measured_per_year[:] = 1
    for power, row in enumerate((at.passages, at.unstrengthened, at.unstrengthened_squares)):
        row[:] = np.cumsum([(day**power).sum() for day in damages])
    found = ((day, traffic_step(table[:, :day], 0, np.inf)) for day in DAYS[29::5])
    return next(((day, step) for day, step in found if step), None)


@pytest.mark.parametrize("seed", range(6))
def test_a_yearly_swing_is_no_step_but_a_doubling_on_top_of_it_is(seed):
    seasons = 30 * (1 + 0.35 * np.cos(2 * np.pi * (DAYS / 365.25 + seed / 6)))
    assert first_step(seasons, seed) is None
    day, step = first_step(seasons * np.where(DAYS > 380, 2, 1), seed)
    assert 380 < day <= 500
    assert step.ratio > 1.5
