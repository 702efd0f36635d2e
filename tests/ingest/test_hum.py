"""Hum is found and measured, and a bridge's own tones are not taken for it."""

import numpy as np
import pytest

from ingest.hum import find_hum
from ingest.tones import Grid, lowpassed, notched
from tests.support.hum import mains_ue, trains_ue
from tests.support.signals import frame, gauges, rest, train


def found_in(strain_ue, rate_hz):
    data = frame(strain_ue, rate_hz)
    return find_hum(data.times_ns, data.strain_ue, rate_hz, data.channels)


@pytest.mark.parametrize(
    ("mains_hz", "rate_hz", "sampled_hz"),
    [(16.7, 100, 16.7), (16.7, 20, 3.3), (60, 100, 40), (50, 1000, 50), (98, 256, 98)],
)
def test_hum_at_rest_is_named_as_sampled_on_its_own_gauge(mains_hz, rate_hz, sampled_hz):
    strain_ue = gauges(rest(rate_hz, 10))
    strain_ue[:, [1]] += mains_ue(len(strain_ue), rate_hz, mains_hz, 8)
    strain_ue[5 * rate_hz :][:3, 1] = strain_ue[:, 3] = np.nan
    (hum,) = found_in(strain_ue, rate_hz)
    assert (hum.channel, hum.beat) == ("B", False)
    assert hum.frequency_hz == pytest.approx(sampled_hz, abs=0.11)
    assert hum.amplitude_ue == pytest.approx(8, rel=0.1)


def test_a_slow_beat_is_named_at_rest():
    found = found_in(gauges(rest(50, 300)) + mains_ue(15000, 50, 50.03, wander_hz=0), 50)
    assert [hum.beat for hum in found] == [True] * 4
    assert found[0].frequency_hz == pytest.approx(0.03, rel=0.1)
    assert found[0].amplitude_ue == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("rate_hz", [10, 25, 50, 100])
def test_axles_and_the_floors_modes_are_no_hum(rate_hz):
    rng = np.random.default_rng(rate_hz)
    for true_ue in trains_ue(rate_hz):
        assert found_in(true_ue + rng.normal(0, 0.5, true_ue.shape), rate_hz) == ()


@pytest.mark.parametrize("ringing_hz", [16.7, 50])
@pytest.mark.parametrize("seed", range(3))
def test_ringing_at_the_frequency_of_mains_is_no_hum(ringing_hz, seed):
    load = np.r_[rest(200, 3), train(200), rest(200, 3)]
    for struck_s in np.random.default_rng(seed).uniform(3, 15, 20):
        turned = 2 * np.pi * ringing_hz * (np.arange(len(load)) / 200 - struck_s).clip(0)
        load += 20 * np.exp(-0.02 * turned) * np.sin(turned)
    assert found_in(gauges(load), 200) == ()


@pytest.mark.parametrize("rows", [0, 1, 5, 40])
def test_too_few_rows_hold_no_hum(rows):
    assert find_hum(np.arange(rows) * 10**7, np.zeros((rows, 1)), 100, ["A"]) == ()


@pytest.mark.parametrize("seed", range(12))
def test_a_notch_leaves_the_load_whatever_the_rate_the_phase_and_the_gaps(seed):
    rng = np.random.default_rng(seed)
    rate_hz, tone_hz = int(rng.choice([100, 128, 1000])), rng.choice([16.7, 40, 50])
    load_ue = np.r_[rest(rate_hz, 3), train(rate_hz), rest(rate_hz, 3)]
    hum_ue = mains_ue(len(load_ue), rate_hz, tone_hz + rng.uniform(-0.1, 0.1), rng.uniform(5, 100))
    kept = (rng.random(18) > 0.2)[np.arange(len(load_ue)) // rate_hz]
    grid = Grid.of(frame(hum_ue, rate_hz).times_ns[kept], rate_hz)
    (left_ue,) = notched(grid, (load_ue + hum_ue.T)[:, kept], tone_hz) - load_ue[kept]
    assert left_ue.std() < 0.02 * hum_ue.std() + 0.2


@pytest.mark.parametrize(("tone_hz", "gain"), [(2, 1), (20, 0.5**0.5), (40, 1 / 256)])
def test_the_lowpass_has_butterworths_gain_and_no_delay(tone_hz, gain):
    wave_ue = mains_ue(2000, 200, tone_hz, wander_hz=0).T
    passed_ue = lowpassed(Grid(np.arange(2000), 200), wave_ue, 20)
    assert np.abs(passed_ue - gain * wave_ue)[0, 200:-200].max() < 0.01
