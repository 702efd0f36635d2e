"""Several loggers on one bridge, joined by time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.bridges import assert_same_figures, monitored
from tests.support.signals import sum_s3
from tests.support.streams import (
    HZ,
    RECORDS,
    STREAM,
    TRIGGERED,
    TWO_LOGGERS,
    only,
    pieces,
    quick,
    shifted,
    undisturbed,
)


@quick
@given(st.integers(0, 200), st.sampled_from([0, 9]), st.booleans())
def test_two_loggers_are_joined_however_far_one_is_behind(lag, commit_every, stalls):
    left, right = (pieces([only(names, STREAM)], 8 * HZ) for names in ("AB", "CD"))
    turns = [*range(len(left)), *(n + lag + 0.5 for n in range(len(right)))]
    sent = [(left + right)[index] for index in np.argsort(turns)]
    status = monitored(sent, stalls and lag < 3, commit_every, **TWO_LOGGERS)
    assert status["ledger"] == undisturbed(triggered=False)["ledger"]
    assert_same_figures(status, undisturbed(triggered=False))


def test_two_loggers_on_one_topic_or_in_two_commands_are_joined_too():
    left, right = (pieces([only(names, STREAM)], 8 * HZ) for names in ("AB", "CD"))
    in_turn = [message for pair in zip(left, right, strict=True) for message in pair]
    assert monitored(in_turn + right[:9])["ledger"] == undisturbed(triggered=False)["ledger"]
    monitored([only("AB", each) for each in RECORDS], state="state", **TRIGGERED)
    status = monitored([only("CD", each) for each in RECORDS] + RECORDS, state="state", **TRIGGERED)
    assert_same_figures(status, undisturbed(triggered=True))


def test_a_slower_logger_keeps_its_cycles():
    slow = replace(only("CD", STREAM).rows(slice(None, None, 2)), rate_hz=HZ / 2)
    left, right = pieces([only("AB", STREAM)], 4 * HZ), pieces([shifted(slow, 0.013)], 2 * HZ)
    status = monitored([m for pair in zip(left, right, strict=True) for m in pair], **TWO_LOGGERS)
    assert (status["passages"], status["incomplete_passages"]) == (4, 0)
    for start_ns, end_ns, _, sums in status["ledger"]:
        rows = (slow.times_ns >= start_ns) & (slow.times_ns <= end_ns)
        assert sums["D"] == pytest.approx(sum_s3(slow.strain_ue[rows, 1]), rel=1e-5)


def test_a_logger_that_can_no_longer_be_joined_is_reported():
    monitored(pieces([only("AB", STREAM)], 10 * HZ), state="state")
    status = monitored([only("CD", STREAM).rows(slice(400 * HZ, None))], state="state")
    assert (status["passages"], status["unjoined_samples"]) == (4, len(STREAM) - 400 * HZ)
    assert any("could not be joined" in note for note in status["notes"])
