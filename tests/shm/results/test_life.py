"""The curves of a detail's life, against closed forms."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

from shm.results.life_chart import life_chart
from shm.results.views.sensor import sensor_view
from shm.results.views.timeline import timeline_view
from shm.store.database import reading
from tests.support.bridges import setup_of
from tests.support.ledgers import DAY_NS, TRAIN_NS, bridge_with, measured

# Every train has 50 cycles of 20 MPa, so both indices follow from the damage alone.
TRAIN = 4e5
DAYS = 4
TODAY = f"2024-01-0{1 + DAYS}"


def year(date):
    day = f"{date}-01-01" if isinstance(date, int) else date
    return 1970 + datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp() / 86_400 / 365.25


def normal(damage, cov):
    load = np.cbrt(damage)
    return (2140 * 6.894757 - load) / np.hypot(208 * 6.894757, cov * load)


def damage_by(at, *stretches):
    """Sum stretches of (from, until, trains a day, factor on the ranges) up to a year."""
    return sum(
        TRAIN * per_day * factor**3 * 365.25 * max(min(at, year(until)) - year(first), 0)
        for first, until, per_day, factor in stretches
    )


def steady(days):
    ends = (number / 30 for number in range(1, 30 * days + 1))
    return [(day - TRAIN_NS / DAY_NS, {"S1": measured([100], [50])}) for day in ends]


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    return bridge_with(tmp_path_factory.mktemp("life"), ["S1"], steady(DAYS)).state


def view(state, bridge=None, sensor=None, **tables):
    bridge = {"id": "span", "opened": 1924, "trains_per_day": 30} | (bridge or {})
    setup = setup_of(state, bridge=bridge, sensors=[{"id": "S1"} | (sensor or {})], **tables)
    with reading(state) as db:
        found = sensor_view(db, setup, "S1")
    return found["life"], life_chart(found, timeline_view(setup, "S1"))


def assert_follows(life, expected):
    """Check every point's damage to within a train, and both indices."""
    assert life["year"] == sorted(life["year"])
    damages = np.array([expected(at) for at in life["year"]])
    assert life["damage"] == pytest.approx(damages, rel=1e-9, abs=1.01 * TRAIN)
    loaded = damages > 30 * TRAIN
    for key, cov in (("beta", 0), ("beta_miner", 0.1)):
        drawn = np.array(life[key], dtype=float)[loaded]
        assert drawn == pytest.approx(normal(damages[loaded], cov), abs=2e-3)


def renewed(date):
    return {"events": [{"kind": "renewed", "date": date}]}


def since(*dates):
    """Return the damage of 30 trains a day since the last of these dates that has come."""
    return lambda at: damage_by(
        at, (next((d for d in dates[::-1] if year(d) <= at), dates[0]), 9999, 30, 1)
    )


@pytest.mark.parametrize(
    ("tables", "stretches", "beta_miner", "years_left"),
    [
        ({}, [(1924, 9999, 30, 1)], 4.4112, 214.1),
        (
            {
                "traffic": [
                    {"until": 1960, "trains_per_day": 12, "load_factor": 0.6},
                    {"from": 1960, "until": 1990, "trains_per_day": 45, "load_factor": 0.9},
                ]
            },
            [(1924, 1960, 12, 0.6), (1960, 1990, 45, 0.9), (1990, 9999, 30, 1)],
            5.0565,
            None,
        ),
        (
            {"events": [{"kind": "strengthened", "date": 2010, "factor": 0.7}]},
            [(1924, 2010, 30, 1 / 0.7), (2010, 9999, 30, 1)],
            2.3886,
            None,
        ),
        (
            {"traffic": [{"from": 2030, "trains_per_day": 40, "load_factor": 1.1}]},
            [(1924, 2030, 30, 1), (2030, 9999, 40, 1.1)],
            4.4112,
            123.3,
        ),
    ],
)
def test_the_worked_example(state, tables, stretches, beta_miner, years_left):
    life, _ = view(state, reliability={"horizon_years": 400}, **tables)
    assert_follows(life, lambda at: damage_by(at, *stretches))
    assert (life["year"][0], life["year"][-1]) == pytest.approx((1924, 2324), abs=0.01)
    assert life["beta_miner"][life["part"].index("measured")] == pytest.approx(beta_miner, abs=1e-4)
    assert normal(life["damage_at_target"], 0.1) == pytest.approx(2)
    if years_left:
        crossing = np.interp(life["damage_at_target"], life["damage"], life["year"])
        assert crossing - 2024 == pytest.approx(years_left, abs=0.06)

    past, seen = damage_by(year(2024), *stretches), 30 * DAYS * TRAIN
    assert life["past_share"] == pytest.approx(past / (past + seen), abs=1e-6)
    for how, damage in (("halved", past / 2 + seen), ("doubled", 2 * past + seen)):
        found = life[f"beta_past_{how}"], life[f"beta_miner_past_{how}"]
        assert found == pytest.approx((normal(damage, 0), normal(damage, 0.1)), abs=1e-4)


@pytest.mark.parametrize("date", [2000, "2023-12-25", "2024-01-02T12:01:00", "2024-01-20", 2050])
def test_a_renewal_starts_the_damage_again_and_hides_no_earlier_peak(state, date):
    life, chart = view(state, **renewed(date))
    assert_follows(life, since(1924, date))
    before = [
        damage for at, damage in zip(life["year"], life["damage"], strict=True) if at < year(date)
    ]
    assert before[-1] == pytest.approx(since(1924)(year(date)), abs=2 * TRAIN)
    assert life["damage"][len(before)] < 2 * TRAIN
    assert [mark.name for mark in chart.lanes.marks if mark.point] == ["1"]


def test_with_no_opening_the_curve_starts_at_the_renewal(state):
    life, chart = view(state, {"opened": None}, **renewed(2000))
    assert_follows(life, since(2000))
    assert (life["year"][0], life["year"][-1]) == pytest.approx((2000, 2200), abs=0.01)
    assert life["beta_miner"][life["part"].index("measured")] == pytest.approx(6.6460, abs=1e-4)
    assert [mark.name for mark in chart.lanes.marks if mark.point] == ["1"]


@pytest.mark.parametrize("tables", [{}, renewed(2050)])
def test_with_no_age_there_is_no_curve(state, tables):
    life, chart = view(state, {"opened": None}, **tables)
    assert (life, chart.empty) == (None, True)
    assert "no β" in chart.caption


@pytest.mark.parametrize("opened", ["2023-12-10", "2024-01-01"])
def test_a_bridge_that_has_just_opened(state, opened):
    life, _ = view(state, {"opened": opened})
    assert_follows(life, since(opened))
    measured_share = DAYS / 365.25 / (year(TODAY) - year(opened))
    assert 1 - life["past_share"] == pytest.approx(measured_share)


def test_a_planned_strengthening_slows_the_damage(state):
    life, _ = view(state, events=[{"kind": "strengthened", "date": 2040, "factor": 0.5}])
    assert_follows(life, lambda at: damage_by(at, (1924, 2040, 30, 1), (2040, 9999, 30, 0.5)))


def test_a_closed_line_adds_no_damage(state):
    closed = [{"from": 1970, "until": 1990}, {"from": 2030}]
    life, _ = view(state, traffic=[each | {"trains_per_day": 0} for each in closed])
    assert_follows(life, lambda at: damage_by(at, (1924, 1970, 30, 1), (1990, 2030, 30, 1)))


def test_a_lognormal_index_is_left_out_while_there_is_no_load(state):
    unused = [{"until": 1930, "trains_per_day": 0}]
    life, _ = view(state, sensor={"resistance": "riveted-mle"}, traffic=unused)
    zeta2 = math.log(1.01)
    for at, beta_miner in zip(life["year"], life["beta_miner"], strict=True):
        if damage := damage_by(at, (1930, 9999, 30, 1)) * 20**0.0003:
            margin = (28.5813 - math.log(damage)) / 3.0003 + zeta2 / 2
            assert beta_miner == pytest.approx(margin / math.sqrt((1.1343 / 3.0003) ** 2 + zeta2))
        else:
            assert beta_miner is None


def test_the_trains_of_an_excluded_day_are_assumed_and_not_measured(state):
    excluded = {"kind": "exclude", "from": "2024-01-02T00:01:00", "until": "2024-01-03T00:01:00"}
    life, _ = view(state, events=[excluded])
    assert_follows(life, since(1924))
    today = life["part"].index("forecast") - 1
    seen = life["damage"][today] - life["assumed_damage"][today]
    assert seen == pytest.approx(30 * (DAYS - 1) * TRAIN)
