"""A bridge's history, from the config to the status, against closed forms.

What the engineer says in each case is read from docs/history.md.
"""

import re
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.optimize import brentq

from shm.config.schema import Config
from shm.config.setup import Setup
from shm.pipeline.monitor import Monitor
from shm.results.bridge_status import status_of
from shm.store import alerts, passages
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord
from tests.support.histories import DAY, START_S, miner_index, year_s
from tests.support.ledgers import START_NS, measured
from tests.support.servers import REPOSITORY

BASE = {"bridge": {"id": "span", "opened": 1924, "trains_per_day": 36}, "sensors": [{"id": "S1"}]}
MEASURED_RATE = {"bridge": {"trains_per_day": None}}
DAMAGE = 4e5
PAST_DAYS = (START_S - year_s(1924)) / DAY


def days(from_year, until_year):
    return (year_s(until_year) - year_s(from_year)) / DAY


def how_to(heading):
    section = (REPOSITORY / "docs/history.md").read_text().split(f"\n## {heading}\n")[1]
    return tomllib.loads(re.search(r"```toml\n(.*?)```", section, re.DOTALL)[1])


def setup_with(*said):
    tables = dict(BASE)
    for name, table in (item for each in said for item in each.items()):
        tables[name] = tables.get(name, {}) | table if isinstance(table, dict) else table
    return Setup(Config.model_validate(tables))


def run(db, *spells, start_ns=START_NS, scatter=True, cycles=100):
    """Spells of (days, trains a day, factor on the ranges). Gives each train's time and damage."""
    rng, at_s, trains = np.random.default_rng(0), 0.0, []
    for length, per_day, factor in spells:
        for number in range(1, round(length * per_day) + 1):
            end_s = at_s + number / per_day * DAY - scatter * rng.uniform(40, 600)
            damage = DAMAGE * factor**3 * ((0.2, 1, 1.8)[number % 3] if scatter else 1)
            end_ns = start_ns + round(end_s * 1e9)
            result = measured([(damage / cycles) ** (1 / 3) / 0.2], [cycles])
            passages.insert(db, PassageRecord(end_ns - 30 * 10**9, end_ns), {"S1": result}, False)
            trains.append((end_s, damage))
        at_s += length * DAY
    for table in ("received", "observed"):
        Intervals(db, table).add(start_ns, start_ns + round(at_s * 1e9), 0)
    return np.array(trains).T


def status(db, *said):
    """As a writer leaves it. A reader must have given the same figures before."""
    setup = setup_with(*said)
    before = status_of(db, setup)
    Monitor(db, setup).commit()
    after = status_of(db, setup)
    assert before["sensors"] == after["sensors"]
    return after


def sensor(db, *said):
    return status(db, *said)["sensors"]["S1"]


def open_alert(db, rule="traffic_changed"):
    return next((each for each in alerts.still_open(db) if each.rule == rule), None)


@pytest.fixture
def db():
    with writing(None) as opened:
        yield opened


STEAM = {"until": 1960, "trains_per_day": 12, "load_factor": 0.6}
DIESEL = {"from": 1960, "until": 1990, "trains_per_day": 45, "load_factor": 0.9}


@pytest.mark.parametrize("record_days", [4, 100])
@pytest.mark.parametrize(
    ("said", "beta_miner", "years"),
    [
        ({}, 4.4112, 214.1),
        ({"traffic": [STEAM, DIESEL]}, 5.0565, None),
        ({"events": [{"kind": "renewed", "date": 2000}]}, 6.6460, None),
        ({"events": [{"kind": "strengthened", "date": 2010, "factor": 0.7}]}, 2.3886, None),
        ({"traffic": [{"from": 2030, "trains_per_day": 40, "load_factor": 1.1}]}, 4.4112, 123.3),
    ],
)
def test_the_worked_example(db, said, beta_miner, years, record_days):
    run(db, (record_days, 30, 1), start_ns=START_NS - record_days * DAY * 10**9, scatter=False)
    found = sensor(db, {"bridge": {"trains_per_day": 30}}, said)
    assert found["beta_miner"] == pytest.approx(beta_miner, abs=5e-5)
    assert years is None or found["years_to_target"] == pytest.approx(years, abs=0.05)


STEADY = ((80, 36, 1),)
# The how-to, what the gauges saw, and the true past in days of ordinary traffic.
CASES = {
    "The line is downgraded": (((60, 36, 1), (30, 6, 1)), PAST_DAYS),
    "Traffic is expected to grow": (STEADY, PAST_DAYS),
    "Traffic has risen": (((60, 36, 1), (20, 72, 1)), PAST_DAYS),
    "The track was closed at first": (((60, 0.1, 0.3), (20, 36, 1)), PAST_DAYS),
    "Traffic was diverted over it at first": (((60, 50, 1.3), (20, 36, 1)), PAST_DAYS),
    "A member was strengthened": (STEADY, days(1924, 2010) / 0.7**3 + days(2010, 2024)),
    "A member was renewed": (STEADY, days(2000, 2024)),
    "A gauge reads wrongly": (((60, 36, 1), (20, 36, 1.25)), PAST_DAYS),
}


@pytest.mark.parametrize("case", CASES)
def test_each_case_is_right_once_the_engineer_has_said_what_happened(db, case):
    spells, past_days = CASES[case]
    _, damages = run(db, *spells)
    status(db)
    assert (open_alert(db) is not None) == (spells is not STEADY)
    found = status(db, how_to(case))
    true_sum = 80 * 36 * DAMAGE if "gauge" in case else damages.sum()
    truth = miner_index(past_days * 36 * DAMAGE + true_sum)
    assert found["sensors"]["S1"]["beta_miner"] == pytest.approx(truth, abs=0.005)
    assert found["sensors"]["S1"]["past_share"] == pytest.approx(
        1 - true_sum / (past_days * 36 * DAMAGE + true_sum), abs=2e-5
    )
    assert (open_alert(db), found["traffic_understated"]) == (None, False)


@pytest.mark.parametrize("rate", [{}, MEASURED_RATE], ids=["stated", "measured"])
@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("other", [(72, 1), (6, 1), (36, 1.25), (50, 0.7)])
def test_the_lines_of_traffic_changed_give_its_beta_and_the_truth(db, other, later, rate):
    ordinary, odd = (24, 36, 1), (24, *other)
    _, damages = run(db, *((odd, ordinary) if later else (ordinary, odd)))
    status(db, rate)
    option = r"If the {}, β Miner is ([\d.]+):\n(.*?)(?=\n(?:If|The|Only) |\Z)"
    found = re.search(option.format("later" if later else "earlier"), open_alert(db).message, re.S)
    beta_miner = sensor(db, rate, tomllib.loads(found[2]))["beta_miner"]
    assert beta_miner == pytest.approx(float(found[1]), abs=0.02)
    truth = miner_index(PAST_DAYS * 36 * DAMAGE + damages.sum())
    assert beta_miner == pytest.approx(truth, abs=0.05)
    assert open_alert(db) is None


def test_a_rate_that_was_changed_to_suit_a_downgrade_is_advised_back(db):
    run(db, (30, 36, 1), (30, 6, 1))
    status(db, {"bridge": {"trains_per_day": 6}})
    assert "[bridge]\ntrains_per_day = 36.0\n" in open_alert(db).message


@pytest.mark.parametrize(
    ("spells", "fires"),
    [
        ([(40, 36, 1), (40, 48, 1)], False),
        ([(40, 36, 1), (10, 72, 1)], False),
        ([(2, 6, 1), (40, 36, 1)], False),
        ([(40, 36, 1), (40, 60, 1), (3, 36, 3)], True),
    ],
    ids=["a third more", "too recent", "a first weekend", "then some odd days"],
)
def test_only_a_large_and_lasting_step_is_a_change_of_traffic(db, spells, fires):
    run(db, *spells)
    status(db)
    assert (open_alert(db) is not None) == fires


def test_more_trains_than_stated_get_the_advice_of_a_period(db):
    run(db, (10, 72, 1))
    found = status(db)
    assert found["verdict"]["level"] == "unconfirmed"
    (note,) = (each for each in found["notes"] if "72.0 trains a day" in each)
    assert "keep it, and add a [[traffic]] period" in note


def test_a_forecast_of_growth_moves_the_years_left_and_not_today(db):
    _, damages = run(db, (6, 36, 1), scatter=False)
    found = sensor(db, how_to("Traffic is expected to grow"))
    a_year, so_far = 36 * 365.25 * DAMAGE, PAST_DAYS * 36 * DAMAGE + damages.sum()
    to_come = a_year * (1.02 ** found["years_to_target"] - 1) / 0.02
    assert miner_index(so_far + to_come) == pytest.approx(2, abs=1e-4)


def test_the_published_index_follows_the_periods(db):
    run(db, (4, 36, 1), start_ns=START_NS - 4 * DAY * 10**9, scatter=False)
    trains = 12 * 0.6**3 * days(1924, 1960) + 45 * 0.9**3 * days(1960, 1990) + 36 * days(1990, 2024)
    # All the ranges are equal, so the load has no scatter.
    expected = (2140 - (trains * DAMAGE) ** (1 / 3) / 6.894757) / 208
    assert sensor(db, {"traffic": [STEAM, DIESEL]})["beta"] == pytest.approx(expected, abs=1e-5)


def test_a_load_factor_scales_the_spectrum_on_a_curve_with_a_knee(db):
    """EN 71 has its knee at 52.3 MPa, and its cut-off at 28.7."""
    run(db, (4, 36, 1), start_ns=START_NS - 4 * DAY * 10**9, scatter=False, cycles=DAMAGE / 60**3)
    periods = [STEAM | {"load_factor": 0.4}, DIESEL | {"load_factor": 0.7}]
    found = sensor(db, {"sensors": [{"id": "S1", "category": "EN 71"}], "traffic": periods})
    knee_mpa = 71 * 0.4 ** (1 / 3)
    lives = 5e6 * (knee_mpa / 42) ** 5, 2e6 * (71 / 60) ** 3
    a_cycle = 45 * days(1960, 1990) / lives[0] + 36 * days(1990, 2024) / lives[1]
    assert found["damage"] == pytest.approx(a_cycle * DAMAGE / 60**3, rel=1e-5)


@pytest.mark.parametrize("rate", [{}, MEASURED_RATE], ids=["stated", "measured"])
@pytest.mark.parametrize("before", [6, 70])
def test_an_excluded_time_is_an_outage(db, before, rate):
    run(db, (before, 36, 1), (2, 100, 5), (2, 36, 1))
    first = datetime.fromtimestamp(START_S + before * DAY, UTC)
    span = {"from": first, "until": datetime.fromtimestamp(first.timestamp() + 2 * DAY, UTC)}
    found = status(db, rate, {"events": [{"kind": "exclude", **span}]})
    figures = found["sensors"]["S1"]
    assert (figures["passages"], figures["excluded_passages"]) == (36 * (before + 2), 200)
    assert figures["max_range_mpa"] == pytest.approx((1.8 * DAMAGE / 100) ** (1 / 3))
    truth = miner_index((PAST_DAYS + before + 4) * 36 * DAMAGE)
    assert figures["beta_miner"] == pytest.approx(truth, abs=0.001)
    assert any("excluded" in note and "S1 (200)" in note for note in found["notes"])


@pytest.mark.parametrize("day", [10, 70])
def test_a_renewal_and_a_strengthening_under_the_gauges(db, day):
    times_s, damages = run(db, (day, 36, 1), (10, 36, 0.7))
    date = datetime.fromtimestamp(START_S + day * DAY, UTC).date()
    found = sensor(db, {"events": [{"kind": "strengthened", "date": date, "factor": 0.7}]})
    assert found["beta_miner"] == pytest.approx(
        miner_index(PAST_DAYS * 36 * DAMAGE + damages.sum())
    )
    found = sensor(db, {"events": [{"kind": "renewed", "date": date}]})
    assert found["beta_miner"] == pytest.approx(
        miner_index(damages[times_s > day * DAY].sum()), 1e-4
    )
    assert (found["age_years"], found["past_share"]) == pytest.approx((10 / 365.25, 0), abs=3e-3)


def test_a_reference_with_too_few_trains_is_named_and_not_relied_on(db):
    run(db, (10, 12, 1))
    found = status(db, {"reliability": {"reference": ["2024-01-02", "2024-01-04"]}})
    assert (found["sensors"]["S1"]["trusted"], found["verdict"]["level"]) == (False, "unconfirmed")
    named = "[reliability] reference = [2024-01-02, 2024-01-04] holds 24 trains"
    assert any(named in note for note in found["notes"])


@pytest.mark.parametrize("growth", [0, 0.02])
def test_under_sixty_days_the_whole_life_has_the_mean_train_as_in_the_release(db, growth):
    _, damages = run(db, (30, 20, 1), (29, 45, 1.2))
    age = (PAST_DAYS + 59) / 365.25
    years = (1 - (1 + growth) ** -age) / growth if growth else age
    found = sensor(db, {"bridge": {"traffic_growth": growth}})
    assert found["beta_miner"] == pytest.approx(miner_index(36 * 365.25 * years * damages.mean()))


def day(number):
    return datetime.fromtimestamp(START_S + number * DAY, UTC).date()


def years_left(damage, a_day):
    at_target = brentq(lambda each: miner_index(each) - 2, 1, 1e13)
    return (at_target - damage) / (a_day * 365.25)


# What the gauges saw, the periods that say so, and the damage a day of the future in trains.
UNDER_THE_GAUGES = {
    "lighter": (
        ((10, 36, 1), (65, 36, 0.88)),
        [{"from": day(10), "load_factor": 0.88}],
        36 * 0.88**3,
    ),
    "heavier": (((10, 36, 1), (65, 36, 1.2)), [{"from": day(10), "load_factor": 1.2}], 36 * 1.2**3),
    "fewer": (((10, 36, 1), (30, 26, 1)), [{"from": day(10), "trains_per_day": 26}], 26),
    "closed at first": (
        ((30, 0, 1), (15, 36, 1)),
        [{"from": day(0), "until": day(30), "trains_per_day": 0}],
        36,
    ),
    "closed later": (
        ((15, 36, 1), (25, 0, 1), (15, 36, 1)),
        [{"from": day(15), "until": day(40), "trains_per_day": 0}],
        36,
    ),
    "diverted": (
        ((15, 72, 1.2), (65, 36, 1)),
        [{"from": "2023-11-01", "until": day(15), "trains_per_day": 72, "load_factor": 1.2}],
        36,
    ),
    "the past as a period": (
        ((10, 36, 1), (65, 12, 0.8)),
        [{"until": day(10), "trains_per_day": 36}],
        12 * 0.8**3,
    ),
}


@pytest.mark.parametrize("measured_rate", [False, True], ids=["stated", "measured"])
@pytest.mark.parametrize("case", UNDER_THE_GAUGES)
def test_a_period_under_the_gauges_does_not_stand_for_the_past(db, case, measured_rate):
    spells, periods, to_come = UNDER_THE_GAUGES[case]
    _, damages = run(db, *spells)
    rate = None if measured_rate else spells[-1][1] if "past" in case else 36
    found = status(db, {"bridge": {"trains_per_day": rate}, "traffic": periods})
    figures, damage = found["sensors"]["S1"], PAST_DAYS * 36 * DAMAGE + damages.sum()
    assert figures["beta_miner"] == pytest.approx(miner_index(damage), abs=0.02)
    assert figures["years_to_target"] == pytest.approx(years_left(damage, to_come * DAMAGE), 0.03)
    assert (open_alert(db), figures["trusted"], found["traffic_understated"]) == (None, True, False)
    if "closed" in case:
        assert open_alert(db, "beta_drop") is None


@pytest.mark.parametrize(("measured", "stated"), [(1.2, 1.2), (0.8, 0.8), (1, 1.2)])
def test_the_published_index_allows_for_a_load_that_is_both_stated_and_measured(
    db, measured, stated
):
    run(db, (4, 36, 1), (4, 36, measured), scatter=False)
    said = {"reliability": {"window_days": 3}, "traffic": [{"from": day(4), "load_factor": stated}]}
    expected = (2140 - (PAST_DAYS * 36 * DAMAGE) ** (1 / 3) / 6.894757) / 208
    assert sensor(db, said)["beta"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "period", "advice"),
    [
        ({}, {"from": 2010, "load_factor": 0.8}, "before it load_factor = 1.25"),
        (MEASURED_RATE, {"from": "2023-10-01", "trains_per_day": 36}, "Set trains_per_day"),
    ],
)
def test_a_reference_that_lies_wholly_in_other_traffic_is_not_trusted(db, rate, period, advice):
    run(db, (4, 36, 1))
    found = status(db, rate, {"traffic": [period]})
    assert found["verdict"]["level"] == "unconfirmed"
    assert any(advice in note for note in found["notes"])


def test_a_reference_with_more_trains_than_are_stated_is_not_green(db):
    run(db, (10, 54, 1), (70, 18, 1))
    found = status(db, {"reliability": {"reference": [day(0), day(10)]}})
    assert found["traffic_understated"]
    assert any("54.0 trains a day" in note for note in found["notes"])


def test_each_level_of_traffic_changed_ends_at_the_next_step(db):
    run(db, (20, 36, 1), (30, 6, 1), (25, 36, 1))
    status(db, MEASURED_RATE)
    levels = [open_alert(db).figures[f"beta_miner_{each}"] for each in ("earlier", "later")]
    truths = [miner_index(PAST_DAYS * rate * DAMAGE) for rate in (36, 6)]
    assert sorted(levels) == pytest.approx(truths, abs=0.05)


def test_an_advised_period_ends_where_a_planned_one_begins(db):
    run(db, (20, 36, 1), (20, 72, 1))
    status(db, {"traffic": [{"from": 2030, "trains_per_day": 40}]})
    assert "until = 2030-01-01T00:00:00Z\ntrains_per_day = 7" in open_alert(db).message


def test_an_exclusion_before_the_first_data_is_named(db):
    run(db, (1, 36, 1))
    notes = status(db, {"events": [{"kind": "exclude", "from": 1940, "until": 1945}]})["notes"]
    assert any("number 1 (exclude, from 1940 until 1945) has no effect" in each for each in notes)
