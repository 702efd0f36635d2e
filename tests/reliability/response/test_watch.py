"""The watch on simulated trains whose gauges are scaled by known factors."""

import math

import numpy as np
import pytest

from reliability.response import levels
from reliability.response.make_up import make_up
from reliability.response.quantiles import quantile
from reliability.response.watch import Acknowledged, Watch
from tests.support.responses import pool

DAY_S = 86_400
# Places among the pool's gauges, of which the first four are under one track.
TWO, TWO_TRACKS, THREE, EIGHT = [2, 3], [2, 5], [0, 2, 5], list(range(8))
LAYOUTS = [TWO, TWO_TRACKS, THREE, EIGHT]


def watched(gauges, days, change=None, per_day=20, seed=0, odds=None, integrals=True, **more):
    """The watch, and each day's true change. `odds(day)` weighs the pool's trains."""
    rng, readings = np.random.default_rng(seed), np.log(np.abs(pool()[1][:, :, gauges]))
    readings[:, 1] += 0 if integrals else np.nan
    true, by_day = np.zeros((days, len(gauges))), []
    if change:
        change(true, np.arange(days))
    for day in range(days):
        weights = odds(day) if odds else np.ones(len(readings))
        drawn = rng.choice(len(readings), per_day, p=weights / weights.sum())
        by_day.append(readings[drawn] + true[day])
    found = []
    levels.extend(found, [], by_day)
    kept = [place for place, day in enumerate(found) if day.trains]
    return Watch([found[n] for n in kept], np.array(kept) * DAY_S, **more), true[kept]


def steps(*each):
    def change(true, day):
        for gauge, on_day, factor in each:
            true[on_day:, gauge] += math.log(factor) if factor else np.nan

    return change


def damage_share(watch, true):
    return np.nanmean(np.exp(3 * (true + make_up(watch).by)), 0)


def on_first_track():
    loads = pool()[1][:, 0]
    return loads[:, 0] > loads[:, 4]


@pytest.mark.parametrize("gauges", LAYOUTS)
@pytest.mark.parametrize("factor", [0.1, 0.6, 0.85, 1.2, 5.0])
def test_a_step_is_found_within_a_week_at_its_gauge_and_a_fall_is_made_up(gauges, factor):
    watch, true = watched(gauges, 40, steps((0, 20, factor)), per_day=12)
    (change,) = watch.changes
    # Of two, the one that fell beside the other is blamed.
    blamed = int(len(gauges) == 2 and factor > 1)
    assert (change.gauge, change.partner) == (blamed, 1 - blamed if len(gauges) == 2 else None)
    assert change.sudden
    assert abs(change.onset - 20) <= 1
    assert change.found < 27
    assert abs(change.size) == pytest.approx(abs(math.log(factor)), abs=0.05)
    if factor < 1:
        assert damage_share(watch, true) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("gauges", LAYOUTS)
def test_a_drift_is_found_within_four_months_and_made_up_before_that(gauges):
    def drift(true, day):
        true[:, 0] = math.log(0.985) * np.maximum(day - 14, 0) / 7

    for days in range(20, 120, 11):
        watch, true = watched(gauges, days, drift)
        assert 0.935 < damage_share(watch, true)[0] < 1.04
    assert [(each.gauge, each.sudden) for each in watch.changes] == [(0, False)]


@pytest.mark.parametrize("on_day", [3, 4, 5, 6, 7])
def test_a_step_within_the_days_that_are_learned_from_is_found(on_day):
    watch, true = watched(THREE, 25, steps((0, on_day, 0.6)))
    assert [(each.gauge, each.onset) for each in watch.changes] == [(0, on_day)]
    assert damage_share(watch, true) == pytest.approx(1, abs=0.065)


@pytest.mark.parametrize("gauges", [[0, 1, 2, 3], EIGHT])
def test_two_that_fall_together_are_both_found(gauges):
    watch, _ = watched(gauges, 35, steps((0, 20, 0.6), (2, 20, 0.6)))
    assert sorted(each.gauge for each in watch.changes) == [0, 2]


def test_a_second_fall_among_three_is_not_taken_for_a_rise_of_the_third():
    watch, true = watched(THREE, 60, steps((0, 20, 0.6), (1, 40, 0.6)))
    assert [(each.gauge, each.partner) for each in watch.changes] == [(0, None), (1, 2)]
    assert damage_share(watch, true) == pytest.approx(1, abs=0.04)


def test_a_fall_that_comes_back_ends_and_stays_made_up():
    watch, true = watched(THREE, 70, steps((0, 20, 0.6), (0, 35, 1 / 0.6)))
    (change,) = watch.changes
    assert change.came_back
    assert damage_share(watch, true) == pytest.approx(1, abs=0.03)


def test_an_acknowledgement_explains_no_more_than_was_seen():
    def ended(seen):
        acknowledged = [Acknowledged(0, 30 * DAY_S, math.log(seen))]
        return (
            watched(THREE, 40, steps((0, 20, 0.6)), acknowledged=acknowledged)[0].changes[0].ended
        )

    assert (ended(0.6), ended(0.85), ended(1.4)) == (30, None, None)


def test_a_gauge_that_is_fitted_later_is_watched_and_keeps_an_earlier_fall_in_view():
    def change(true, day):
        steps((0, 15, 0.6), (3, 55, 0.7))(true, day)
        true[:30, 3] = np.nan

    watch, true = watched([0, 2, 5, 3], 70, change)
    assert [(each.gauge, each.onset, each.ended) for each in watch.changes] == [
        (0, 15, None),
        (3, 55, None),
    ]
    assert damage_share(watch, true) == pytest.approx(1, abs=0.04)


def test_a_fall_stays_made_up_when_the_other_gauges_die():
    watch, true = watched(THREE, 60, steps((0, 15, 0.6), (1, 30, 0), (2, 45, 0)))
    assert [(each.gauge, each.ended) for each in watch.changes] == [(0, None)]
    assert damage_share(watch, true)[0] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("gauges", LAYOUTS)
def test_closing_and_opening_tracks_raises_nothing(gauges):
    first = on_first_track()
    watch, _ = watched(gauges, 120, odds=lambda day: [~first, first | True, first][day // 20 % 3])
    assert not watch.changes


@pytest.mark.parametrize(("gauges", "integrals"), [(TWO, True), (THREE, False), (EIGHT, True)])
def test_five_healthy_years_with_seasons_in_stiffness_and_traffic_raise_nothing(gauges, integrals):
    def seasons(true, day):
        true += np.outer(np.cos(day / 365.25 * 2 * np.pi), np.linspace(0.05, 0.01, len(gauges)))

    weight = pool()[1][:, 0].max(1)
    heavy, first = np.where(weight > np.median(weight), 1, -1), on_first_track()

    def odds(day):
        return (1 + 0.8 * heavy * math.sin(day / 58.1)) * (1.5 + first * math.cos(day / 58.1))

    watch, _ = watched(gauges, 1826, seasons, per_day=12, odds=odds, integrals=integrals)
    assert not watch.changes


def test_the_limits_widen_with_a_scatter_that_lasts_for_days():
    def weather(true, day):
        rng = np.random.default_rng(1)
        for each in day[1:]:
            true[each] = 0.6 * true[each - 1] + rng.normal(0, 0.025, true.shape[1])

    # The first month is too short to show it.
    assert not [each for each in watched(THREE, 700, weather)[0].changes if each.found > 30]


@pytest.mark.parametrize("gauges", LAYOUTS)
def test_steady_gauges_are_left_as_read(gauges):
    assert not make_up(watched(gauges, 60)[0]).by.any()


@pytest.mark.parametrize("seed", range(6))
def test_more_days_never_take_back_a_change_and_no_factor_lowers_a_reading(seed):
    rng = np.random.default_rng(seed)
    gauges = LAYOUTS[seed % 4]
    drawn = rng.integers(len(gauges), size=6), rng.integers(90, size=6), rng.uniform(0.4, 1.6, 6)
    change = steps(*zip(*drawn, strict=True))
    early, late = (watched(gauges, days, change, seed=seed)[0] for days in (50, 100))
    found = [
        [(c.gauge, c.onset, c.found) for c in w.changes if c.found < 45] for w in (early, late)
    ]
    assert found[0] == found[1]
    assert (make_up(late).by >= 0).all()


def test_the_quantiles_are_numpys():
    values = np.random.default_rng(0).normal(size=(9, 30))
    values[values > 0.8] = np.nan
    assert quantile(values, 0.8) == pytest.approx(np.nanquantile(values, 0.8, 0))


def test_small_vehicles_with_other_ratios_mislead_nothing():
    rng, readings = np.random.default_rng(0), np.log(np.abs(pool()[1][:, :, THREE]))
    trucks = readings + np.log([0.1, 0.15, 0.05])
    by_day = [
        np.concatenate((rng.choice(readings, 12), rng.choice(trucks, 30 * (day // 10 % 2 == 0))))
        for day in range(40)
    ]
    levels.extend(found := [], [], by_day)
    assert not Watch(found, np.arange(40) * DAY_S).changes
