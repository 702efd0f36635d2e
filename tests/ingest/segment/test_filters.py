"""Hum through the whole chain: named without a filter, and gone with one."""

import lzma
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from ingest.passage import Passage
from ingest.segment import Dismissed, Segmenter, SegmenterSettings, snapshot
from ingest.segment.filters import filtered_with_loss
from shm.config.schema import Signal
from shm.intake.intake import passages_of
from tests.support.bridges import monitored, setup_of
from tests.support.cutting import events, only, passages, peaks, segmenter_for
from tests.support.hum import mains_ue, traffic, trains_ue, true_sums_ue3
from tests.support.signals import frame, gauges, rest, sum_s3, train

SAMPLE = Path(__file__).with_name("snapshot-2.xz")


def segmenter_with(first, **settings):
    return Segmenter(replace(segmenter_for(first).layout, settings=SegmenterSettings(**settings)))


def over_the_truth(status, clean_ue, rate_hz):
    counted_ue3 = np.sum([list(sums.values()) for *_, sums in status["ledger"]], axis=0)
    return counted_ue3 / true_sums_ue3(clean_ue, rate_hz, [p[:2] for p in status["ledger"]])


@cache
def without_hum():
    return monitored([frame(traffic(100)[0], 100)])


@pytest.mark.parametrize("under_trains", [False, True])
@pytest.mark.parametrize("mains_hz", [16.7, 50, 60])
def test_hum_is_named_and_a_notch_puts_beta_right(mains_hz, under_trains):
    clean_ue, loaded = traffic(100)
    hum_ue = mains_ue(len(clean_ue), 100, mains_hz) * (loaded if under_trains else 1)
    data = [frame(clean_ue + hum_ue, 100)]
    humming, notched = monitored(data), monitored(data, signal={"notch_hz": mains_hz})
    assert (humming["passages"], humming["incomplete_passages"]) == (6, 0)
    assert (notched["passages"], notched["incomplete_passages"]) == (6, 0)
    assert over_the_truth(notched, clean_ue, 100) == pytest.approx([1] * 4, abs=0.022)
    for name, clean in without_hum()["sensors"].items():
        assert "hum" in humming["sensors"][name]["reservations"]
        assert notched["sensors"][name]["reservations"] == clean["reservations"]
        assert notched["sensors"][name]["beta_miner"] == pytest.approx(
            clean["beta_miner"], abs=0.05
        )


def test_hum_on_one_gauge_does_not_make_it_noisy():
    strain_ue = traffic(100)[0]
    strain_ue[:, [1]] += mains_ue(len(strain_ue), 100, 16.7, 50)
    found = passages(strain_ue, 100)
    assert [{hum.channel for hum in passage.hum} for passage in found] == [{"B"}] * 6
    assert {state for passage in found for state in passage.health} == {"ok"}


def test_a_notch_takes_harmonics_too_and_calibration_sees_its_result():
    clean_ue = gauges(rest(400, 30), train(400), rest(400, 10))
    data = frame(clean_ue + mains_ue(len(clean_ue), 400, 50, third=0.4), 400)
    (passage,) = passages_of([data], setup_of(signal={"notch_hz": [50]}).config)
    assert passage.hum == ()
    assert sum_s3(passage.strain_ue[:, 0]) == pytest.approx(sum_s3(clean_ue[:, 0]), rel=0.02)


@pytest.mark.parametrize("notch_hz", [(), (16.7,)])
def test_hum_that_comes_and_goes_is_no_train(notch_hz):
    strain_ue = gauges(rest(100, 300))
    strain_ue += mains_ue(30000, 100, 16.7) * (np.arange(30000) % 3730 > 2200)[:, None]
    segmenter = segmenter_with(frame(strain_ue, 100), notch_hz=notch_hz)
    assert only(Passage, segmenter.feed(frame(strain_ue, 100)) + segmenter.finish()) == []


@pytest.mark.parametrize("corner_hz", [6, 12, 20])
def test_what_a_lowpass_takes_of_the_load_is_measured(corner_hz):
    true_ue = trains_ue(100)[0]
    data = frame(true_ue + mains_ue(len(true_ue), 100, 60), 100)
    layout = segmenter_with(data, lowpass_hz=corner_hz).layout
    strain_ue, loss = filtered_with_loss(data.times_ns, data.strain_ue, layout)
    gauge = np.ptp(true_ue, axis=0).argmax()
    lost = 1 - sum_s3(strain_ue[:, gauge]) / sum_s3(true_ue[:, gauge])
    assert loss[gauge] == pytest.approx(lost, abs=0.03)


@pytest.mark.parametrize("settings", [{"lowpass_hz": 25}, {"notch_hz": (50,)}])
def test_a_filter_that_cannot_work_at_this_rate_changes_nothing(settings):
    data = frame(gauges(train(50)), 50)
    layout = segmenter_with(data, **settings).layout
    assert np.array_equal(
        filtered_with_loss(data.times_ns, data.strain_ue, layout)[0], data.strain_ue
    )


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(50, 50), (20, 60)])
@pytest.mark.parametrize("humming", [[0, 1, 2, 3], [1]])
def test_a_slow_beat_is_no_train_and_is_named(rate_hz, mains_hz, humming):
    clean_ue = traffic(rate_hz, apart_s=200)[0]
    strain_ue = clean_ue.copy()
    strain_ue[:, humming] += mains_ue(len(clean_ue), rate_hz, mains_hz, wander_hz=0.05)
    status = monitored([frame(strain_ue, rate_hz)])
    assert status["passages"] in (6, 7)  # Its first swing may be counted.
    # The beat is not subtracted, so it adds to the damage.
    assert over_the_truth(status, clean_ue, rate_hz) == pytest.approx([1.15] * 4, abs=0.2)
    named = ["hum" in sensor["reservations"] for sensor in status["sensors"].values()]
    assert np.flatnonzero(named).tolist() == humming


def test_a_creeping_train_is_no_beat():
    bogies = 40 * (1 - np.cos(2 * np.pi * np.arange(300 * 50) / (15 * 50)))
    for rest_s in (3, 100):
        (passage,) = passages(gauges(rest(50, rest_s), bogies, rest(50, rest_s)))
        assert passage.hum == ()
        assert sum_s3(passage.strain_ue[:, 0]) == pytest.approx(20 * 80**3, rel=0.1)


def test_a_beat_that_grows_is_still_no_train():
    beat_ue = mains_ue(1500 * 20, 20, 60.02, wander_hz=0)[:, 0] * np.linspace(0.5, 1.5, 1500 * 20)
    beat_ue[:20000] *= 0.6
    assert passages(gauges(beat_ue, count=2), 20) == []


def test_weak_trains_on_noisy_gauges_are_not_waited_for_as_beats():
    strain_ue = gauges(*[rest(50, 20), train(50, 15)] * 6, rest(50, 20), noise_ue=2)
    assert len(passages(strain_ue)) == 6


def test_a_beat_that_has_ceased_is_forgotten():
    beat_ue = mains_ue(1000 * 10, 10, 50, wander_hz=0.03)[:, 0]
    found = events(frame(gauges(beat_ue, rest(10, 2100), train(10, 15), rest(10, 60)), 10))
    assert "hum" in [event.reason for event in only(Dismissed, found)]
    last = only(Passage, found)[-1]
    assert (last.hum, peaks([last])) == ((), pytest.approx([15], abs=3))


def beat_and_hum():
    """Two trains under a slow beat, and under hum that is notched."""
    strain_ue = gauges(
        rest(50, 930), train(50), rest(50, 40), train(50, 150), rest(50, 30), count=2
    )
    strain_ue += mains_ue(len(strain_ue), 50, 50.043, 10, 0) + mains_ue(len(strain_ue), 50, 16.7)
    return frame(strain_ue.round(2), 50)


@pytest.mark.parametrize("seed", range(2))
def test_neither_chunks_nor_restarts_change_a_filtered_passage(seed):
    whole, settings = beat_and_hum(), {"notch_hz": (16.7,), "lowpass_hz": 12.0}
    at_once, restarted, found = *(segmenter_with(whole, **settings) for _ in "ab"), []
    expected = only(Passage, at_once.feed(whole))
    for piece in whole.split(np.unique(np.random.default_rng(seed).integers(1, len(whole), 60))):
        found += only(Passage, restarted.feed(piece))
        restarted = snapshot.load(snapshot.dump(restarted))
    assert at_once.beat
    assert snapshot.dump(restarted) == snapshot.dump(at_once)
    assert len(found) == 2
    np.testing.assert_equal([vars(each) for each in found], [vars(each) for each in expected])


def test_late_messages_change_no_filtered_passage():
    whole, signal = beat_and_hum(), {"notch_hz": [16.7]}
    messages = whole.split(np.arange(500, len(whole), 500))
    late = [each for n, each in enumerate(messages) if n % 9 != 8] + messages[8::9]
    assert monitored(late, signal=signal)["ledger"] == monitored([whole], signal=signal)["ledger"]


def test_a_stored_state_of_version_2_goes_on():
    """The sample is of `beat_and_hum` at 988 s, with a notch at 16.7 Hz and a lowpass at 12 Hz."""
    segmenter = snapshot.load(lzma.decompress(SAMPLE.read_bytes()))
    assert segmenter.layout.settings == SegmenterSettings(notch_hz=(16.7,), lowpass_hz=12)
    (passage,) = only(Passage, segmenter.feed(beat_and_hum().rows(slice(988 * 50, None))))
    assert [hum.amplitude_ue for hum in passage.hum] == pytest.approx([10] * 2, abs=1)
    assert peaks([passage]) == pytest.approx([160], abs=12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"notch_hz": [0.05]}, "would take out the trains"),
        ({"notch_hz": 50, "rate_hz": 25}, "Sample at another rate"),
        ({"notch_hz": True}, "must be a number"),
        ({"notch_hz": list(range(10, 30))}, "try lowpass_hz"),
        ({"lowpass_hz": 0}, "greater than or equal to 1"),
    ],
)
def test_a_filter_that_cannot_be_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Signal(**keys)


@pytest.mark.parametrize("settings", [{"notch_hz": (16.7,)}, {"lowpass_hz": 8.0}])
def test_a_filter_adds_no_hum_to_the_collapsed_head_of_a_slow_approach(settings):
    approach = np.linspace(0, 2.8, 1500)
    clean_ue = gauges(rest(100, 40), approach, np.full(500, 2.8), train(100), rest(100, 12))
    data = frame(clean_ue + mains_ue(len(clean_ue), 100, 16.7), 100)
    (passage,) = only(Passage, segmenter_with(data, **settings).feed(data))
    assert np.diff(passage.times_ns).max() > 4e8
    assert (passage.incomplete, passage.hum) == (False, ())
    assert np.abs(passage.strain_ue[:40]).max() < 4


def test_noise_on_a_slight_offset_is_no_load_at_the_end_of_a_record():
    clean_ue = gauges(rest(200, 30), train(200), np.full(600, 4.0), count=1, noise_ue=0.9)
    data = frame(clean_ue + mains_ue(len(clean_ue), 200, 16.7), 200)
    segmenter = segmenter_with(data, notch_hz=(16.7,))
    (passage,) = only(Passage, segmenter.feed(data) + segmenter.finish())
    assert np.abs(passage.strain_ue[-300:]).max() > 6
    assert not passage.incomplete
