"""A writer estimates kept passages again when the events, the ids or the model change."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import shm
from shm.config.resolve import resolve
from shm.results.views.passages import one_passage
from shm.store.database import reading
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
    strain_ue,
    take_up,
    true_sum_s3,
    undoing,
    write_trains,
)

WRONG = LATER[4:]


def exported(**options):
    keys = "start", "sensor", "source", "health", "trusted", "load_class", "sum_s3"
    return [{key: row[key] for key in keys} for row in shm.export_passages(**options)]


@pytest.mark.parametrize("reads", [ALL_HIGH, ONE_HIGH], ids=["all", "one"])
def test_a_gain_puts_kept_estimates_right_and_taking_it_out_restores_them(reads):
    configure()
    truth, true_rows = fresh()["sensors"], exported(state="truth", config="bridge.toml")
    calibrated()
    before = shm.analyze(write_trains("later.csv", LATER, reads, WRONG))["sensors"]
    configure(undoing(reads, WRONG))
    for command in (shm.status, take_up):
        sensors = command()["sensors"]
        assert_alike(sensors["V"], truth["V"])
        assert sensors["A"]["sum_s3"] == pytest.approx(true_sum_s3("A", LATER), rel=1e-3)
        for ours, theirs in zip(exported(), true_rows, strict=True):
            assert_alike(ours, theirs)
    configure()
    for name, sensor in take_up()["sensors"].items():
        assert_alike(sensor, before[name])


@pytest.mark.parametrize("sensors", ["A", None])
def test_an_exclusion_gives_what_a_fresh_state_would_and_taking_it_out_restores_it(sensors):
    configure(event("exclude", WRONG, sensors))
    truth = fresh()["sensors"]
    configure()
    calibrated()
    before = shm.analyze(write_trains("later.csv", LATER, ONE_HIGH, WRONG))["sensors"]
    for events, expected in (([event("exclude", WRONG, sensors)], truth), ([], before)):
        configure(*events)
        for status in (shm.status(), take_up()):
            for name, sensor in status["sensors"].items():
                assert_alike(sensor, expected[name])


def test_only_the_estimates_whose_strain_is_gone_stay_wrong_and_untrusted(influx):
    tables = {"store": {"raw_mb": 0.03}, "influx": {"url": influx.url}}
    configure(**tables)
    calibrated()
    shm.analyze(write_trains("later.csv", LATER, ALL_HIGH))
    configure(undoing(ALL_HIGH, LATER), **tables)
    status = take_up()
    points = influx.rows("SELECT * FROM passage WHERE sensor = 'V'")
    right = [
        point["sum_s3"] == pytest.approx(true_sum_s3("V", [number]), rel=0.02)
        for number, point in zip(LATER, points, strict=True)
    ]
    assert right == [point["trusted"] for point in points] == sorted(right)
    assert 0 < (gone := right.count(False)) < len(LATER)
    assert f"to {day(LATER[gone - 1])} 12:01" in note_with(status, "Not trusted: V")


def test_a_new_model_takes_over_the_kept_passages_of_one_that_learned_wrongly():
    configure()
    truth = fresh()["sensors"]["V"]
    campaign = write_trains("campaign.csv", CAMPAIGN, {"V": 1.3}, CAMPAIGN[:6])
    shm.calibrate(campaign)
    shm.analyze(write_trains("later.csv", LATER))
    configure(event("gain", CAMPAIGN[:6], "V", 1 / 1.3))
    assert "Run `shm calibrate` again" in note_with(take_up(), "Not trusted: V")
    shm.calibrate(campaign)
    assert_alike(shm.status()["sensors"]["V"], truth, rel=1e-3)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_model_knows_the_gains_that_it_learned_from(version):
    """The sample learned from ALL_HIGH readings of the campaign's first half, with their gain."""
    sample = Path(__file__).parents[2] / f"stored/{version}/model.npz"
    shutil.copy(sample, Path(calibrated(), "models/0001.npz"))
    configure(undoing(ALL_HIGH, CAMPAIGN[:6]))
    virtual = shm.analyze(write_trains("later.csv", LATER))["sensors"]["V"]
    assert virtual["trusted"]
    assert virtual["sum_s3"] == pytest.approx(true_sum_s3("V", LATER), rel=0.01)
    shm.calibrate(write_trains("campaign.csv", CAMPAIGN, ALL_HIGH, CAMPAIGN[:6]), state="new")
    with np.load("new/models/0001.npz") as new, np.load(sample) as stored:
        added = ["modes.sample_paces_hz", "checks_hz"] * (version < 3)
        assert (new["version"], list(new)) == (3, [*stored, *added])
    configure()
    assert not shm.status()["sensors"]["V"]["trusted"]


def test_a_late_was_gives_a_virtual_sensor_the_estimates_that_it_missed():
    configure()
    truth = fresh()["sensors"]["V"]
    calibrated()
    shm.analyze(write_trains("first.csv", LATER[:4]))
    configure(sensors={"V": {"id": "W"}})
    assert not shm.analyze(write_trains("later.csv", LATER[4:]))["sensors"]["W"]["passages"]
    configure(sensors={"V": {"id": "W", "was": "V"}})
    for status in (shm.status(), take_up()):
        assert_alike(status["sensors"]["W"], truth)


def test_a_passages_page_draws_the_estimate_from_corrected_readings():
    configure(undoing(ALL_HIGH, LATER), sensors={"B": {"id": "N", "was": "B"}})
    calibrated()
    shm.analyze(write_trains("later.csv", LATER[:1], ALL_HIGH))
    setup = resolve({})
    with reading(setup.state) as db:
        traces = one_passage(db, setup, 1)["traces"]
    (drawn,) = [trace["strain_ue"] for trace in traces if trace["source"] == "virtual"]
    assert max(drawn) == pytest.approx(strain_ue(LATER[0])["V"].max(), rel=0.005)
