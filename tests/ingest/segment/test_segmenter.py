"""One test or more for each thing that the field does."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.passage import Passage
from ingest.segment import Dismissed, snapshot
from tests.support.cutting import HZ, events, only, passages, peaks, segmenter_for, trains_every
from tests.support.signals import T0_NS, frame, gauges, rest, shape, sum_s3, train


def load_ratio(passage, whole_ue, channel=0):
    return (sum_s3(passage.strain_ue[:, channel]) / sum_s3(whole_ue[:, channel])) ** (1 / 3)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("peak_ue", [10, 1000])
@pytest.mark.parametrize("rate_hz", [20, 250, 5000])
def test_any_rate_and_any_weight_of_train(rate_hz, peak_ue, count):
    quiet, loaded = rest(rate_hz, 20), train(rate_hz, peak_ue)
    found = passages(gauges(quiet, loaded, quiet, loaded, quiet, count=count), rate_hz)
    assert peaks(found) == pytest.approx([peak_ue] * 2, abs=5)
    assert not any(passage.incomplete or passage.overlap for passage in found)
    assert np.abs(found[1].strain_ue[:rate_hz].mean(axis=0)).max() < 0.5


@pytest.mark.parametrize("rest_s", [2, 40])
def test_a_smooth_plateau_is_one_passage(rest_s):
    strain = gauges(rest(HZ, rest_s), train(HZ, seconds=90, ripple=0), rest(HZ, rest_s))
    (passage,) = passages(strain)
    assert load_ratio(passage, strain) == pytest.approx(1, abs=0.005)
    assert np.median(passage.strain_ue[:, 0]) == pytest.approx(200, abs=1)


@pytest.mark.parametrize("width_s", [5, 20, 60])
@pytest.mark.parametrize("peak_ue", [60, 300])
def test_a_slow_approach_and_recovery_are_inside(width_s, peak_ue):
    seconds = np.arange(-6 * width_s * HZ, 6 * width_s * HZ) / HZ
    strain = gauges(rest(HZ, 60), peak_ue * np.exp(-((seconds / width_s) ** 2) / 2), noise_ue=0.3)
    (passage,) = passages(strain)
    assert load_ratio(passage, strain) == pytest.approx(1, abs=0.025)


@pytest.mark.parametrize("ripple", [0, 1])
def test_empty_cars_stay_with_their_locomotives(ripple):
    cars = 20 * (1 - ripple * (1 + np.sin(np.arange(60 * HZ) * 4 / HZ)) / 2)
    locomotives = shape(HZ, (0, 0), (1, 300), (4, 300), (5, 20))
    found = passages(gauges(rest(HZ, 30), locomotives, cars, train(HZ, 300, 6), rest(HZ, 30)))
    assert len(found) == 1


def test_a_train_that_stops_for_ten_minutes_is_one_passage_in_bounded_memory():
    rate_hz = 5000
    arrival, departure = np.split(train(rate_hz), 2)
    standing = np.full(10 * rate_hz, arrival[-1])
    pieces = [rest(rate_hz, 10), arrival, *[standing] * 60, departure, rest(rate_hz, 10)]
    segmenter, found, at_s = segmenter_for(frame(gauges(arrival), rate_hz)), [], 0.0
    tracemalloc.start()
    for seed, piece in enumerate(pieces):
        found += only(Passage, segmenter.feed(frame(gauges(piece, seed=seed), rate_hz, at_s)))
        at_s += len(piece) / rate_hz
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (passage,) = found
    assert (passage.thinned, passage.incomplete) == (True, False)
    assert peaks(found) == pytest.approx([200], abs=5)
    assert peak_bytes < 70e6  # all its rows and times would be 120 MB


def test_trains_are_found_beside_a_parked_load_and_after_it_leaves():
    busy = np.r_[trains_every(5, 8, 20), rest(20, 60)]
    arrival = shape(20, (0, 0), (10, 80))
    found = passages(gauges(rest(20, 60), arrival, busy + 80, arrival[::-1], busy), 20)
    assert peaks(found) == pytest.approx([80, *[150] * 8, 80, *[150] * 8], abs=5)
    assert [index for index, passage in enumerate(found) if passage.incomplete] == [0, 9]


@pytest.mark.parametrize("jumping", [[0], [0, 1], [0, 1, 2, 3]])
@pytest.mark.parametrize("minutes", [0.8, 6])
def test_a_zero_that_jumps_is_no_train_and_hides_none(jumping, minutes):
    strain = gauges(rest(20, 60), trains_every(minutes, 4, 20), rest(20, 20))
    strain[20 * 60 + 7 :, jumping] += 400
    found = events(frame(strain, 20))
    assert peaks(only(Passage, found)) == pytest.approx([150] * 4, abs=5)
    assert len(only(Dismissed, found)) == 1


@pytest.mark.parametrize("hours", [24, 1])
def test_temperature_is_no_train(hours):
    day = 50 * np.sin(np.linspace(0, 2 * np.pi, hours * 3600 * 20))
    day[len(day) // 2 :][: 12 * 20] += train(20, 15)
    (passage,) = passages(gauges(day, count=2), 20)
    assert passage.start_ns - T0_NS == pytest.approx(hours * 1800e9, abs=45e9)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("noise_ue", [0.2, 1, 5])
@pytest.mark.parametrize("rate_hz", [20, 200])
def test_noise_with_bursts_is_no_train(rate_hz, noise_ue, count):
    noise = np.random.default_rng(3).normal(0, noise_ue, (900 * rate_hz, count))
    noise[np.arange(len(noise)) // rate_hz % 60 >= 50] *= 2
    assert passages(noise, rate_hz) == []


@pytest.mark.parametrize("count", [1, 4])
def test_constant_channels_and_spikes_are_no_train(count):
    assert passages(gauges(rest(HZ, 100), noise_ue=0, count=count)) == []
    spiky = gauges(rest(HZ, 100), count=count)
    spiky[[7, 2000, 2001, 2999, 3000], 0] += 900
    assert passages(spiky) == []


def test_mains_hum_is_no_train_and_hides_none():
    strain = gauges(rest(1000, 40), train(1000), rest(1000, 20))
    strain += 8 * np.sin(2 * np.pi * 50 * np.arange(len(strain)) / 1000)[:, None]
    (passage,) = passages(strain, 1000)
    assert passage.end_ns - passage.start_ns < 25e9


def test_one_gauge_needs_a_second_unless_it_moves_like_a_load_or_is_alone_under_its_track():
    strain = gauges(rest(HZ, 80))
    strain[40 * HZ : 41 * HZ, 3] += shape(HZ, (0, 0), (0.5, 200), (1, 0))
    found = events(frame(strain, HZ))
    assert (only(Passage, found), [d.reason for d in only(Dismissed, found)]) == ([], ["one_gauge"])
    assert passages(strain, tracks=(1, 1, 2, 2)) == []
    assert len(passages(strain, tracks=(1, 1, 1, 2))) == 1
    strain[41 * HZ : 53 * HZ, 3] += train(HZ)
    assert len(passages(strain)) == 1


@pytest.mark.parametrize(("second_ue", "overlap"), [(0, False), (120, True)])
def test_trains_on_two_tracks_are_one_passage_and_marked(second_ue, overlap):
    strain = gauges(rest(HZ, 80))
    strain[30 * HZ : 42 * HZ] += train(HZ)[:, None] * [1, 1, 0.3, 0.2]
    strain[38 * HZ : 50 * HZ] += train(HZ, second_ue)[:, None] * [0.2, 0.3, 1, 1]
    (passage,) = passages(strain, tracks=(1, 1, 2, 2))
    assert passage.overlap == overlap


@pytest.mark.parametrize("ripple", [0, 0.2])
@pytest.mark.parametrize(
    ("first_s", "last_s", "incomplete"),
    [
        (46, None, [True, False]),
        (41, None, [True, False]),
        (0, 98, [False, True]),
        (46, 70, [True]),
    ],
)
def test_a_record_that_starts_or_ends_inside_a_train(first_s, last_s, incomplete, ripple):
    one = np.r_[rest(HZ, 40), train(HZ, ripple=ripple)]
    found = passages(gauges(one, one, rest(HZ, 40))[first_s * HZ : last_s and last_s * HZ])
    assert peaks(found) == pytest.approx([200] * len(incomplete), abs=5)
    assert [passage.incomplete for passage in found] == incomplete


def test_a_record_wholly_inside_a_train_is_counted():
    (passage,) = passages(gauges(train(HZ, seconds=30, ripple=0.5))[3 * HZ : -3 * HZ])
    assert passage.incomplete
    assert peaks([passage]) == pytest.approx([100], abs=5)


@pytest.mark.parametrize("as_nulls", [False, True])
@pytest.mark.parametrize("gap_s", [0.2, 4])
def test_a_gap_inside_a_train_leaves_one_incomplete_passage(gap_s, as_nulls):
    whole = frame(gauges(rest(HZ, 40), train(HZ), rest(HZ, 20)), HZ)
    lost = np.zeros(len(whole), dtype=bool)
    lost[44 * HZ + 3 :][: round(gap_s * HZ)] = True
    whole.strain_ue[lost] = np.nan
    (passage,) = only(Passage, events(whole if as_nulls else whole.rows(~lost)))
    assert passage.incomplete
    assert set(passage.health) == {"ok"}
    assert peaks([passage]) == pytest.approx([200], abs=5)


@pytest.mark.parametrize("ripple", [0, 0.2])
@pytest.mark.parametrize("apart_s", [20, 4000])
@pytest.mark.parametrize("rate_hz", [20, 100])
def test_a_triggered_logger_gives_one_passage_a_record(rate_hz, apart_s, ripple):
    record = np.r_[rest(rate_hz, 1.2), train(rate_hz, ripple=ripple), rest(rate_hz, 1.2)]
    drift_ue = apart_s / 100
    frames = [frame(gauges(record + drift_ue * n, seed=n), rate_hz, apart_s * n) for n in range(12)]
    found = only(Passage, events(*frames))
    assert peaks(found) == pytest.approx([200] * 12, abs=5)
    assert all(abs(passage.strain_ue[:10, 0].mean()) < 3 for passage in found)
    assert not any(passage.incomplete for passage in found)


def test_jitter_of_a_sample_is_no_gap():
    steady = frame(gauges(rest(HZ, 40), train(HZ), rest(HZ, 20)), HZ)
    jitter_ns = np.random.default_rng(0).integers(-1, 2, len(steady)) * 10**9 // HZ
    found = events(replace(steady, times_ns=steady.times_ns + jitter_ns))
    (passage,) = only(Passage, found)
    assert not passage.incomplete
    assert np.array_equal(passage.strain_ue, only(Passage, events(steady))[0].strain_ue)


def eventful():
    strain = gauges(
        train(20)[70:], rest(20, 45), train(20, 40), rest(20, 9), train(20), rest(20, 3)
    )
    strain[1300:1303, 1] = np.nan
    whole = frame(strain, 20)
    return whole.rows((np.arange(len(whole)) // 50) != 24)


@settings(max_examples=40)
@given(st.sets(st.integers(1, len(eventful()) - 1), max_size=25), st.booleans())
def test_neither_chunks_nor_restarts_change_anything(cuts, restart):
    whole = eventful()
    segmenter, found = segmenter_for(whole), []
    for piece in whole.split(np.array(sorted(cuts), dtype=int)):
        found += segmenter.feed(piece)
        if restart:
            segmenter = snapshot.load(snapshot.dump(segmenter))
    found, expected = only(Passage, found + segmenter.finish()), only(Passage, events(whole))
    assert len(expected) == 3
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_equal(vars(ours), vars(theirs))


def test_a_virtual_gauges_column_decides_nothing():
    strain = gauges(rest(HZ, 100))
    strain[40 * HZ : 52 * HZ, 2:] += train(HZ)[:, None]
    assert passages(strain, permanent=(True, True, False, False)) == []


def test_light_cars_that_only_one_gauge_feels_stay_with_their_locomotives():
    cars = 15 + 4 * np.sin(np.arange(70 * HZ) * 8 / HZ)
    load = np.r_[rest(HZ, 40), shape(HZ, (0, 0), (1, 300), (9, 300), (10, 15)), cars, rest(HZ, 40)]
    noise = np.random.default_rng(0).normal(0, 0.5, (len(load), 2))
    assert len(passages(load[:, None] * [1, 0.3] + noise)) == 1


def test_strain_that_trains_leave_behind_does_not_join_them():
    loads, level_ue = [rest(20, 60)], 0
    for left_ue in (12, 0) * 3:
        loads += [train(20) + np.linspace(level_ue, left_ue, 12 * 20), rest(20, 200) + left_ue]
        level_ue = left_ue
    assert [passage.incomplete for passage in passages(gauges(*loads), 20)] == [False] * 6


@pytest.mark.parametrize("rate_hz", [100, 1000])
def test_axles_that_are_short_pulses_are_a_train(rate_hz):
    axle = np.r_[shape(rate_hz, (0, 0), (0.03, 150), (0.06, 0)), rest(rate_hz, 0.64)]
    (passage,) = passages(gauges(rest(rate_hz, 30), *[axle] * 30, rest(rate_hz, 20)), rate_hz)
    assert set(passage.health) == {"ok"}
    assert sum_s3(passage.strain_ue[:, 0]) == pytest.approx(30 * 150**3, rel=0.06)


def test_a_burst_of_a_few_samples_is_no_train_even_on_the_only_gauge():
    strain = gauges(rest(HZ, 100), count=1)
    strain[3000:3005] += 400
    assert [event.reason for event in only(Dismissed, events(frame(strain, HZ)))] == ["too_brief"]


@pytest.mark.parametrize("seed", range(8))
def test_triggered_records_that_follow_closely_stay_apart(seed):
    rng, frames, at_s = np.random.default_rng(seed), [], 0.0
    for number in range(20):
        load = train(100, rng.choice([100, 200]), rng.uniform(6, 40), rng.choice([0, 0.2]))
        strain = gauges(rest(100, 1), load, rest(100, 1), seed=number) + rng.uniform(-5, 5)
        frames.append(frame(strain, 100, at_s))
        at_s += len(strain) / 100 + 20
    assert len(only(Passage, events(*frames))) == 20
