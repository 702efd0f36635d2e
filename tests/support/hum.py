"""Simulated trains with hum on them."""

from functools import cache

import numpy as np

from shm.simulation import Simulation
from tests.support.signals import frame, sum_s3

REST_S = 3


@cache
def trains_ue(rate_hz, count=6):
    """The true strain of each train, at two gauges on each track."""
    simulation = Simulation(count, seed=1, rate_hz=rate_hz, gauges=("S3", "S6", "S13", "S18"))
    return [record.true_ue for record in simulation.records()]


def mains_ue(rows, rate_hz, mains_hz, amplitude_ue=20.0, wander_hz=0.03, third=0.0):
    """A column of mains, whose frequency swings by `wander_hz` every 400 s."""
    seconds = np.arange(rows) / rate_hz
    phase = 2 * np.pi * mains_hz * seconds + 400 * wander_hz * np.sin(2 * np.pi * seconds / 400) + 1
    return amplitude_ue * (np.sin(phase) + third * np.sin(3 * phase))[:, None]


def traffic(rate_hz, apart_s=40):
    """Return the trains in a row with noise, and a column that is 1 while one is on the span."""
    parts, under = [], []
    for true_ue in trains_ue(rate_hz):
        parts += [np.zeros((apart_s * rate_hz, 4)), true_ue]
        loaded = np.zeros(apart_s * rate_hz + len(true_ue))
        loaded[(apart_s + REST_S) * rate_hz : -(REST_S + 2) * rate_hz] = 1
        under.append(loaded)
    strain_ue = np.concatenate([*parts, np.zeros((20 * rate_hz, 4))])
    strain_ue += np.random.default_rng(0).normal(100, 0.5, strain_ue.shape)
    return strain_ue, np.concatenate([*under, np.zeros(20 * rate_hz)])[:, None]


def true_sums_ue3(strain_ue, rate_hz, passages):
    """Σ n·S³ of each clean gauge over the passages' times, by the rainflow package."""
    times_ns = frame(strain_ue, rate_hz).times_ns
    spans = [(times_ns >= start_ns) & (times_ns <= end_ns) for start_ns, end_ns in passages]
    return np.sum([[sum_s3(column) for column in strain_ue[rows].T] for rows in spans], axis=0)
