"""The chart from the opening to the horizon."""

from itertools import pairwise

import pytest

from shm.results.life_chart import life_chart
from shm.results.views.timeline import timeline_view
from tests.support.bridges import setup_of

FOUR_DAYS = 4 / 365.25
SENSOR = {
    "target": 2.0,
    "life": {
        "year": [1925, 2024, 2024, 2024 + FOUR_DAYS, 2024 + FOUR_DAYS, 2125],
        "damage": [0, 10, 10, 11, 11, 50],
        "assumed_damage": [0, 10, 10, 10.2, None, None],
        "beta": [None, None, None, None, 5, 2],
        "beta_miner": [10, 5, 5, 4.9, 4.9, 1.5],
        "part": ["assumed", "assumed", "measured", "measured", "forecast", "forecast"],
        "damage_at_target": 40,
        "past_share": 0.99996,
        "beta_past_halved": 5.5,
        "beta_past_doubled": 3,
        "beta_miner_past_halved": 6,
        "beta_miner_past_doubled": 1.999,
        "reference": {"from": "2024-01-01T00:00Z", "until": "2024-01-05T00:00Z", "passages": 120},
    },
}


def chart_of(**tables):
    setup = setup_of(sensors=[{"id": "S1", "was": "OLD"}, {"id": "S2"}], **tables)
    return life_chart(SENSOR, timeline_view(setup, "S1"))


def test_damage_is_a_share_of_the_limit_and_each_part_is_set_apart():
    chart = chart_of()
    assert {series.name: series.y for series in chart.series if series.lower} == {
        "Assumed damage": [0, 25, 25, pytest.approx(25.5), None, None],
        "Plus measured": [None, None, 25, 27.5, None, None],
        "Forecast": [None, None, None, None, 27.5, 125],
        "Target 2": [100, 100],
    }
    for labels in (chart.lanes.labels, chart.lanes.narrow_labels):
        assert {label.text for label in labels} == {"Assumed", "Monitored: 4 days", "Forecast"}
    assert "over 99.9% is assumed" in chart.caption
    assert "is 5.50; doubled, 1.99" in chart.caption


def test_a_sensors_own_entries_are_marked_in_the_order_of_time():
    chart = chart_of(
        traffic=[{"from": 2030, "load_factor": 1.1}, {"until": 1960, "trains_per_day": 0}],
        events=[
            {"kind": "strengthened", "date": 2010, "factor": 0.7, "sensors": "OLD", "note": "A\nB"},
            {"kind": "renewed", "date": 2000, "sensors": "S2"},
            {"kind": "exclude", "from": "2024-01-02T10:00:00", "until": "2024-01-02T11:00:00"},
            {"kind": "note", "date": 2150},
        ],
    )
    marks = [mark for mark in chart.lanes.marks if mark.lane in ("Traffic", "Events")]
    assert [(m.name, round(m.start), round(m.end), m.text) for m in marks] == [
        ("A", 1925, 1960, "Until 1960: 0 a day"),
        ("B", 2030, 2125, "From 2030: load × 1.1"),
        ("2", 2010, 2010, "2010: Strengthened, stress × 0.7. A B"),
        ("3", 2024, 2024, "2024-01-02: Readings excluded"),
    ]


@pytest.mark.parametrize(("which", "characters"), [("labels", 110), ("narrow_labels", 32)])
def test_crowded_events_share_labels_that_do_not_overlap(which, characters):
    dates = [1930, 1950, 1952, 1980, 2000, 2010, 2018, *(f"2024-01-0{d}" for d in range(1, 9))]
    chart = chart_of(events=[{"kind": "renewed", "date": date} for date in dates])
    labels = [label for label in getattr(chart.lanes, which) if label.lane == "Events"]
    ends = [label.text.split()[0].split("–") for label in labels]
    assert [n for end in ends for n in range(int(end[0]), int(end[-1]) + 1)] == [*range(1, 16)]
    for one, other in pairwise(labels):
        assert one.x + len(one.text) * 200 / characters < other.x
