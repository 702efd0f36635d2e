import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliability.reference import ReferenceKind
from reliability.traffic import NoRate
from tests.support.histories import DAY, HOUR, START_S, YEAR, after, later, new_history

PAST = 24 * 365.25 * 100 * 1000
A_YEAR = 24 * 365


def hourly(passages, timeline=None, **traffic):
    return after(new_history(timeline, **{"window_days": 10} | traffic), passages)


def life(history):
    return history.assess().life.damage


def test_a_measured_rate_needs_a_day():
    early = hourly(23).assess()
    assert (early.measured_per_year, early.forecast) == (NoRate.TOO_SHORT, None)
    assert hourly(24).assess().forecast.passages_per_year == pytest.approx(24 * 365.25)


def test_no_age_gives_no_index_until_a_renewal_gives_one():
    assert hourly(300, {"opened_s": None}).assess().forecast is None
    renewed = hourly(300, {"opened_s": None, "renewals_s": (START_S - YEAR,)})
    assert life(renewed) == pytest.approx(PAST / 100 + 300 * 1000)


def test_provisional_until_a_hundred_passages():
    assert hourly(99).assess().provisional
    assert not hourly(100).assess().provisional


@pytest.mark.parametrize(
    ("every_train_recorded", "rate"),
    [(False, NoRate.CHOSEN_RECORDS), (True, pytest.approx(144 * 365.25))],
)
def test_records_of_one_train_each_give_a_rate_only_if_none_is_left_out(every_train_recorded, rate):
    history = after(new_history(every_train_recorded=every_train_recorded), 200, 600, breaks=1)
    assert history.assess().measured_per_year == rate


def test_an_outage_is_not_a_time_without_trains():
    found = after(hourly(48), 1, outage_s=300 * DAY, breaks=1).assess()
    assert (found.window_passages, found.measured_per_year) == (49, pytest.approx(24 * 365.25))


@pytest.mark.parametrize("seen", [240, A_YEAR])
def test_a_dead_gauge_keeps_its_window_and_adds_damage_for_the_trains_it_missed(seen):
    found = later(after(hourly(seen), 500, damage=None), 5 * HOUR).assess()
    assert (found.window_passages, found.load_model.mean_damage) == (240, 1000)
    assert found.life.damage - PAST == pytest.approx((seen + 505) * 1000)
    assert found.life.measured == seen * 1000


@pytest.mark.parametrize("window_days", [10, 60, 400])
def test_the_first_observed_year_stands_for_the_past_whatever_the_window(window_days):
    half = after(hourly(A_YEAR // 2, window_days=window_days), A_YEAR // 2, damage=3000)
    assert life(half) == pytest.approx(2 * PAST + A_YEAR * 2000)
    lighter = after(half, 240, damage=10)
    assert life(lighter) - life(half) == pytest.approx(2400)
    before, found = half.assess(), lighter.assess()
    assert found.life.past_share == pytest.approx(2 * PAST / life(lighter))
    assert found.forecast.beta_miner() < before.forecast.beta_miner()
    assert found.forecast.beta_miner(50) > before.forecast.beta_miner(50)


def test_an_outage_adds_damage_once_at_the_mean_of_its_time():
    history = hourly(A_YEAR)
    assert life(later(history, outage_s=5 * DAY)) - life(history) == pytest.approx(120 * 1000)
    gone_on = after(after(history, 1, damage=7, outage_s=5 * DAY, breaks=1), 300, damage=7)
    assert life(gone_on) - life(history) == pytest.approx(120 * 1000 + 301 * 7)


def test_a_shortfall_against_the_stated_rate_adds_damage():
    assert life(hourly(2400, trains_per_day=48)) - 2 * PAST == pytest.approx(4800e3, abs=1001)


def test_bunched_trains_are_no_shortfall():
    gaps_s = np.tile([60] * 23 + [DAY - 23 * 60], 50)
    history = after(hourly(2400, trains_per_day=24), len(gaps_s), gaps_s)
    assert life(history) - PAST == pytest.approx(3600 * 1000, abs=1001)


def test_a_rate_clearly_above_the_stated_one_is_noticed():
    assert hourly(240, trains_per_day=15).assess().above_stated_rate
    assert not hourly(240, trains_per_day=23).assess().above_stated_rate


def test_a_closed_line_keeps_its_last_traffic():
    closed = later(hourly(240), 30 * DAY).assess()
    assert closed.provisional
    assert closed.forecast.passages_per_year == pytest.approx(24 * 365.25)


def test_a_stated_reference_is_awaited_then_used_and_then_holds_for_earlier_times_too():
    early = hourly(240, {"reference": (START_S + 20 * DAY, START_S + 30 * DAY)})
    assert (early.assess().reference.kind, early.assess().provisional) == ("awaited", True)
    over = after(early, 720, damage=3000)
    assert over.assess().reference.kind is ReferenceKind.STATED
    assert life(over) == pytest.approx(3 * PAST + 240e3 + 720 * 3000)
    assert early.assess(over).life.damage == pytest.approx(3 * PAST + 240e3)


def test_a_reference_that_ended_with_too_few_trains_is_not_used_and_not_trusted():
    found = hourly(240, {"reference": (START_S, START_S + DAY)}).assess()
    assert (found.reference.kind, found.trusted) == ("too_few", False)
    assert found.life.damage == pytest.approx(PAST + 240e3)


@pytest.mark.parametrize(
    ("before", "age_years", "trusted"), [(24, 100, False), (A_YEAR, 100, True), (A_YEAR, 1, False)]
)
def test_untrusted_estimates_matter_in_the_reference_or_in_a_young_life(before, age_years, trusted):
    history = hourly(before, {"opened_s": START_S - age_years * YEAR})
    assert after(after(history, 2000, trusted=False), 300).assess().trusted == trusted


steps = st.tuples(st.floats(1, 3 * DAY), st.floats(0, 3 * DAY), st.none() | st.floats(0, 1e6))


@settings(max_examples=25)
@given(st.lists(steps, max_size=40), st.sampled_from([None, 5, 100]))
def test_the_miner_index_never_rises_after_the_first_year(happenings, trains_per_day):
    history, betas = hourly(A_YEAR + 1, trains_per_day=trains_per_day), []
    for observed_s, outage_s, damage in happenings:
        history = after(history, 1, observed_s, damage, outage_s, int(outage_s > 0))
        betas.append(history.assess().forecast.beta_miner())
    assert (np.diff(betas) <= 0).all()
