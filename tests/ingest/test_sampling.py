"""The loss from slow sampling, against the `rainflow` package's count of the fast strain."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

from ingest.frame import regular_times
from ingest.hum import Hum
from ingest.sampling import sampling_loss, sufficient_rate_hz
from shm.simulation import Simulation
from shm.simulation.trains import standard_train
from tests.support.signals import record, rest, sum_s3, train

FAST_HZ = 600
STRINGER = [0, 3, 5, 7.5, 10, 12, 15], [0, -0.18, 0, 1, 0, -0.18, 0]
CHORD = [0, 25, 50], [0, 1, 0]
FLAGGED = 0.05


def loss_of(strain_ue, rate_hz):
    columns = strain_ue.reshape(len(strain_ue), -1)
    return sampling_loss(regular_times(0, rate_hz, len(columns)), columns, rate_hz)


@cache
def crossing(member, kmh, kind=2):
    """A standard train over an influence line, with a range of 200 µε and 3 s of rest each side."""
    axles, (along_m, line) = standard_train(kind), {"stringer": STRINGER, "chord": CHORD}[member]
    front_m = np.arange(0, axles.behind_m[-1] + along_m[-1], kmh / 3.6 / FAST_HZ)
    load = np.interp(front_m[:, None] - axles.behind_m, along_m, line, 0, 0) @ axles.axles_kn
    return np.pad(200 * load / np.ptp(load), 3 * FAST_HZ)


def logged(fast_ue, rate_hz, kind=None, cut_off=0.4):
    step, cut_hz = FAST_HZ // rate_hz, cut_off * rate_hz
    if kind == "mean":
        fast_ue = signal.lfilter(np.ones(step) / step, 1, fast_ue)
    elif kind == "fir":
        fast_ue = signal.fftconvolve(fast_ue, signal.firwin(12 * step + 1, cut_hz, fs=FAST_HZ))
    elif kind:
        design = getattr(signal, kind)(4, cut_hz, fs=FAST_HZ, output="sos")
        fast_ue = signal.sosfilt(design, fast_ue)
    return fast_ue[::step] + noise(len(fast_ue[::step]))


def noise(rows, size_ue=0.5, seed=0):
    return np.random.default_rng(seed).normal(0, size_ue, rows)


FILTERS = [(None, 0.5), ("mean", 0.5)] + [
    (kind, cut_off) for kind in ("butter", "bessel", "fir") for cut_off in (0.2, 0.45)
]


@pytest.mark.parametrize("rate_hz", [5, 10, 20, 25, 40, 50])
@pytest.mark.parametrize("kmh", [80, 160])
def test_a_stringer_is_flagged_when_it_loses_over_six_percent(kmh, rate_hz):
    fast_ue, lossy = crossing("stringer", kmh), 0
    true = sum_s3(fast_ue)
    for kind, cut_off in FILTERS:
        slow_ue = logged(fast_ue, rate_hz, kind, cut_off)
        if sum_s3(slow_ue) < 0.94 * true:
            lossy += 1
            assert FLAGGED < loss_of(slow_ue, rate_hz)[0] < 1, (kind, cut_off)
    assert lossy


@pytest.mark.parametrize(("kmh", "rate_hz"), [(40, 10), (80, 10), (80, 20), (160, 20)])
def test_a_slow_chord_passes(kmh, rate_hz):
    for kind, cut_off in FILTERS:
        slow_ue = logged(crossing("chord", kmh, kind=7), rate_hz, kind, cut_off)
        assert loss_of(slow_ue, rate_hz)[0] < 0.04, (kind, cut_off)


@pytest.mark.parametrize("rate_hz", [100, 250])
def test_the_simulator_passes_from_100_hz_on(rate_hz):
    for each in Simulation(8, seed=11, rate_hz=rate_hz).records():
        strain_ue = each.frame.strain_ue
        assert not loss_of(strain_ue - strain_ue[:rate_hz].mean(axis=0), rate_hz).any()


@pytest.mark.parametrize("rate_hz", [20, 25, 50, 100, 1000])
def test_smooth_strain_noise_hum_and_a_blow_lose_nothing(rate_hz):
    smooth_ue = record(3, rate_hz=rate_hz)
    assert not loss_of(smooth_ue - smooth_ue[:rate_hz].mean(axis=0), rate_hz).any()
    load_ue = np.r_[rest(rate_hz, 3), train(rate_hz), rest(rate_hz, 3)]
    rows = len(load_ue)
    hum_ue = 20 * np.sin(2 * np.pi * 16.7 * np.arange(rows) / rate_hz)
    blow_ue = 150.0 * (np.arange(rows) == rows // 2)
    for seed in range(5):
        kinds = load_ue + hum_ue, load_ue + blow_ue, blow_ue, hum_ue, 0 * load_ue
        assert not loss_of(np.transpose(kinds + noise(rows, 0.5, seed)), rate_hz).any()
        assert not loss_of(noise(rows, 10.0, seed), rate_hz).any()


@pytest.mark.parametrize("rate_hz", [20, 50, 100, 200])
def test_a_glitch_is_no_loss(rate_hz):
    load_ue = np.r_[rest(rate_hz, 3), train(rate_hz), rest(rate_hz, 3)]
    for seconds, size_ue in ((0.06, 3500), (0.1, -600), (0.3, 1500)):
        glitch_ue = size_ue * (np.abs(np.arange(len(load_ue)) / rate_hz - 8.01) < seconds / 2)
        assert not loss_of(load_ue + glitch_ue + noise(len(load_ue)), rate_hz).any()


@pytest.mark.parametrize("under_the_train", [False, True])
def test_known_hum_neither_makes_a_loss_nor_hides_one(under_the_train):
    for member, rate_hz, flagged in (("chord", 40, False), ("stringer", 40, True)):
        slow_ue = logged(crossing(member, 160, kind=7), rate_hz)
        times_ns = regular_times(0, rate_hz, len(slow_ue))
        hum_ue = 30 * np.sin(2 * np.pi * 16.7 * times_ns / 1e9)
        if under_the_train:
            hum_ue[: 3 * rate_hz] = hum_ue[-3 * rate_hz :] = 0
        (loss,) = sampling_loss(times_ns, np.c_[slow_ue + hum_ue], rate_hz, [Hum("A", 16.7, 30)])
        assert (loss > FLAGGED) == flagged


def test_gaps_neither_make_a_loss_nor_hide_one():
    for member, kmh, flagged in (("chord", 80, False), ("stringer", 160, True)):
        slow_ue = logged(crossing(member, kmh, kind=7), 20)
        times_ns = regular_times(0, 20, len(slow_ue))
        kept = np.arange(len(slow_ue)) // 20 % 4 != 0
        filled_ue = np.interp(times_ns, times_ns[kept], slow_ue[kept])
        for loss in (
            sampling_loss(times_ns[kept], slow_ue[kept, None], 20),
            loss_of(filled_ue, 20),
        ):
            assert (loss[0] > FLAGGED) == flagged


def test_each_gauge_is_judged_alone_whatever_its_sign_and_gain():
    slow_ue = logged(crossing("stringer", 160), 20, "butter")
    (alone,) = loss_of(slow_ue, 20)
    beside = loss_of(np.c_[slow_ue, -3 * slow_ue, np.nan * slow_ue, 0 * slow_ue], 20)
    assert beside == pytest.approx([alone, alone, 0, 0])
    # A triggered logger may keep little rest.
    assert loss_of(slow_ue[50:-50], 20)[0] > alone / 2
    for rows in range(1, 20):
        assert 0 <= loss_of(slow_ue[70 : 70 + rows], 20)[0] < 1


@pytest.mark.parametrize("rate_hz", [10, 20, 50])
def test_the_rate_that_is_advised_loses_little(rate_hz):
    fast_ue = crossing("stringer", 160)
    advised_hz = sufficient_rate_hz(loss_of(logged(fast_ue, rate_hz), rate_hz)[0], rate_hz)
    assert sum_s3(fast_ue[:: max(int(FAST_HZ // advised_hz), 2)]) > 0.95 * sum_s3(fast_ue)


@cache
def real_ue(path):
    if path.suffix == ".csv":
        return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:], 1024
    healthy = [column for column in range(5, 25) if column != 17]
    strain_ue = 1e6 * np.loadtxt(path, skiprows=4000, usecols=healthy)
    return strain_ue - np.median(strain_ue[:500], axis=0), 250


TRUSS = ["truss/40km.txt", "truss/70km.txt"]
STRINGERS = [f"stringer/train{number}.csv" for number in (4, 5, 8)]


@pytest.mark.parametrize("name", TRUSS + STRINGERS)
def test_real_records_pass_down_to_every_sixth_row(field_data, name):
    strain_ue, rate_hz = real_ue(field_data / name)
    for step in range(1, 7):
        for first in range(step):
            assert not loss_of(strain_ue[first::step], rate_hz / step).any()


@pytest.mark.parametrize(
    ("name", "step"), [(name, 25) for name in TRUSS] + [(STRINGERS[0], 20), (STRINGERS[1], 100)]
)
def test_real_records_are_flagged_where_they_lose_much(field_data, name, step):
    strain_ue, rate_hz = real_ue(field_data / name)
    phases = [strain_ue[first::step] for first in range(0, step, step // 5)]
    seen = np.mean([[sum_s3(gauge) for gauge in each.T] for each in phases], axis=0)
    lossy = seen < 0.93 * np.array([sum_s3(gauge) for gauge in strain_ue.T])
    estimated = np.mean([loss_of(each, rate_hz / step) for each in phases], axis=0)
    assert lossy.sum() >= 3
    assert (estimated[lossy] > FLAGGED).all()


@pytest.mark.parametrize(("wave_hz", "rate_hz"), [(1, 20), (1, 25), (2, 50), (3, 50), (5, 100)])
def test_round_peaks_of_many_samples_lose_nothing(wave_hz, rate_hz):
    seconds = np.arange(16 * rate_hz) / rate_hz
    strain_ue = 100 * (1 - np.cos(2 * np.pi * wave_hz * seconds)) * (abs(seconds - 8) < 5)
    strain_ue += np.random.default_rng(0).normal(0, 0.5, len(seconds))
    assert sampling_loss((seconds * 1e9).astype(int), strain_ue[:, None], rate_hz) < 0.03
