"""Gains and exclusions as inputs to estimates, against a fresh state that had the right strain."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import shm
from shm.checkup.local import check_model
from shm.config.resolve import resolve
from tests.support.corrected import (
    ALL_HIGH,
    CAMPAIGN,
    LATER,
    ONE_HIGH,
    assert_alike,
    calibrated,
    configure,
    day,
    event,
    fresh,
    note_with,
    take_up,
    true_sum_s3,
    undoing,
    write_trains,
)

WRONG, OTHERS = LATER[2:6], [*LATER[:2], *LATER[6:]]
NOTHING_KEPT = {"raw_mb": 0}
MISREADINGS = pytest.mark.parametrize("reads", [ALL_HIGH, ONE_HIGH], ids=["all", "one"])


def imported(reads=None, during=WRONG, **options):
    calibrated()
    return shm.analyze(write_trains("later.csv", LATER, reads, during), **options)


def untrusted_days(sensor="V"):
    rows = (row for row in shm.export_passages() if row["sensor"] == sensor)
    return [row["start"][:10] for row in rows if not row["trusted"] and not row["excluded"]]


@pytest.fixture
def truth():
    configure()
    sensors = fresh()["sensors"]
    assert sensors["V"]["trusted"]
    assert sensors["V"]["sum_s3"] == pytest.approx(true_sum_s3("V", LATER), rel=0.01)
    return sensors


@MISREADINGS
def test_new_passages_are_estimated_from_corrected_readings(truth, reads):
    configure(undoing(reads, WRONG), store=NOTHING_KEPT)
    sensors = imported(reads)["sensors"]
    assert_alike(sensors["V"], truth["V"])
    assert sensors["A"]["sum_s3"] == pytest.approx(true_sum_s3("A", LATER), rel=1e-3)


def test_workers_correct_the_readings_too(truth):
    configure(undoing(ALL_HIGH, WRONG), event("exclude", LATER[6:], "B"))
    paths = [write_trains(f"{n}.csv", [n], ALL_HIGH, WRONG) for n in LATER]
    status = shm.analyze(paths, workers=2, state=calibrated())
    assert status["passages_from_workers"]
    assert status["sensors"] == shm.analyze(paths, state=calibrated("serial"))["sensors"]
    assert status["sensors"]["V"]["sum_s3"] == pytest.approx(truth["V"]["sum_s3"], rel=2e-3)


@MISREADINGS
def test_a_reader_estimates_kept_passages_again_and_stores_nothing(truth, reads):
    before = imported(reads)
    ledger = Path("state/ledger.sqlite").read_bytes()
    configure(undoing(reads, WRONG))
    assert_alike(shm.status()["sensors"]["V"], truth["V"])
    assert Path("state/ledger.sqlite").read_bytes() == ledger
    configure()
    assert shm.status()["sensors"] == before["sensors"]


@pytest.mark.parametrize("added", [undoing(ALL_HIGH, WRONG), event("exclude", WRONG, "B")])
def test_estimates_whose_strain_is_gone_are_untrusted_until_the_event_is_taken_out(added):
    configure(store=NOTHING_KEPT)
    before = imported(ALL_HIGH)
    assert before["sensors"]["V"]["trusted"]
    configure(added, store=NOTHING_KEPT)
    for status in (shm.status(), take_up()):
        assert [name for name, each in status["sensors"].items() if not each["trusted"]] == ["V"]
        assert "β is not trusted at V." in status["verdict"]["reasons"]
        note = note_with(status, "Not trusted")
        assert f"V, as estimated from {day(22)} 12:00 UTC to {day(25)} 12:01 UTC" in note
        assert "`shm forget`" in note
        assert untrusted_days() == [day(number) for number in WRONG]
    configure(store=NOTHING_KEPT)
    assert take_up()["sensors"] == before["sensors"]


def test_excluding_the_untrusted_estimates_as_the_note_says_leaves_the_right_ones():
    configure(store=NOTHING_KEPT)
    imported(ALL_HIGH)
    configure(undoing(ALL_HIGH, WRONG), event("exclude", WRONG, "V"), store=NOTHING_KEPT)
    virtual = take_up()["sensors"]["V"]
    assert virtual["trusted"]
    assert virtual["sum_s3"] == pytest.approx(true_sum_s3("V", OTHERS), rel=0.01)


def test_taking_out_a_gain_that_estimates_were_made_with_leaves_them_untrusted():
    configure(undoing(ALL_HIGH, WRONG), store=NOTHING_KEPT)
    assert imported(ALL_HIGH)["sensors"]["V"]["trusted"]
    configure(store=NOTHING_KEPT)
    assert not take_up()["sensors"]["V"]["trusted"]
    assert untrusted_days() == [day(number) for number in WRONG]


def test_influxdb_is_told_which_estimates_are_untrusted(influx):
    tables = {"store": NOTHING_KEPT, "influx": {"url": influx.url}}
    configure(**tables)
    imported(ALL_HIGH)
    for events in ([undoing(ALL_HIGH, WRONG)], []):
        configure(*events, **tables)
        take_up()
        passage, reliability = (
            [row["trusted"] for row in influx.rows(f"SELECT * FROM {name} WHERE sensor = 'V'")]
            for name in ("passage", "reliability")
        )
        assert passage == [not (events and number in WRONG) for number in LATER]
        assert reliability == [not (events and number >= WRONG[0]) for number in LATER]


def test_an_excluded_gauge_feeds_no_estimate_and_is_not_estimated_itself():
    configure()
    without = fresh(reads={"A": np.nan}, during=WRONG)["sensors"]
    assert without["A"]["passages"] == 8
    configure(event("exclude", WRONG, "A"))
    sensors = imported(ONE_HIGH)["sensors"]
    assert_alike(sensors["V"], without["V"])
    counts = [sensors["A"][key] for key in ("passages", "excluded_passages", "missed_passages")]
    assert counts == [4, 4, 0]
    assert sensors["A"]["sum_s3"] == pytest.approx(true_sum_s3("A", OTHERS), rel=1e-3)


def test_excluding_a_dead_gauge_takes_out_its_stand_in_and_leaves_the_others_trusted():
    configure(store=NOTHING_KEPT)
    before = imported({"A": 0})["sensors"]
    assert before["A"]["passages"] == 8
    configure(event("exclude", WRONG, "A"), store=NOTHING_KEPT)
    after = take_up()["sensors"]
    assert (after["A"]["passages"], after["A"]["excluded_passages"]) == (4, 4)
    assert after["V"] == before["V"]
    assert after["V"]["trusted"]


def test_excluding_whole_passages_leaves_the_rest_trusted():
    configure(store=NOTHING_KEPT)
    imported(ALL_HIGH)
    configure(event("exclude", WRONG), store=NOTHING_KEPT)
    virtual = take_up()["sensors"]["V"]
    assert (virtual["passages"], virtual["excluded_passages"], virtual["trusted"]) == (4, 4, True)
    assert virtual["sum_s3"] == pytest.approx(true_sum_s3("V", OTHERS), rel=0.01)


def test_a_gain_for_a_virtual_sensor_after_its_calibration_changes_nothing_and_says_so(truth):
    configure(event("gain", LATER, "V", 2))
    status = imported()
    assert status["sensors"]["V"]["sum_s3"] == truth["V"]["sum_s3"]
    assert "stress_factor" in note_with(status, "does not change the estimates of V")


def test_estimates_of_a_model_that_is_gone_cannot_be_checked_against_an_event():
    configure(store=NOTHING_KEPT)
    imported()
    Path("state/models/0001.npz").unlink()
    assert shm.status()["sensors"]["V"]["trusted"]
    configure(event("exclude", CAMPAIGN[:2], "A"), store=NOTHING_KEPT)
    assert "cannot be read" in note_with(shm.status(), "Not trusted: V")


def test_calibrate_validate_and_place_use_corrected_readings(truth):
    wrong, trains = {"A": 1.5, "V": 0.5}, range(4, 24)
    right = [
        shm.validate(write_trains("right.csv", LATER), state="truth")["sensors"]["V"],
        shm.place(write_trains("right.csv", CAMPAIGN), keep=2)["choices"][0]["worst_r2"],
    ]
    configure(*(event("gain", trains, name, 1 / reads) for name, reads in wrong.items()))
    campaign = write_trains("campaign.csv", CAMPAIGN, wrong, trains)
    assert shm.place(campaign, keep=2)["choices"][0]["worst_r2"] == pytest.approx(right[1])
    assert shm.calibrate(campaign)["sensors"]["V"]["trusted"]
    later = write_trains("later.csv", LATER, wrong, trains)
    ours = shm.validate(later)["sensors"]["V"]
    assert (ours["trusted"], ours["load_ratio"]) == (True, pytest.approx(right[0]["load_ratio"]))
    assert_alike(take_up()["sensors"]["V"], truth["V"], rel=1e-3)
    configure()
    assert not take_up()["sensors"]["V"]["trusted"]


def test_events_bear_on_a_model_and_a_ledger_of_the_first_release(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "stored/1/bridge.zip", tmp_path)
    before, config = shm.status()["sensors"]["D"], Path("bridge.toml").read_text()
    gain = '[[events]]\nkind = "gain"\nfrom = 2000\nsensors = ["D"]\nfactor = 2\n'
    Path("bridge.toml").write_text(f"{config}\n{gain}")
    assert shm.status()["sensors"]["D"]["sum_s3"] == pytest.approx(8 * before["sum_s3"], rel=1e-5)


def test_calibrate_leaves_out_what_is_excluded(truth):
    configure(event("exclude", [12]), event("exclude", [13], "A"))
    result = shm.calibrate(write_trains("campaign.csv", range(14), {"A": 2}, [12, 13]))
    assert result["passages"] == 12
    assert "1 passage, A in 1 passage" in note_with(result, "Left out")
    write_trains("later.csv", LATER)
    assert_alike(take_up()["sensors"]["V"], truth["V"])


@pytest.mark.parametrize("gauge", "AV")
def test_a_gain_that_covers_the_whole_campaign_needs_no_new_model(truth, gauge):
    shm.calibrate(write_trains("campaign.csv", CAMPAIGN, {gauge: 1.25}))
    configure(event("gain", CAMPAIGN, gauge, 0.8))
    virtual = shm.analyze(write_trains("later.csv", LATER))["sensors"]["V"]
    assert virtual["trusted"]
    assert virtual["sum_s3"] == pytest.approx(truth["V"]["sum_s3"], rel=2e-3)


@pytest.mark.parametrize(
    ("later_event", "cause"),
    [
        (event("gain", CAMPAIGN[:5], "A", 0.9), "corrected for a part"),
        (event("exclude", CAMPAIGN[:1], "V"), "since excluded"),
        (event("strengthened", [15], "V", 0.7), "strengthened between"),
    ],
)
def test_a_model_that_an_event_has_made_wrong_is_not_trusted(later_event, cause):
    configure()
    imported()
    configure(later_event)
    for status in (shm.status(), take_up()):
        assert not status["sensors"]["V"]["trusted"]
        assert cause in note_with(status, "Not trusted: V")
    validation = shm.validate()
    assert not validation["sensors"]["V"]["trusted"]
    assert "`shm calibrate`" in note_with(validation, cause)
    assert cause in check_model(resolve({})).message
