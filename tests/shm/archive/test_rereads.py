"""The same trains in two imports: an alert at once, and the truth once one is forgotten."""

from pathlib import Path

import numpy as np
import pytest

import shm
from tests.support.bridges import monitored, write_config
from tests.support.histories import YEAR, miner_index, year_s
from tests.support.removals import HZ, assert_as_if_only, open_alerts, write_records
from tests.support.signals import T0_NS, frame, gauges, record, rest, sum_s3, train, write_csv

TWICE = ("conflicting_imports", None)
PEAK_UE, EVERY_S = 330, 2880


def configure(zone="UTC"):
    """The traffic is measured, so trains that count twice double it."""
    bridge = {"timezone": zone, "trains_per_day": None}
    write_config(
        bridge=bridge, sensors=[{"id": name} for name in "AB"], signal={"recording": "triggered"}
    )


def true_beta(count):
    mean_mpa3 = np.mean(
        [sum_s3(record(n, PEAK_UE + 10 * (n % 3))[:, 0] * 0.2) for n in range(count)]
    )
    return miner_index(30 * 365.25 * (T0_NS / 1e9 - year_s(1925)) / YEAR * mean_mpa3)


def advice_of(status):
    assert status["verdict"]["level"] in ("alert", "below")
    (message,) = [each["message"] for each in status["alerts"] if each["rule"] == TWICE[0]]
    return message


def assert_true(count):
    status = shm.status()
    assert TWICE not in open_alerts(status)
    assert status["passages"] == count
    assert status["sensors"]["A"]["beta_miner"] == pytest.approx(true_beta(count), abs=0.05)


def test_mpa_read_as_microstrain_and_imported_again():
    configure()
    write_records("data", range(60), EVERY_S, PEAK_UE, scale=0.2, unit="")
    assert shm.analyze("data", unit="microstrain")["sensors"]["A"]["beta_miner"] > true_beta(60) + 3
    advice = advice_of(shm.analyze("data", unit="MPa"))
    assert "Imports 1 and 2" in advice
    assert "unit microstrain, then MPa" in advice
    assert "`shm forget --import 1 --yes`" in advice
    shm.forget(1, yes=True)
    assert_true(60)
    assert_as_if_only("data", unit="MPa")


def test_the_time_zone_is_corrected_and_the_files_are_imported_again():
    configure()
    shm.analyze(write_records("data", range(60), EVERY_S, PEAK_UE))
    configure("Europe/Berlin")
    status = shm.analyze("data", workers=2)
    assert status["sensors"]["A"]["beta_miner"] < true_beta(60) - 1
    assert "timezone UTC, then Europe/Berlin" in advice_of(status)
    shm.forget(1, yes=True)
    assert_true(60)


@pytest.mark.parametrize("gone", [1, 2])
@pytest.mark.parametrize("second", [{"unit": "MPa"}, {"start": "2024-01-01T00:01:00Z"}])
def test_either_reading_of_a_continuous_record_can_be_forgotten(second, gone):
    write_config()
    strain = gauges(rest(HZ, 40), train(HZ, 60), rest(HZ, 48), train(HZ, 40), rest(HZ, 20))
    np.savetxt("a.csv", strain, "%.3f", ",", header="A,B,C,D", comments="")
    first = {"unit": "microstrain", "rate": HZ, "start": "2024-01-01T00:00:00Z"}
    readings = {1: first, 2: first | second}
    assert [shm.analyze("a.csv", **each)["passages"] for each in readings.values()] == [2, 4]
    assert TWICE in open_alerts(shm.status())
    shm.forget(gone, yes=True)
    assert_as_if_only("a.csv", **readings[3 - gone])


@pytest.mark.parametrize("gone", [1, 2])
def test_files_that_were_saved_again_with_other_values(gone):
    configure()
    folders = {n: write_records(f"f{n}", range(4), scale=n) for n in (1, 2)}
    shm.analyze(folders[1])
    assert "Imports 1 and 2 have other values" in advice_of(shm.analyze(folders[2]))
    shm.forget(gone, yes=True)
    assert_as_if_only(folders[3 - gone])


def test_trains_of_no_import_that_come_again_an_hour_off():
    configure("Europe/Berlin")
    frames = [frame(record(n, 200 + 10 * (n % 3)), HZ, n * 3000) for n in range(4)]
    monitored(frames, state="state", sensors=[{"id": name} for name in "AB"])
    advice = advice_of(shm.analyze(write_records("data", range(4))))
    assert "Import 1 and data of no import" in advice
    _, from_, _, until, _ = advice.split("`")[3].split()[2:]
    assert shm.forget(from_=from_, until=until, yes=True)["passages"] == 8
    shm.analyze("data")
    assert_as_if_only("data")


@pytest.mark.parametrize(
    "units", [("microstrain", "microstrain", "MPa"), ("microstrain", "MPa", "microstrain")]
)
def test_the_alert_stays_while_any_copy_of_the_wrong_reading_does(units):
    configure()
    write_records("data", range(3), scale=0.2, unit="")
    for unit in units:
        shm.analyze("data", unit=unit)
    shm.forget(1, yes=True)
    assert advice_of(shm.status()).count("Imports 2 and 3") == 1
    shm.forget(units.index("microstrain", 1) + 1, yes=True)
    assert_as_if_only("data", unit="MPa")


def test_a_train_that_begins_in_a_right_file_and_ends_in_one_that_was_read_twice():
    write_config()
    strain = gauges(rest(HZ, 40), train(HZ), rest(HZ, 30), train(HZ, 120), rest(HZ, 20))
    strain -= strain[0]
    shm.analyze(write_csv(Path("a.csv"), strain[: 46 * HZ], HZ))
    write_csv(Path("b.csv"), strain[46 * HZ :] * 0.2, HZ, 46, unit="")
    for unit in ("microstrain", "MPa"):
        shm.analyze("b.csv", unit=unit)
    shm.forget(2, yes=True)
    status = shm.status()
    assert (status["passages"], status["incomplete_passages"]) == (2, 0)
    assert (status["samples"], open_alerts(status)) == (len(strain), set())
    truth = sum(sum_s3(0.2 * strain[s * HZ : (s + 18) * HZ, 0]) for s in (37, 79))
    assert status["sensors"]["A"]["sum_s3"] == pytest.approx(truth, rel=0.005)


@pytest.mark.parametrize("gone", [1, 2])
def test_the_files_of_two_loggers_that_were_read_twice(gone):
    write_config()
    strain = gauges(rest(HZ, 40), train(HZ, 60), rest(HZ, 30))
    write_csv(Path("left.csv"), strain[:, :2], HZ, unit="")
    right = write_csv(Path("right.csv"), strain[:, 2:], HZ, unit="")
    right.write_text(right.read_text().replace("A,B", "C,D"))
    units = {1: "microstrain", 2: "MPa"}
    for unit in units.values():
        status = shm.analyze(["left.csv", "right.csv"], unit=unit)
    assert TWICE in open_alerts(status)
    shm.forget(gone, yes=True)
    assert_as_if_only(["left.csv", "right.csv"], unit=units[3 - gone])


def test_a_unit_that_the_files_override_makes_no_second_reading():
    configure()
    shm.analyze(write_records("data", range(2)))
    status = shm.analyze("data", unit="MPa")
    assert (status["passages"], open_alerts(status)) == (2, set())
