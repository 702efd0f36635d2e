"""What only a wire can do is taken out of a passage, and what a load can do is counted."""

import numpy as np
import pytest

from ingest.passage import Passage
from ingest.segment import Dismissed, snapshot
from tests.support.cutting import events, only, passages, segmenter_for
from tests.support.signals import GAINS, T0_NS, frame, gauges, rest, shape, sum_s3, train

START_S = 30


def bogies(rate_hz, peaks_ue=(200, 180, *[110, 90, 150, 120] * 4), apart_s=0.8):
    """A stringer's strain: one bump for each bogie."""
    seconds = np.arange(round((len(peaks_ue) + 1) * apart_s * rate_hz)) / rate_hz
    bumps = (np.exp(-(((seconds / apart_s - n - 1) / 0.22) ** 2)) for n in range(len(peaks_ue)))
    return sum(peak * bump for peak, bump in zip(peaks_ue, bumps, strict=True))


def reading(load, rate_hz, count=3, after_s=12):
    return gauges(rest(rate_hz, START_S), load, rest(rate_hz, after_s), count=count, noise_ue=0.1)


def pulse(kind, rate_hz, seconds):
    rows = max(1, round(seconds * rate_hz))
    part = (np.arange(rows) + 0.5) / rows
    return {
        "flat": np.ones(rows),
        "sine": np.sin(np.pi * part),
        "triangle": 1 - np.abs(2 * part - 1),
        "decaying": np.exp(-3 * np.arange(3 * rows) / rows),
        "oscillating": np.cos(2.2 * np.arange(rows)) * np.exp(-part),
        "ragged": np.r_[1, np.random.default_rng(0).uniform(-0.3, 1, rows - 1)],
    }[kind]


def add(strain, rate_hz, at_s, added):
    strain[round((START_S + at_s) * rate_hz) :][: len(added)] += added


def kinds(passage):
    return [(each.channel, each.kind) for each in passage.disturbances]


def assert_counted(passage, load, rel=0.04):
    count = len(passage.channels)
    assert (passage.health, passage.incomplete) == (("ok",) * count, False)
    true_ue3 = sum_s3(np.r_[0, load]) * np.abs(GAINS[:count]) ** 3
    assert [sum_s3(each) for each in passage.strain_ue.T] == pytest.approx(true_ue3, rel=rel)


@pytest.mark.parametrize("rate_hz", [20, 100, 1000])
@pytest.mark.parametrize("kind", ["flat", "sine", "decaying", "oscillating", "ragged"])
def test_arcs_on_all_gauges_are_cut_out_of_the_train(kind, rate_hz):
    load = bogies(rate_hz)
    strain = reading(load, rate_hz)
    for at_s, sizes_ue in ((3.55, [1500, 1500, 1500]), (9.95, [-1500, 1100, -2200])):
        add(strain, rate_hz, at_s, np.outer(pulse(kind, rate_hz, 0.1), sizes_ue))
    (passage,) = passages(strain, rate_hz)
    assert_counted(passage, load, rel=0.06)
    assert kinds(passage) == [(name, "glitch") for name in "AABBCC"]


@pytest.mark.parametrize("seed", range(30))
def test_a_glitch_is_cut_out_and_listed_with_what_was_removed(seed):
    rng = np.random.default_rng(seed)
    rate_hz, count = rng.choice([25, 50, 200]), rng.integers(1, 5)
    added_ue = rng.choice([-9000, -3500, 1500, 3500]) * pulse(
        rng.choice(["flat", "sine", "triangle"]), rate_hz, rng.choice([0, 0.06, 0.3, 1])
    )
    load, at_s = train(rate_hz, seconds=20), rng.choice([-2.4, rng.uniform(3, 15), 21])
    strain = reading(load, rate_hz, count)
    add(strain[:, 0], rate_hz, at_s, added_ue)
    (passage,) = passages(strain, rate_hz)
    assert_counted(passage, load)
    (glitch,) = passage.disturbances
    assert (glitch.channel, glitch.kind) == ("A", "glitch")
    assert glitch.size_ue == pytest.approx(added_ue[np.abs(added_ue).argmax()], abs=60)
    inside = (passage.times_ns >= glitch.start_ns) & (passage.times_ns <= glitch.end_ns)
    rows = np.rint((passage.times_ns[inside] - T0_NS) * rate_hz / 1e9).astype(int)
    restored_ue = passage.strain_ue[inside, 0] + passage.baseline_ue[0] + glitch.removed_ue
    assert restored_ue == pytest.approx(strain[rows, 0])
    if passage.filled is not None:
        assert not passage.filled[~inside].any()


def test_samples_that_were_cut_out_or_missing_are_marked_as_filled():
    strain = reading(train(100), 100)
    assert passages(strain, 100)[0].filled is None
    strain[3500, 0] += 800
    strain[3600:3610, 1] = np.nan
    strain[3700:3720, 2] = 9999  # The logger's limit hides the train.
    (passage,) = passages(strain, 100)
    assert passage.filled.sum(axis=0).tolist() == [1, 10, 20]
    assert kinds(passage) == [("A", "glitch"), ("C", "glitch")]


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize(("size_ue", "seconds"), [(3500, 0.3), (9000, 1), (300, 0.3)])
def test_a_glitch_between_trains_is_dismissed_and_hides_no_train(count, size_ue, seconds):
    strain = gauges(rest(50, 50), train(50), rest(50, 12), count=count, noise_ue=0.1)
    add(strain[:, 0], 50, 5, size_ue * pulse("flat", 50, seconds))
    found = events(frame(strain, 50))
    assert [event.may_be_train for event in only(Dismissed, found)] == [False]
    (passage,) = only(Passage, found)
    assert_counted(passage, train(50))


@pytest.mark.parametrize("seed", range(24))
def test_a_jump_of_the_zero_is_taken_off_and_holds_up_no_train(seed):
    rng = np.random.default_rng(seed)
    rate_hz, count = rng.choice([100, 250]), rng.integers(1, 4)
    size_ue = rng.choice([-1, 1]) * rng.choice([60, 500, 2000, 3900, 9000])
    load, jumping = bogies(rate_hz), rng.choice([1, count])
    strain = gauges(
        rest(rate_hz, START_S), *[load, rest(rate_hz, 15)] * 2, count=count, noise_ue=0.1
    )
    rows = np.arange(len(strain)) - round((START_S + 4.4) * rate_hz)
    risen = np.clip(rows / (1 if abs(size_ue) < 100 else rng.integers(1, 4)), 0, 1)
    strain[:, :jumping] += size_ue * (risen - seed % 2 * (rows > 2.4 * rate_hz))[:, None]
    whole = frame(strain, rate_hz)
    first, second = only(Passage, segmenter_for(whole).feed(whole))
    assert kinds(first) == [(name, "zero_jump") for name in "ABC"[:jumping]]
    assert first.disturbances[0].size_ue == pytest.approx(size_ue, abs=8)
    assert_counted(first, load, rel=0.06)
    assert_counted(second, load)


@pytest.mark.parametrize("size_ue", [2000, -310])
def test_a_jump_in_a_triggered_record_leaves_it_whole(size_ue):
    load = bogies(100)
    strain = gauges(rest(100, 2), load, rest(100, 2.03), count=1)
    strain[640:] += size_ue
    (passage,) = passages(strain, 100)
    assert_counted(passage, load)
    assert np.abs(passage.strain_ue[:50]).max() < 5


def test_an_offset_that_comes_gradually_is_counted_and_marked():
    strain = reading(train(50), 50, after_s=40)
    strain[:, 0] += np.interp(np.arange(len(strain)) / 50, [33, 38], [0, 90])
    (passage,) = passages(strain, 50)
    assert kinds(passage) == [("A", "zero_jump"), ("A", "doubtful")]
    assert np.ptp(passage.strain_ue[:, 0]) == pytest.approx(290, abs=5)


def axles(rate_hz):
    """Right under a rail: a locomotive's sharp pulses, and those of empty cars."""
    axle = np.r_[shape(rate_hz, (0, 0), (0.02, 1), (0.04, 0)), rest(rate_hz, 0.3)]
    return np.concatenate([size_ue * axle for size_ue in [450] * 4 + [100] * 20])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(
    ("rate_hz", "load"),
    [
        (100, 6 * bogies(100)),
        (100, bogies(100, (1100, 1200), 0.4)),
        (100, bogies(100, (300, 300, *[60] * 20), 0.4)),
        (20, bogies(20, (300, 300, *[60] * 20), 0.4)),
        (10, bogies(10, apart_s=0.4)),
        (100, axles(100)),
        (1000, axles(1000)),
    ],
    ids=["heavy", "lone", "empties", "slow empties", "slow", "axles", "fast axles"],
)
def test_loads_are_counted_in_full_and_not_doubted(rate_hz, load, count):
    (passage,) = passages(reading(load, rate_hz, count), rate_hz)
    assert_counted(passage, load)
    assert (passage.disturbances, passage.filled) == ((), None)


@pytest.mark.parametrize(
    ("blow_ue", "times_s", "doubted"),
    [
        ([45, -16], [4], 0),
        ([45, -16], [3.9, 4, 4.1], 0),
        ([30], [4], 0),
        ([180], [4], 1),
        ([300], [4], 1),
        ([550], [4], 1),
    ],
)
def test_a_blow_is_counted_and_doubted_only_if_it_matters(blow_ue, times_s, doubted):
    load = bogies(200)
    for at_s in times_s:
        add(load, 200, at_s - START_S, blow_ue)
    strain = reading(bogies(200), 200)
    strain[:, 0] = reading(load, 200)[:, 0]
    (passage,) = passages(strain, 200)
    assert sum_s3(passage.strain_ue[:, 0]) == pytest.approx(sum_s3(load), rel=0.04)
    assert kinds(passage) == [("A", "doubtful")] * doubted


@pytest.mark.parametrize(("rows", "at_s"), [(6, 4), (1, -2)], ids=["flat", "clear of the train"])
def test_a_pulse_of_a_blows_size_is_cut_if_no_blow_can_have_made_it(rows, at_s):
    strain = reading(bogies(200), 200)
    add(strain[:, 0], 200, at_s, np.full(rows, 400))
    (passage,) = passages(strain, 200)
    assert_counted(passage, bogies(200))
    assert kinds(passage) == [("A", "glitch")]


def on_two_spans(load, apart_s, rate_hz=50, trains=1):
    first = np.r_[rest(rate_hz, START_S), load, rest(rate_hz, apart_s + len(load) / rate_hz)]
    both = np.c_[first, np.roll(first, len(load) + round(apart_s * rate_hz))]
    strain = np.r_[np.tile(both, (trains, 1)), np.zeros((10 * rate_hz, 2))]
    return strain + np.random.default_rng(0).normal(0, 0.2, strain.shape)


@pytest.mark.parametrize("apart_s", [0, 7, 100])
@pytest.mark.parametrize(
    "load",
    [shape(32, (0, 0), (4.5, 8), (9, 0)), bogies(32), train(32, seconds=50, ripple=0)],
    ids=["light", "stringer", "smooth"],
)
def test_a_train_that_crosses_two_spans_in_turn_is_one_passage(load, apart_s):
    found = passages(on_two_spans(load, apart_s, 32, trains=2), 32)
    assert [passage.incomplete for passage in found] == [False] * 2
    for passage in found:
        assert np.ptp(passage.strain_ue, axis=0) == pytest.approx([load.max()] * 2, abs=2)


def test_a_gauge_that_feels_no_train_joins_none():
    strain = gauges(*[rest(50, START_S), train(50)] * 3, rest(50, 60), count=3)
    strain[:, 2] = gauges(np.zeros(len(strain)))[:, 2]
    found = passages(strain)
    assert [(each.end_ns - each.start_ns) / 1e9 for each in found] == pytest.approx([19] * 3, abs=2)


def test_a_gauge_that_wanders_joins_no_trains():
    strain = gauges(*[rest(32, 90), train(32)] * 4, rest(32, 30), count=3)
    strain[800:, 2] += np.random.default_rng(0).normal(0, 2, len(strain) - 800).cumsum()
    assert sum(np.ptp(passage.strain_ue[:, 0]) > 100 for passage in passages(strain, 32)) == 4


@pytest.mark.parametrize("seed", range(4))
def test_neither_chunks_nor_restarts_change_a_repair_or_a_wait(seed):
    strain = on_two_spans(bogies(50), 9, trains=2)
    strain[1700:1705] += 1500
    strain[2900:, 1] += 5000
    whole = frame(strain, 50)
    segmenter, found = segmenter_for(whole), []
    for piece in whole.split(np.unique(np.random.default_rng(seed).integers(1, len(whole), 40))):
        found += segmenter.feed(piece)
        segmenter = snapshot.load(snapshot.dump(segmenter))
    found, expected = only(Passage, found + segmenter.finish()), only(Passage, events(whole))
    assert [len(passage.disturbances) for passage in expected] == [3, 0]
    np.testing.assert_equal(list(map(vars, found)), list(map(vars, expected)))


@pytest.mark.parametrize(
    ("first_s", "last_s", "cut"),
    [(0, 14, (False, False)), (0, 7.4, (False, True)), (4.6, 14, (True, False))],
)
def test_a_record_that_starts_or_stops_between_two_bogies_is_cut(first_s, last_s, cut):
    coach = np.r_[bogies(100, (150, 150), 0.3), rest(100, 1.1)]
    strain = gauges(rest(100, 2), *[coach] * 5, rest(100, 2))
    (passage,) = passages(strain[round(100 * first_s) : round(100 * last_s)], 100)
    assert (passage.cut_start, passage.cut_end) == cut


@pytest.mark.parametrize("every", [1, 2, 6])
@pytest.mark.parametrize("number", [4, 5, 8])
def test_the_real_stringers_records_are_whole_and_sound(field_data, number, every):
    table = np.loadtxt(field_data / f"stringer/train{number}.csv", delimiter=",", skiprows=1)
    (passage,) = passages(table[::every, 1:], 1024 / every)
    assert (passage.health, passage.incomplete, passage.disturbances) == (("ok",) * 3, False, ())


def stringer(field_data, number):
    """A real train at 204.8 Hz, with 8 s of rest on either side."""
    real = np.loadtxt(field_data / f"stringer/train{number}.csv", delimiter=",", skiprows=1)[
        ::5, 1:
    ]
    noise = np.random.default_rng(0).normal(0, real[:60].std(axis=0), (1640, 3))
    return np.r_[noise + real[:40].mean(axis=0), real, noise + real[-40:].mean(axis=0)]


@pytest.mark.parametrize("number", [4, 5, 8])
def test_what_lost_seconds_leave_of_a_real_train_is_no_glitch(field_data, number):
    whole, rng = frame(stringer(field_data, number), 204.8), np.random.default_rng(number)
    for _ in range(20):
        seconds = (np.arange(len(whole)) + rng.integers(205)) // 205
        found = only(Passage, events(whole.rows((rng.random(99) > 0.25)[seconds])))
        assert not any(passage.disturbances for passage in found)


@pytest.mark.parametrize("number", [4, 5, 8])
def test_a_glitch_casts_no_doubt_on_the_axles_of_a_real_train(field_data, number):
    real = stringer(field_data, number)
    loaded = np.flatnonzero(real[:, 0] - real[0, 0] > 50)
    for row in np.linspace(loaded[0], loaded[-1], 12).astype(int):
        strain = real.copy()
        strain[row : row + 12, 0] += 3500
        assert kinds(*passages(strain, 204.8)) == [("A", "glitch")]


@pytest.mark.parametrize("rate_hz", [20, 100])
@pytest.mark.parametrize("step_ue", [60, 150, 400])
def test_a_load_that_comes_and_goes_at_once_is_no_jump(rate_hz, step_ue):
    load = step_ue + train(rate_hz, 120, 6, 0.3)
    (passage,) = passages(reading(load, rate_hz), rate_hz)
    assert not passage.disturbances
    assert_counted(passage, load)
