"""What `shm inspect` and `shm doctor` say of the signal."""

import time
import tomllib

import numpy as np
import pytest

import shm
from ingest import payload
from shm.checkup.signal_quality import check_signal
from shm.jobs import inspect
from shm.simulation import Simulation
from tests.shm.jobs.test_doctor import checks, logging_to
from tests.support import cli
from tests.support.bridges import monitored, setup_of, write_config
from tests.support.servers import eventually
from tests.support.signals import T0_NS, frame, gauges, rest, sum_s3, train, write_csv


def tone(rate_hz, seconds, hz, size_ue=20.0):
    return size_ue * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate_hz)) / rate_hz)


def chord(rate_hz, rest_s=6):
    return gauges(rest(rate_hz, rest_s), train(rate_hz), rest(rate_hz, rest_s))


def stringer(rate_hz):
    """Cycles of 200 µε at 4.3 Hz, of which 20 Hz misses the peaks by 7.5% on average."""
    load = train(rate_hz, ripple=0) * (1 + tone(rate_hz, 12, 4.3, 1.0)) / 2
    return gauges(rest(rate_hz, 6), load, rest(rate_hz, 6))


def signal_of(tmp_path, strain_ue, rate_hz):
    return shm.inspect(write_csv(tmp_path / "a.csv", strain_ue, rate_hz))["signal"]


def test_a_clean_record_has_no_warning(tmp_path):
    signal = signal_of(tmp_path, chord(20), 20)
    assert (signal["passages"], signal["sampling_judged"], signal["warnings"]) == (1, True, [])


def test_slow_sampling_is_named_with_a_rate_that_would_do(tmp_path):
    true = sum_s3(stringer(2000)[:, 0])
    signal = signal_of(tmp_path, stringer(20), 20)
    assert [each["sensor"] for each in signal["undersampled"]] == list("ABCD")
    slow = signal["undersampled"][0]
    assert slow["loss"] > 1 - sum_s3(stringer(20)[:, 0]) / true > 0.1
    assert signal_of(tmp_path, stringer(500), 500)["warnings"] == []
    assert sum_s3(stringer(slow["sufficient_rate_hz"])[:, 0]) > 0.97 * true
    assert signal["warnings"][0].startswith("20 Hz is too slow for A, B, C, D")


@pytest.mark.parametrize("with_a_train", [False, True])
def test_hum_is_named_with_a_line_that_silences_it(tmp_path, with_a_train):
    strain_ue = chord(200) if with_a_train else gauges(rest(200, 24))
    strain_ue[:, 1] += tone(200, 24, 16.7)
    strain_ue[:, 3] += tone(200, 24, 50, 6)
    signal = signal_of(tmp_path, strain_ue, 200)
    assert [tuple(each.values()) for each in signal["hum"]] == [
        ("B", pytest.approx(16.7, abs=0.1), pytest.approx(20, rel=0.1)),
        ("D", pytest.approx(50, abs=0.1), pytest.approx(6, rel=0.1)),
    ]
    assert (signal["sampling_judged"], signal["undersampled"]) == (with_a_train, [])
    printed = cli.shm("inspect", "a.csv", cwd=tmp_path).stdout
    line = "notch_hz = [16.7, 50]"
    assert line in printed
    assert "Bridges ring" in " ".join(printed.split())
    write_config(signal=tomllib.loads(line))
    assert shm.inspect("a.csv")["signal"]["hum"] == []


def test_mains_folded_into_a_beat_is_given_no_notch(tmp_path):
    signal = signal_of(tmp_path, gauges(tone(50, 200, 50.03)), 50)
    assert [each["sensor"] for each in signal["hum"]] == list("ABCD")
    assert "slow beat" in signal["warnings"][0]
    assert "notch_hz" not in " ".join(signal["warnings"])


def test_a_cut_record_and_a_faulty_gauge_are_named(tmp_path):
    strain_ue = chord(50)[: 50 * 14]
    strain_ue[:, 2] *= 100
    signal = signal_of(tmp_path, strain_ue, 50)
    assert (signal["cut_passages"], signal["hum"]) == (1, [])
    assert signal["faulty"] == [{"sensor": "C", "health": "out_of_range", "passages": 1}]
    assert len(signal["warnings"]) == 2


def test_glitches_and_zero_jumps_are_named_and_not_taken_for_slow_sampling(tmp_path):
    strain_ue = chord(100)
    strain_ue[1000:1010, 0] += 3500
    strain_ue[1300:, 2] -= 2000
    signal = signal_of(tmp_path, strain_ue, 100)
    assert [tuple(each.values()) for each in signal["disturbances"]] == [
        ("A", "glitch", 1, pytest.approx(3500, rel=0.02)),
        ("C", "zero_jump", 1, pytest.approx(2000, rel=0.02)),
    ]
    assert [each.split(" of ")[0] for each in signal["warnings"]] == ["1 glitch", "1 zero jump"]


def test_only_the_start_of_a_very_large_file_is_surveyed(monkeypatch):
    monkeypatch.setattr(inspect, "_MOST_SURVEYED_SAMPLES", 4 * 20 * 34)
    frames = iter(frame(np.r_[chord(20), chord(20)], 20).split(np.arange(40, 960, 40)))
    signal = inspect._survey(frames, setup_of().config)
    assert (signal["rows"], signal["whole_file"], signal["passages"]) == (680, False, 1)
    assert (signal["warnings"], list(frames)) == ([], [])


def test_the_doctor_hears_hum_with_no_train(broker):
    write_config(sensors=[{"id": "east", "column": "A"}, {"id": "B"}], mqtt={"url": broker.url})
    start_s = round(time.time() - T0_NS / 1e9) - 60

    def second(number):
        strain_ue = gauges(rest(100, 1), seed=number)
        strain_ue[:, [0, 2]] += tone(100, number + 1, 16.7)[-100:, None]
        return next(payload.encode(frame(strain_ue, 100, start_s + number)))

    with logging_to(broker, second):
        found = eventually(lambda: (heard := shm.doctor(0.5))["signal"]["hum_judged"] and heard)
    result, text = checks(found)["signal"]
    assert (result, [each["sensor"] for each in found["signal"]["hum"]]) == ("warning", ["east"])
    assert "notch_hz = [16.7]" in text
    assert "Sampling could not be judged" in text


def test_the_doctor_judges_a_train_that_it_hears_whole_and_no_part_of_one():
    heard = frame(stringer(20), 20)
    checked, _ = check_signal(setup_of(), heard.split(np.arange(20, 480, 20)), 24)
    assert (checked.level, "1 passage that we heard" in checked.message) == ("warning", True)
    for first in range(0, 400, 30):
        _, report = check_signal(setup_of(), [heard.rows(slice(first, first + 100))], 5)
        assert (report["hum"], report["cut_passages"], report["sampling_judged"]) == ([], 0, False)


def test_the_doctor_falls_back_on_kept_passages_of_the_same_rate(tmp_path):
    write_config()
    assert checks(shm.doctor(0))["signal"][0] == "skipped"
    shm.analyze(write_csv(tmp_path / "a.csv", stringer(20), 20))
    result, text = checks(shm.doctor(0))["signal"]
    assert (result, "20 Hz is too slow" in text, "has kept" in text) == ("warning", True, True)
    checked, _ = check_signal(setup_of("state"), [frame(gauges(rest(250, 5)), 250)], 5)
    assert checked.level == "ok"
    assert checked.message.startswith("No hum at rest. Sampling could not be judged")


@pytest.mark.parametrize("rate_hz", [10, 20])
def test_a_fast_train_on_a_slow_logger_is_untrusted(rate_hz):
    faults = "fast-trains=160", f"slow-logger={rate_hz}"
    bridge = Simulation(8, seed=4, faults=faults, gauges=("S3", "S6", "S8"))
    for sensor in monitored(bridge.frames())["sensors"].values():
        assert "undersampled" in sensor["reservations"]
        assert not sensor["trusted"]


def test_a_slow_chord_at_20_hz_has_no_reservation():
    frames = [frame(chord(20), 20, 3000 * number) for number in range(8)]
    assert not any(each["reservations"] for each in monitored(frames)["sensors"].values())
