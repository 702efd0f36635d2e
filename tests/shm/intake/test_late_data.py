"""Samples in any order give the passages of samples in turn."""

from itertools import pairwise
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shm
from tests.support.bridges import assert_same_figures, monitored, write_config
from tests.support.signals import frame, gauges, record, rest, sum_s3, train, write_csv
from tests.support.streams import (
    HZ,
    RECORDS,
    SENSORS,
    STREAM,
    TRIGGERED,
    only,
    pieces,
    quick,
    undisturbed,
)


def disordered(messages, random):
    """Some a little late, some very late, one run as a backlog, and some twice."""
    first = random.randrange(len(messages))
    backlog = range(first, first + random.randrange(len(messages) // 3))
    delays = [0, 0, 0, 0, 0, 0, 1.5, 4.5, random.randrange(len(messages))]
    turns = [n + 1000 * (n in backlog) + random.choice(delays) for n in range(len(messages))]
    turns += [random.uniform(0, len(messages)) for _ in range(10)]
    sent = messages + random.choices(messages, k=10)
    return [sent[index] for index in np.argsort(turns, kind="stable")]


def test_the_undisturbed_runs_count_what_rainflow_counts():
    ledger = undisturbed(triggered=False)["ledger"]
    assert (len(ledger), len(undisturbed(triggered=True)["ledger"])) == (4, 6)
    for start_ns, end_ns, _, sums in ledger:
        rows = (STREAM.times_ns >= start_ns) & (STREAM.times_ns <= end_ns)
        assert sums["A"] == pytest.approx(sum_s3(STREAM.strain_ue[rows, 0]))


@quick
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([0, 7, 40]), st.booleans())
def test_any_order_gives_the_same_passages(seed, triggered, commit_every, stalls):
    messages = pieces(RECORDS, 2 * HZ) if triggered else pieces([STREAM], 271)
    sent = disordered(messages, Random(seed))
    status = monitored(sent, stalls, commit_every, **(TRIGGERED if triggered else {}))
    assert status["ledger"] == undisturbed(triggered)["ledger"]
    assert_same_figures(status, undisturbed(triggered))
    assert not any("Not counted" in note for note in status["notes"])


@pytest.mark.parametrize(("rows", "late"), [(20, 0), (20, 45), (27, 33), (700, 1), (53, 189)])
def test_one_message_long_after_the_rest(rows, late):
    messages = pieces([STREAM], rows)
    sent = [*messages[:late], *messages[late + 1 :], messages[late]]
    assert monitored(sent, commit_every=100)["ledger"] == undisturbed(triggered=False)["ledger"]


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_a_message_of_a_few_rows_is_no_repeat_until_it_has_come(rows):
    before, tiny, after = RECORDS[0].split(np.array([150, 150 + rows]))
    tinier = pieces([tiny], 1)
    status = monitored([before, after, *tinier[::-1], RECORDS[1], tiny], **TRIGGERED)
    assert status["ledger"] == undisturbed(triggered=True)["ledger"][:2]
    assert (status["samples"], status["repeated_samples"]) == (2 * len(RECORDS[0]), rows)


def test_late_data_with_no_journal_left_is_cut_by_itself():
    messages = pieces([STREAM], 10 * HZ)
    sent = [*messages[:45], *messages[55:], *messages[50:55], *messages[45:50]]
    tail = frame(gauges(rest(HZ, 400)), HZ, 5000)
    lean = {"state": "state", "store": {"replay_mb": 0}}
    assert monitored([*sent[:-10], tail], commit_every=5, **lean)["passages"] == 3
    status = monitored(sent[-10:], **lean)
    assert (status["passages"], status["incomplete_passages"]) == (4, 0)
    assert status["samples"] == len(STREAM) + len(tail)
    whole = undisturbed(triggered=False)["sensors"]["A"]
    assert status["sensors"]["A"]["sum_s3"] == pytest.approx(whole["sum_s3"], rel=1e-5)


@pytest.mark.parametrize("order", ["ba", "cab", "bca", "acb", "a-b"])
def test_pieces_of_a_train_that_come_out_of_order_are_joined(tmp_path, order):
    write_config()
    strain = gauges(rest(HZ, 30), train(HZ, seconds=24, ripple=0.4), rest(HZ, 30)).round(3)
    whole = shm.analyze(write_csv(tmp_path / "whole.csv", strain, HZ), state="whole")["sensors"][
        "A"
    ]
    edges = [0, 38 * HZ, *[46 * HZ] * ("c" in order), len(strain)]
    for name, (first, past) in zip("abc", pairwise(edges), strict=False):
        write_csv(tmp_path / name, strain[first:past], HZ, start_s=first / HZ)
    write_csv(tmp_path / "-", gauges(rest(HZ, 10)), HZ, start_s=-3600)
    for name in order:
        status = shm.analyze(tmp_path / name)
    assert status["passages"] == 1
    assert status["sensors"]["A"]["sum_s3"] == pytest.approx(whole["sum_s3"], rel=1e-9)
    later = shm.analyze(write_csv(tmp_path / "later", record(0), HZ, start_s=3600))
    assert later["passages"] == 2
    assert next(shm.export_passages())["sum_s3"] == pytest.approx(whole["sum_s3"], rel=1e-9)


def test_data_that_fills_an_outage_replaces_its_estimate():
    tables = {"bridge": {"opened": 1925}, "reliability": {"window_days": 2}, "sensors": SENSORS[:2]}
    peaks = [400 if 110 <= n < 140 else 100 for n in range(145)]
    frames = [frame(record(n, peak), HZ, 3600 * n) for n, peak in enumerate(peaks)]
    holed = monitored(frames[:110] + frames[140:], state="state", **tables | TRIGGERED)
    filled = monitored(frames[110:140], state="state", **tables | TRIGGERED)
    assert filled["sensors"]["A"]["beta_miner"] < holed["sensors"]["A"]["beta_miner"]
    assert_same_figures(filled, monitored(frames, **tables | TRIGGERED))


@pytest.mark.parametrize("names", ["ABC", "WXYZ"])
def test_a_late_record_after_a_change_of_sensors_takes_nothing_away(names):
    sensors = [{"id": name, "column": column} for name, column in zip(names, "ABCD", strict=False)]
    kept = {"state": "state", **TRIGGERED}
    before = monitored(RECORDS[:2] + RECORDS[3:], sensors=SENSORS, **kept)["ledger"]
    after = monitored(RECORDS[2:3], sensors=sensors, **kept)["ledger"]
    assert (after[:2] + after[3:], list(after[2][3])) == (before, list(names))


def test_a_late_message_from_before_a_channel_was_added():
    early, late, last = only("ABC", RECORDS[0]).split(np.array([150, 190]))
    status = monitored([early, last, RECORDS[1], late], **TRIGGERED)
    assert status["ledger"] == monitored([early, late, last, RECORDS[1]], **TRIGGERED)["ledger"]


def test_a_gap_in_a_train_whose_journal_is_gone_is_reported_and_not_counted_as_another():
    messages, lean = pieces([STREAM], 4 * HZ), {"state": "state", "store": {"replay_mb": 0}}
    monitored(messages[:11] + messages[12:], **lean)
    status = monitored(messages[11:12], **lean)
    assert (status["passages"], status["unjoined_samples"]) == (4, 4 * HZ)
