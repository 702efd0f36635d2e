"""A simulated bridge with faults, and the β that its clean strain gives by the rainflow package."""

from functools import cache

import numpy as np

from shm.simulation import Simulation
from tests.support.bridges import monitored
from tests.support.histories import miner_index
from tests.support.signals import sum_s3

# Three under one track, and one under the other.
GAUGES = "S11", "S13", "S16", "S3"
TRAINS, PER_DAY, STRESS_FACTOR = 48, 12, 2.2


@cache
def _true_sums(loads, gauges):
    records = Simulation(TRAINS, 5, trains_per_day=PER_DAY, faults=loads, gauges=gauges).records()
    return np.sum([[sum_s3(column) for column in each.true_ue.T] for each in records], axis=0)


def status_with(*faults, gauges=GAUGES, recording="triggered"):
    """The status, with each sensor's `beta_miner` less the true one under `error`."""
    frames = Simulation(TRAINS, 5, trains_per_day=PER_DAY, faults=faults, gauges=gauges).frames()
    status = monitored(
        frames,
        bridge={"opened": 1925, "trains_per_day": PER_DAY},
        signal={"recording": recording},
        sensors=[{"id": name, "stress_factor": STRESS_FACTOR} for name in gauges],
    )
    loads = tuple(each for each in faults if each.startswith("trucks"))
    trains = PER_DAY * 365.25 * status["age_years"]
    for name, sum_ue3 in zip(gauges, _true_sums(loads, gauges), strict=True):
        sensor = status["sensors"][name]
        truth = miner_index(trains * sum_ue3 / TRAINS * (0.2 * STRESS_FACTOR) ** 3)
        sensor["error"] = sensor["beta_miner"] - truth
    return status
