"""A lost message is a gap inside the passage: it neither splits a train nor cuts it."""

import numpy as np
import pytest

from ingest.passage import Passage
from tests.support.bridges import monitored
from tests.support.cutting import HZ, events, only, peaks
from tests.support.signals import frame, gauges, rest, train


def without(whole, seconds):
    return whole.rows(~np.isin(np.arange(len(whole)) // round(whole.rate_hz), seconds))


def two_bogies(rate_hz, before_s):
    """A train from `before_s` on, under which the span is empty from its 6th to its 9th second."""
    bogie = train(rate_hz, seconds=6)
    load = rest(rate_hz, before_s), bogie, rest(rate_hz, 3), bogie, rest(rate_hz, 12)
    return frame(gauges(*load), rate_hz)


@pytest.mark.parametrize("lost_s", [[-1], [-2, -1, 0], [3, 4, 5, 6, 7], [7], [13, 14, 15, 16]])
@pytest.mark.parametrize(("rate_hz", "before_s"), [(10, 40), (100, 40), (100, 3)])
def test_lost_seconds_leave_one_passage_with_its_start_and_end(rate_hz, before_s, lost_s):
    found = events(without(two_bogies(rate_hz, before_s), np.add(lost_s, before_s)))
    (passage,) = only(Passage, found)
    assert (passage.cut_start, passage.cut_end, passage.has_gap) == (False, False, True)
    assert np.abs(passage.strain_ue[[0, -1]]).max() < 3


def test_a_start_that_lies_in_a_long_gap_is_cut():
    (passage,) = only(Passage, events(without(two_bogies(HZ, 40), range(33, 42))))
    assert passage.cut_start


@pytest.mark.parametrize("seed", range(4))
def test_a_lossy_link_gives_each_train_once_and_late_messages_mend_it(seed):
    whole = frame(gauges(*[rest(HZ, 30), train(HZ)] * 4, rest(HZ, 20), seed=seed), HZ)
    messages = whole.split(np.arange(HZ, len(whole), HZ))
    lost = np.random.default_rng(seed).random(len(messages)) < 0.25
    in_time = [each for each, late in zip(messages, lost, strict=True) if not late]
    found = only(Passage, events(*in_time))
    assert peaks(found) == pytest.approx([200] * 4, abs=5)
    assert not any(passage.cut_start or passage.cut_end for passage in found)
    late = [each for each in messages if each not in in_time]
    assert monitored(in_time + late)["ledger"] == monitored([whole])["ledger"]
