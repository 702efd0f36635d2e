"""Gauges a metre apart on a simply supported beam, whose influence lines are triangles."""

import io
from functools import cache

import numpy as np
import pytest
import rainflow

from estimators import storage
from estimators.calibration import CalibrationData
from shm.pipeline.analysis import sum_ue3

SPAN_M, PLACES_M = 6.0, (2.0, 3.0, 4.0)
RAILCAR_M = np.array([0, 2.5, 16.5, 19, 24, 26.5, 40.5, 43])
WAGONS_M = (np.arange(12)[:, None] * 5.5 + [0, 3]).ravel()


def strain_ue(speed_m_per_s, rate_hz=500, axles_m=RAILCAR_M, seed=0):
    """Simulate a train. A negative speed is the other direction."""
    rng = np.random.default_rng(seed)
    front_m = np.arange(-10, axles_m[-1] + 20, abs(speed_m_per_s) / rate_hz)
    along_m = front_m[:, None] - axles_m
    along_m = along_m if speed_m_per_s > 0 else SPAN_M - along_m
    loads = rng.uniform(60, 90, len(axles_m))
    lines = [np.interp(along_m, [0, x, SPAN_M], [0, x * (1 - x / SPAN_M), 0]) for x in PLACES_M]
    return np.transpose([line @ loads for line in lines]) + rng.normal(0, 0.5, (len(front_m), 3))


@cache
def calibrated(gauge):
    """Calibrate on three trains, and return the model as it is read back from its file."""
    data = CalibrationData(tuple("ABC"), np.zeros(3, dtype=int))
    for seed, speed_m_per_s in enumerate((20, -21, 22), start=1):
        data.add(strain_ue(speed_m_per_s, seed=seed), 0, 0, True, 500)
    file = io.BytesIO()
    np.savez(file, **storage.to_arrays(data.fit(gauge, "kmeans", "weighted", sum_ue3)))
    with np.load(io.BytesIO(file.getvalue())) as stored:
        return storage.from_arrays(stored)


def load(history_ue):
    return np.cbrt(sum(count * size**3 for size, count in rainflow.count_cycles(history_ue)))


def trust_and_load_ratio(gauge, speed_m_per_s, rate_hz, axles_m=RAILCAR_M):
    model, all_ue = calibrated(gauge), strain_ue(speed_m_per_s, rate_hz, axles_m)
    known_ue = np.delete(all_ue, "ABC".index(gauge), axis=1)
    classification = model.classify(known_ue, True, True, np.zeros(2, dtype=int), rate_hz)
    estimate = model.estimate(known_ue, classification, gauge, sum_ue3)
    return estimate.trusted, load(estimate.strain_ue) / load(all_ue[:, "ABC".index(gauge)])


@pytest.mark.parametrize("gauge", "AC")
@pytest.mark.parametrize(("speed_m_per_s", "rate_hz"), [(16, 200), (-16, 1000), (27, 500)])
def test_three_trains_serve_for_other_speeds_and_rates(gauge, speed_m_per_s, rate_hz):
    assert trust_and_load_ratio(gauge, speed_m_per_s, rate_hz) == (True, pytest.approx(1, abs=0.03))


@pytest.mark.parametrize(
    ("speed_m_per_s", "rate_hz", "axles_m"),
    [(8, 500, RAILCAR_M), (-45, 500, RAILCAR_M), (20, 30, RAILCAR_M), (20, 500, WAGONS_M)],
    ids=["slow", "fast", "few samples", "other axles"],
)
def test_a_train_unlike_those_three_is_not_trusted(speed_m_per_s, rate_hz, axles_m):
    assert not trust_and_load_ratio("A", speed_m_per_s, rate_hz, axles_m)[0]
