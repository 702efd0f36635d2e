"""Joining several loggers by time keeps every sample, whole or in pieces."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.frame import Frame
from ingest.join import join, joined, margin_ns

T0_NS = 1_700_000_000 * 10**9
MS = 10**6
NAN = np.nan


def logged(channel, rate_hz, start_ms, values):
    times_ns = T0_NS + round(start_ms * MS) + np.arange(len(values)) * round(1e9 / rate_hz)
    return Frame(times_ns, rate_hz, (channel,), np.array(values, dtype=float)[:, None])


def whole(frames):
    return join(frames, T0_NS - 10**12, T0_NS + 10**12)


def table(frames, channels="ABC"):
    """Return a row for each instant: its time from T0, its rate, and each channel's value."""
    parts = [np.empty((0, 2 + len(channels)))]
    for frame in frames:
        columns = dict(zip(frame.channels, frame.strain_ue.T, strict=True))
        values = [columns.get(name, np.full(len(frame), NAN)) for name in channels]
        rates_hz = np.full(len(frame), frame.rate_hz)
        parts.append(np.column_stack([(frame.times_ns - T0_NS) / MS, rates_hz, *values]))
    return np.concatenate(parts)


def test_shared_instants_are_copied_and_a_lone_logger_passes_through():
    got = whole([logged("B", 100, 10, [0.1, 0.2, 0.3]), logged("A", 100, 0, [1, NAN, 3])])
    assert [frame.channels for frame in got] == [("A", "B")]
    expected = [[0, 100, 1, NAN], [10, 100, NAN, 0.1], [20, 100, 3, 0.2], [30, 100, NAN, 0.3]]
    np.testing.assert_array_equal(table(got, "AB"), expected)


def test_the_fastest_leads_and_the_slower_keeps_its_peak_and_then_its_own_rate():
    slow = logged("A", 50, 3, [0, 9, 0, 5, 6])
    got = whole([slow, logged("B", 100, 0, [1, 2, 3, 4, 5])])
    expected = [[0, 100, 0, 1], [10, 100, 0, 2], [20, 100, 9, 3], [30, 100, 9, 4], [40, 100, 0, 5]]
    expected += [[63, 100, 5, NAN], [83, 50, 6, NAN]]
    np.testing.assert_array_equal(table(got, "AB"), expected)


def test_a_span_is_half_open():
    got = join([logged("A", 100, 0, [1, 2, 3, 4])], T0_NS + 10 * MS, T0_NS + 30 * MS)
    assert table(got)[:, 2].tolist() == [2, 3]
    assert join([], 0, T0_NS) == []


def test_a_duplicate_is_used_once_and_other_values_at_its_times_follow():
    first, other = logged("A", 100, 0, range(9)), logged("B", 100, 0, range(9))
    assert table(whole([first, other, first]))[:, 2].tolist() == [*range(9)]
    got = whole([first, other, logged("A", 100, 0, range(20, 29))])
    assert table(got)[:, 2].tolist() == [*range(9), *range(20, 29)]


def test_a_logger_that_gains_a_channel_keeps_its_columns():
    later = Frame(T0_NS + np.array([20, 30]) * MS, 100, ("C", "a"), np.array([[7.0, 3], [8, 4]]))
    got = whole([logged("A", 100, 0, [1, 2]), later])
    np.testing.assert_array_equal(table(got, "AC")[:, 2:], [[1, NAN], [2, NAN], [3, 7], [4, 8]])


@st.composite
def loggers(draw):
    """Draw each logger's frames, with gaps and stamps that jitter. Its values count up from 0."""
    streams = []
    for channel in "ABC"[: draw(st.integers(2, 3))]:
        rate_hz = draw(st.sampled_from([5, 20, 50, 100, 100, 100.02, 128]))
        step_ms, frames, count = 1000 / rate_hz, [], 0
        at_ms = draw(st.sampled_from([0, 5]) | st.floats(0, 300))
        for rows in draw(st.lists(st.integers(4, 40), min_size=1, max_size=5)):
            jitter_ms = draw(st.sampled_from([0, 0, -1, -0.3, 0.01, 0.5, 1])) * step_ms
            frames.append(logged(channel, rate_hz, at_ms + jitter_ms, range(count, count + rows)))
            at_ms += (rows + draw(st.sampled_from([0, 0, 0, 1, 2, 30, 700]))) * step_ms
            count += rows
        streams.append(frames)
    return streams


@settings(max_examples=60)
@given(loggers())
def test_every_sample_is_kept_in_order(streams):
    got = table(whole([frame for frames in streams for frame in frames]))
    assert (np.diff(got[:, 0]) > 0).all()
    for frames, values in zip(streams, got[:, 2:].T, strict=False):
        values = values[~np.isnan(values)]
        assert (np.diff(values) >= 0).all()
        assert np.unique(values).tolist() == [*range(sum(map(len, frames)))]


@settings(max_examples=60)
@given(loggers(), st.data())
def test_pieces_and_streams_give_the_rows_of_the_whole(streams, data):
    frames = [frame for frames in streams for frame in frames]
    expected, margin = table(whole(frames)), margin_ns(frames)
    instants = st.sampled_from(np.concatenate([frame.times_ns for frame in frames]).tolist())
    edges = sorted([0, 2 * T0_NS, *data.draw(st.lists(instants, max_size=8))])
    pieces = []
    for start, end in pairwise(edges):
        near = [
            f for f in frames if f.times_ns[-1] >= start - margin and f.times_ns[0] < end + margin
        ]
        pieces += join(near[::-1], start, end)
    np.testing.assert_array_equal(table(pieces), expected)
    np.testing.assert_array_equal(table(joined([iter(each) for each in streams])), expected)


def test_streams_are_read_only_a_little_ahead_and_have_every_column_from_the_start():
    read_s = {}

    def stream(channel, seconds):
        for second in seconds:
            read_s[channel] = second
            yield logged(channel, 10, 1000 * second, range(10))

    rows = 0
    for frame in joined([stream("B", range(60)), stream("A", range(30, 90))]):
        assert frame.channels == ("B", "A")
        assert min(read_s.values()) - (frame.times_ns[0] - T0_NS) / 1e9 < 10
        rows += len(frame)
    assert rows == 900


@pytest.mark.parametrize("step_s", [-3, -50, -(10**9)])
def test_a_stream_whose_clock_steps_back_loses_nothing(step_s):
    starts_s = [second + (step_s if second >= 60 else 0) for second in range(80)]
    ours = [logged("A", 10, 1000 * at, range(10 * n, 10 * n + 10)) for n, at in enumerate(starts_s)]
    got = table(joined([iter(ours), iter([logged("B", 10, 0, range(800))])]))
    for values in got[:, 2:4].T:
        assert np.sort(values[~np.isnan(values)]).tolist() == [*range(800)]
