"""Clocks that misbehave, and copies that are not quite the same."""

import time
from dataclasses import replace

import numpy as np
import pytest

import shm
from shm.intake.time_checks import check_message
from tests.support.bridges import monitored, write_config
from tests.support.signals import frame, gauges, record, rest, sum_s3, train, write_csv
from tests.support.streams import (
    HZ,
    NS,
    RECORDS,
    STREAM,
    TRIGGERED,
    pieces,
    shifted,
    undisturbed,
)


@pytest.mark.parametrize("back_s", [0.4, 7, 300, 4 * 3600 + 100])
def test_after_a_clock_steps_back_every_sample_counts(back_s):
    quiet = frame(gauges(rest(HZ, 4.2 * 3600), seed=5).round(3), HZ, -4.2 * 3600)
    sent = [*pieces([quiet], 600 * HZ), *pieces([shifted(STREAM, -back_s)], HZ)]
    status = monitored(sent, commit_every=150)
    assert (status["samples"], status["repeated_samples"]) == (len(quiet) + len(STREAM), 0)
    assert (status["passages"], status["incomplete_passages"]) == (4, 0)


@pytest.mark.parametrize("drift", [-2e-3, 2e-3])
def test_a_clock_that_drifts_loses_no_sample(drift):
    sent = [shifted(each, drift * n) for n, each in enumerate(pieces([STREAM], HZ))]
    status = monitored(sent)
    assert (status["samples"], status["repeated_samples"]) == (len(STREAM), 0)
    # The rest around a train may move by part of a block, and its noise with it.
    assert [each[2:] for each in status["ledger"]] == [
        (0, pytest.approx(each[3], rel=0.01)) for each in undisturbed(triggered=False)["ledger"]
    ]


def test_a_frame_from_next_month_blocks_nothing():
    messages = pieces([STREAM], 3 * HZ)
    stray = shifted(messages[0], 30 * 86_400)
    status = monitored([*messages[:15], stray, *messages[15:]], commit_every=11)
    assert status["ledger"] == undisturbed(triggered=False)["ledger"]


def test_the_rate_may_change():
    faster = frame(record(9, rate_hz=50), 50, 7200)
    status = monitored([*RECORDS[:2], faster, shifted(RECORDS[2], 7100), RECORDS[3]], **TRIGGERED)
    assert (status["passages"], status["incomplete_passages"]) == (5, 0)
    assert status["samples"] == 4 * len(RECORDS[0]) + len(faster)
    assert status["ledger"][3][3]["A"] == pytest.approx(sum_s3(faster.strain_ue[:, 0]), rel=1e-5)


@pytest.mark.parametrize(
    ("rounded", "off_s"),
    [
        (lambda ue: ue.round(1), 0),
        (lambda ue: ue.round(0), 0),
        (lambda ue: (ue * 0.2).round(2) / 0.2, 0),
        (np.vectorize(lambda ue: float(f"{ue:.4g}")), 0),
        (lambda ue: ue, 0.3),
    ],
)
def test_a_copy_with_fewer_digits_or_later_stamps_is_a_repeat(rounded, off_s):
    copy = shifted(replace(STREAM, strain_ue=rounded(STREAM.strain_ue)), off_s)
    for sent in ([*pieces([STREAM], HZ), copy], [copy, STREAM]):
        assert monitored(sent)["passages"] == 4


def test_stamps_that_jitter_by_many_samples_cut_no_train():
    rng = np.random.default_rng(0)
    status = monitored([shifted(each, rng.uniform(-0.3, 0.3)) for each in pieces([STREAM], HZ)])
    assert [each[3] for each in status["ledger"]] == [
        pytest.approx(each[3], rel=0.03) for each in undisturbed(triggered=False)["ledger"]
    ]


def test_rows_of_nothing_are_a_gap_that_can_be_filled():
    blank = STREAM.strain_ue.copy()
    blank[60 * HZ : 110 * HZ] = np.nan
    status = monitored([*pieces([replace(STREAM, strain_ue=blank)], 7 * HZ), STREAM])
    assert status["ledger"] == undisturbed(triggered=False)["ledger"]
    assert any("1,000 rows had no values" in note for note in status["notes"])


def test_after_a_long_step_back_a_repeat_or_a_lost_message_costs_no_train():
    quiet = frame(gauges(rest(HZ, 4.2 * 3600), seed=5).round(3), HZ, -4.2 * 3600)
    messages = pieces([shifted(STREAM, -4 * 3600 - 190)], HZ)
    sent = messages[:110] + messages[107:110] + messages[111:]
    status = monitored(pieces([quiet], 60 * HZ) + sent)
    assert (status["passages"], status["incomplete_passages"]) == (4, 0)
    assert status["samples"] + status["repeated_samples"] == len(quiet) + sum(map(len, sent))


def test_a_coarse_loggers_rest_is_not_taken_for_a_repeat_after_a_step_back():
    def coarse(seed, lead_s):
        loads = rest(HZ, lead_s), *[train(HZ), rest(HZ, 60)] * 3
        return frame(gauges(*loads, noise_ue=0.3, seed=seed).round(), HZ)

    first, second = coarse(1, 40), coarse(2, 70)
    status, apart = monitored(pieces([first, second], HZ)), monitored([first, shifted(second, 999)])
    assert status["passages"] == 6
    assert status["sensors"]["A"]["sum_s3"] == pytest.approx(apart["sensors"]["A"]["sum_s3"], 0.02)


def test_a_file_from_2099_ages_no_bridge(tmp_path):
    write_config()
    before = shm.analyze(write_csv(tmp_path / "a.csv", record(0), HZ))
    after = shm.analyze(write_csv(tmp_path / "b.csv", record(1), HZ, 76 * 365.25 * 86_400))
    assert (after["as_of"], after["sensors"]) == (before["as_of"], before["sensors"])
    assert any("360 samples dated decades ahead" in note for note in after["notes"])


@pytest.mark.parametrize(("now_s", "newest_ns"), [(0, None), (1.79e9, 1.9e18)])
def test_a_gateway_that_boots_with_an_old_clock_rejects_nothing(monkeypatch, now_s, newest_ns):
    monkeypatch.setattr(time, "time_ns", lambda: int(now_s) * NS)
    check_message(shifted(RECORDS[0], 2e8), newest_ns)
    with pytest.raises(shm.IngestError, match="over a year ahead"):
        check_message(shifted(RECORDS[0], 2.4e9), newest_ns)
