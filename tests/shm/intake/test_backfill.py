"""The backfill by itself: what it retracts and emits when samples come late."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.passage import Passage
from shm.intake.backfill import Backfill
from shm.intake.channel_map import ChannelMap
from shm.intake.logger_groups import LoggerGroups
from shm.intake.provenance import Provenance
from shm.intake.segmentation import JournaledSegmenter
from shm.store import passages, replay_journal
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord
from shm.store.replay_journal import EmittedEvent
from tests.support.bridges import setup_of
from tests.support.signals import frame, gauges, rest, sum_s3, train

HZ = 20
# Trains from 40 s to 52 s, and from 82 s to 94 s. With no noise, Σ n·S³ is that of the load.
LOADS = train(HZ), train(HZ, 120)
WHOLE = frame(gauges(rest(HZ, 40), LOADS[0], rest(HZ, 30), LOADS[1], rest(HZ, 30), noise_ue=0), HZ)
SECONDS = WHOLE.split(np.arange(HZ, len(WHOLE), HZ))
SUMS_UE3 = [sum_s3(load) for load in LOADS]


class Stream:
    """A segmenter and its backfill, with the passages that stand after all that they emitted."""

    def __init__(self, db, lost=()):
        config, self.db, self.standing = setup_of().config, db, {}
        channels = ChannelMap(db, config)
        channels.align(WHOLE)
        self.segmenter = JournaledSegmenter(db, config.signal, channels)
        self.backfill = Backfill(
            db, LoggerGroups(db, channels, Provenance(db), several_topics=False)
        )
        for number, second in enumerate(SECONDS):
            if number not in lost:
                self._apply(self.segmenter.feed(second))
                self._receive(second)

    def late(self, *frames):
        """Gives the rows that had no place, and the passages retracted and emitted."""
        unplaced = 0
        for each in frames:
            unplaced += self.backfill.add(each, beside_others=False)
            self._receive(each)
        changes, self.segmenter = self.backfill.resegment(self.segmenter)
        self._apply(changes)
        retracted = [c for c in changes if isinstance(c, EmittedEvent) and c.reason is None]
        return unplaced, retracted, [c for c in changes if isinstance(c, Passage)]

    def sums_ue3(self):
        return [sum_s3(passage.strain_ue[:, 0]) for _, passage in sorted(self.standing.items())]

    def forget_the_journal(self):
        self.segmenter.end_span(replay_journal.SpanEnd.REST, self.segmenter.newest_ns)
        replay_journal.clear(self.db)
        for start_ns, end_ns in self.standing:
            passages.insert(self.db, PassageRecord(start_ns, end_ns), {}, tentative=False)

    def _apply(self, changes):
        for change in changes:
            if isinstance(change, Passage):
                self.standing[change.start_ns, change.end_ns] = change
            elif isinstance(change, EmittedEvent) and change.reason is None:
                del self.standing[change.start_ns, change.end_ns]

    def _receive(self, each):
        times_ns = int(each.times_ns[0]), int(each.times_ns[-1])
        Intervals(self.db, "received").add(*times_ns, int(2 * each.step_ns))


@pytest.fixture
def db():
    with writing(None) as opened:
        yield opened


def test_a_late_second_replaces_its_own_train_and_no_earlier_one(db):
    stream = Stream(db, lost={87})
    (_, holed) = stream.standing.values()
    assert holed.incomplete
    unplaced, (retracted,), (emitted,) = stream.late(SECONDS[87])
    assert (unplaced, retracted.start_ns, emitted.incomplete) == (0, holed.start_ns, False)
    assert stream.sums_ue3() == pytest.approx(SUMS_UE3, rel=1e-9)
    assert stream.backfill.waiting_bytes == 0


def test_with_nothing_late_nothing_changes(db):
    assert Stream(db, lost={45}).late() == (0, [], [])


def test_a_train_that_was_lost_whole_is_emitted_and_nothing_is_retracted(db):
    stream = Stream(db, lost=range(75, 105))
    unplaced, retracted, emitted = stream.late(*SECONDS[75:105])
    assert (unplaced, retracted, len(emitted)) == (0, [], 1)
    assert stream.sums_ue3() == pytest.approx(SUMS_UE3, rel=1e-9)


@settings(max_examples=30)
@given(st.lists(st.integers(0, len(SECONDS) - 2), unique=True, max_size=8), st.booleans())
def test_any_late_seconds_give_the_trains_of_an_orderly_stream(lost, one_by_one):
    with writing(None) as db:
        stream, late = Stream(db, lost), [SECONDS[number] for number in lost]
        for frames in [[each] for each in late] if one_by_one else [late]:
            assert stream.late(*frames)[0] == 0
    assert stream.sums_ue3() == pytest.approx(SUMS_UE3, rel=1e-9)
    assert not any(passage.incomplete for passage in stream.standing.values())


def test_the_stream_goes_on_from_the_segmenter_that_is_returned(db):
    stream = Stream(db, lost={84, *range(88, len(SECONDS))})
    stream.late(SECONDS[84])
    events = [event for second in SECONDS[88:] for event in stream.segmenter.feed(second)]
    (passage,) = (event for event in events if isinstance(event, Passage))
    assert sum_s3(passage.strain_ue[:, 0]) == pytest.approx(SUMS_UE3[1], rel=1e-9)


def test_without_the_journal_a_piece_of_a_stored_train_has_no_place(db):
    stream = Stream(db, lost={45})
    stream.forget_the_journal()
    assert stream.late(SECONDS[45]) == (HZ, [], [])


def test_without_the_journal_an_earlier_record_is_segmented_by_itself(db):
    stream = Stream(db)
    stream.forget_the_journal()
    unplaced, retracted, _ = stream.late(replace(WHOLE, times_ns=WHOLE.times_ns - 3600 * 10**9))
    assert (unplaced, retracted) == (0, [])
    assert stream.sums_ue3() == pytest.approx(2 * SUMS_UE3, rel=1e-9)
