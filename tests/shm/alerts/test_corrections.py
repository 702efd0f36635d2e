"""Alerts and acknowledgements follow a corrected record."""

import shm
from tests.support.changes import DAYS, configure, every_alert, listed_alert, take_up

ONE_TRAIN = 1.001 / 36
EXCLUDED = {"kind": "exclude", "from": "2024-01-05T00:30:00", "until": "2024-01-05T00:50:00"}
LOW_TARGET = {"reliability": {"target": 0.5}, "alerts": {"years_left": 0}}


def on_ranges():
    """As a reader lists them, and then as a writer leaves them."""
    before = shm.status()["alerts"]
    take_up()
    return [
        {(each["rule"], each["sensor"]) for each in alerts if "range" in each["rule"]}
        for alerts in (before, shm.status()["alerts"])
    ]


def test_an_event_closes_and_opens_the_alerts_on_ranges():
    configure(**LOW_TARGET)
    take_up(days=DAYS)
    take_up(from_day=DAYS, days=ONE_TRAIN, load=3)
    raised = {("high_range", "A"), ("high_range", "B"), ("range_beyond_validity", "A")}
    configure(events=[EXCLUDED], **LOW_TARGET)
    assert on_ranges() == [raised, set()]
    configure(**LOW_TARGET)
    assert on_ranges() == [raised, raised]
    configure(events=[{"kind": "gain", "from": 2024, "factor": 1.2}], **LOW_TARGET)
    assert on_ranges() == [raised | {("range_beyond_validity", "B")}] * 2
    assert "108.00 MPa" in every_alert("range_beyond_validity")[-2].message


def test_an_acknowledged_range_that_is_excluded_hides_no_later_one():
    configure()
    take_up(days=DAYS, load=2.4)
    take_up(from_day=DAYS, days=ONE_TRAIN, load=7)
    take_up(from_day=DAYS + 1, days=ONE_TRAIN, load=2.4)
    shm.alerts_ack("range_beyond_validity", "Seen", "A")
    configure(events=[EXCLUDED])
    take_up()
    assert listed_alert(shm.status(), "range_beyond_validity")["acknowledged"]
    take_up(from_day=DAYS + 2, days=ONE_TRAIN, load=3)
    assert not listed_alert(shm.status(), "range_beyond_validity")["acknowledged"]


def test_an_acknowledged_beta_that_is_corrected_hides_no_later_fall():
    for factor, acknowledged in ((1.6, None), (1, True), (1.2, False)):
        configure(sensors=[{"id": "A", "stress_factor": factor}])
        if acknowledged is None:
            take_up(days=DAYS)
            shm.alerts_ack("beta_below_target", "Seen")
        else:
            take_up()
            assert bool(every_alert("beta_below_target")[-1].acknowledged) == acknowledged


def test_a_reference_that_comes_into_use_later_is_logged_and_alerted():
    configure()
    take_up(days=DAYS)
    configure(reliability={"reference": ["2024-01-06", "2025-01-06"]})
    take_up(from_day=DAYS + 1, days=0.5, load=0.7)
    assert listed_alert(shm.status(), "reassessed") is None
    take_up(from_day=DAYS + 2, days=6, load=0.7)
    assert shm.log()[-1]["what"] == "The stated reference came into use at A, B"
    assert "reference came into use" in listed_alert(shm.status(), "reassessed")["message"]
    assert (
        "need not mean that the bridge is better" in every_alert("beta_below_target")[0].resolution
    )


def test_an_awaited_reference_does_not_switch_reassessed_off():
    for trains_per_day in (20, 4):
        future = {"reference": ["2025-01-01", "2026-01-01"]}
        configure(bridge={"trains_per_day": trains_per_day}, reliability=future | {"target": 1})
        take_up(**({"days": DAYS} if trains_per_day == 20 else {}))
    assert "rose from" in listed_alert(shm.status(), "reassessed")["message"]
