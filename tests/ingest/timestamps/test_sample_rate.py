"""Estimating the sample rate from rounded, jittering and broken timestamps."""

import numpy as np
import pytest

from ingest.timestamps.interpolate import interpolate_times
from ingest.timestamps.sample_rate import estimate_rate

MS = 1_000_000
S = 1000 * MS


def true_times(rate_hz, rows, start_ns=370 * MS):
    return start_ns + np.rint(np.arange(rows) * S / rate_hz).astype(np.int64)


@pytest.mark.parametrize(
    ("rate_hz", "tick_ns"),
    [
        *((hz, MS) for hz in (20, 60, 128, 248, 250, 300, 512, 800, 960, 1024, 1200, 2048, 5000)),
        (100, S),
        (128, S),
        (62.5, S),
        (128, 10 * MS),
        (100, 15_625_000),
        (250, 15_625_000),
    ],
)
def test_rounded_stamps_give_the_rate_and_times_within_a_sample(rate_hz, tick_ns):
    times_ns = true_times(rate_hz, 4000)
    stamps_ns = times_ns // tick_ns * tick_ns
    estimate = estimate_rate(stamps_ns)
    assert estimate.rate_hz == rate_hz
    interpolated_ns = interpolate_times(stamps_ns, estimate)
    assert np.abs(interpolated_ns - times_ns).max() <= 1.6 * S / rate_hz
    assert np.diff(interpolated_ns).min() > 0


@pytest.mark.parametrize("rate_hz", [50, 128, 250])
@pytest.mark.parametrize("share", [0.01, 0.3, 1.0])
@pytest.mark.parametrize("whole_samples", [False, True])
def test_jitter_of_a_sample(rate_hz, share, whole_samples):
    random = np.random.default_rng(3)
    slips = random.integers(-1, 2, 3000) if whole_samples else random.uniform(-1, 1, 3000)
    slips_ns = slips * (random.random(3000) < share) * S / rate_hz
    stamps_ns = (true_times(rate_hz, 3000) + slips_ns.astype(np.int64)) // MS * MS
    assert estimate_rate(stamps_ns).rate_hz == rate_hz


@pytest.mark.parametrize(("rate_hz", "tick_ns"), [(128, MS), (250, MS), (5000, MS), (100, S)])
def test_triggered_records(rate_hz, tick_ns):
    records = [true_times(rate_hz, 450, start_ns=n * 613_370 * MS) for n in range(6)]
    assert estimate_rate(np.concatenate(records) // tick_ns * tick_ns).rate_hz == rate_hz


@pytest.mark.parametrize("rate_hz", [100, 128, 250, 1000])
def test_lost_rows_do_not_lower_the_rate(rate_hz):
    kept = np.random.default_rng(5).random(3000) > 0.03
    assert estimate_rate(true_times(rate_hz, 3000)[kept] // MS * MS).rate_hz == rate_hz


def test_an_exact_step_is_not_rounded():
    assert estimate_rate(np.arange(100) * 3 * MS).rate_hz == pytest.approx(1000 / 3, rel=1e-12)


@pytest.mark.parametrize(
    "times_ns",
    [
        np.array([5]),
        np.zeros(50, dtype=np.int64),
        np.repeat([0, S], 40),
        -np.arange(50) * MS,
        np.arange(2000) // 50 * 200 * MS + np.arange(2000) % 50 * 20_000,
    ],
    ids=["one row", "standing", "no whole tick", "backwards", "bursts"],
)
def test_no_rate_is_guessed(times_ns):
    assert estimate_rate(times_ns) is None
