import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliability.history import Elapsed, History
from reliability.resistance import BUILT_IN
from reliability.spectrum import PassageDamage
from reliability.traffic import NoRate, Traffic

HOUR, DAY = 3600, 86_400
NOW = Elapsed()
AGE = 100


def load(damage=1000.0):
    return PassageDamage(10, damage, 9, damage, code_damage=damage * 1e-12)


def hourly(passages, **traffic):
    history = History(BUILT_IN["riveted-d"], Traffic(window_days=10, **traffic))
    for _ in range(passages):
        history.add(Elapsed(HOUR), AGE, load())
    return history


def life(history, elapsed=NOW):
    return history.assess(elapsed, AGE).forecast.damage_so_far


LIFE = 24 * 365.25 * AGE * 1000


def test_a_measured_rate_needs_a_day():
    early = hourly(23).assess(NOW, AGE)
    assert (early.measured_per_year, early.forecast) == (NoRate.TOO_SHORT, None)
    assert hourly(24).assess(NOW, AGE).forecast.passages_per_year == pytest.approx(24 * 365.25)


def test_no_age_gives_no_index():
    assert hourly(300).assess(NOW, None).forecast is None


def test_provisional_until_a_hundred_passages():
    assert hourly(99).assess(NOW, AGE).provisional
    assert not hourly(100).assess(NOW, AGE).provisional


@pytest.mark.parametrize(
    ("every_train_recorded", "rate"),
    [(False, NoRate.CHOSEN_RECORDS), (True, pytest.approx(144 * 365.25))],
)
def test_records_of_one_train_each_give_a_rate_only_if_none_is_left_out(every_train_recorded, rate):
    history = History(BUILT_IN["riveted-d"], Traffic(every_train_recorded=every_train_recorded))
    for _ in range(200):
        history.add(Elapsed(600, breaks=1), AGE, load())
    assert history.assess(NOW, AGE).measured_per_year == rate


def test_an_outage_is_not_a_time_without_trains():
    history = hourly(48)
    history.add(Elapsed(HOUR, outage_s=300 * DAY, breaks=1), AGE, load())
    after = history.assess(NOW, AGE)
    assert (after.window_passages, after.measured_per_year) == (49, pytest.approx(24 * 365.25))


def test_a_dead_gauge_keeps_its_window_and_adds_damage_for_the_trains_it_missed():
    history = hourly(240)
    for _ in range(500):
        history.add_missed(Elapsed(HOUR))
    after = history.assess(Elapsed(5 * HOUR), AGE)
    assert (after.window_passages, after.load_model.mean_damage) == (240, 1000)
    assert after.forecast.damage_so_far - LIFE == pytest.approx(505 * 1000)


def test_the_past_is_fixed_when_the_first_window_is_full():
    assert life(hourly(239)) is None
    history = hourly(240)
    assert life(history) == pytest.approx(LIFE)
    before = history.assess(NOW, AGE).forecast
    for _ in range(240):
        history.add(Elapsed(HOUR), AGE, load(10))
    after = history.assess(NOW, AGE)
    assert life(history) - LIFE == pytest.approx(2400)
    assert after.code_damage == pytest.approx((LIFE + 2400) * 1e-12, rel=1e-9)
    assert after.forecast.beta() > before.beta() + 0.5
    assert after.forecast.beta_miner() < before.beta_miner()
    assert after.forecast.beta_miner(50) > before.beta_miner(50)


def test_an_outage_adds_damage_once_at_the_mean_of_its_time():
    history = hourly(240)
    assert life(history, Elapsed(outage_s=5 * DAY)) - LIFE == pytest.approx(120 * 1000)
    history.add(Elapsed(HOUR, outage_s=5 * DAY, breaks=1), AGE, load(7))
    for _ in range(300):
        history.add(Elapsed(HOUR), AGE, load(7))
    assert life(history) - LIFE == pytest.approx(120 * 1000 + 301 * 7)


def test_a_shortfall_against_the_stated_rate_adds_damage():
    history = hourly(240 + 240, trains_per_day=48)
    assert life(history) - 2 * LIFE == pytest.approx(480 * 1000, abs=1001)


def test_bunched_trains_are_no_shortfall():
    history = hourly(240, trains_per_day=24)
    for _ in range(50):
        for gap_s in [60] * 23 + [DAY - 23 * 60]:
            history.add(Elapsed(gap_s), AGE, load())
    assert life(history) - LIFE == pytest.approx(50 * 24 * 1000, abs=1001)


def test_a_rate_clearly_above_the_stated_one_is_noticed():
    assert hourly(240, trains_per_day=15).assess(NOW, AGE).above_stated_rate
    assert not hourly(240, trains_per_day=23).assess(NOW, AGE).above_stated_rate


def test_a_closed_line_keeps_its_last_traffic():
    closed = hourly(240).assess(Elapsed(30 * DAY), AGE)
    assert closed.provisional
    assert closed.forecast.passages_per_year == pytest.approx(24 * 365.25)


events = st.tuples(st.floats(0, 3 * DAY), st.floats(0, 3 * DAY), st.none() | st.floats(0, 1e6))


@settings(max_examples=25)
@given(st.lists(events, max_size=40), st.sampled_from([None, 5, 100]))
def test_the_miner_index_never_rises_once_the_past_is_fixed(happenings, trains_per_day):
    history = hourly(240, trains_per_day=trains_per_day)
    betas = []
    for observed_s, outage_s, damage in happenings:
        elapsed = Elapsed(observed_s, outage_s, int(outage_s > 0))
        if damage is None:
            history.add_missed(elapsed)
        else:
            history.add(elapsed, AGE, load(damage))
        betas.append(history.assess(NOW, AGE).forecast.beta_miner())
    assert (np.diff(betas) <= 0).all()
