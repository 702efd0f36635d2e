"""The damage that slow sampling loses, and the estimate of it, for docs/loggers.md."""

import os
from pathlib import Path

import numpy as np
from scipy import signal

from ingest.frame import regular_times
from ingest.sampling import sampling_loss
from reliability.rainflow.counting import count_cycles
from shm.simulation import Simulation

RATES_HZ = 10, 20, 50, 100, 200
FAST_HZ = 1000
PHASES = 5


def simulated(kmh):
    bridge = Simulation(12, 7, FAST_HZ, faults=[f"fast-trains={kmh}"], gauges=("S3", "S18"))
    return [record.true_ue for record in bridge.records()], FAST_HZ


def truss(folder, gauges):
    columns = [number - 16 for number in gauges]
    records = [
        1e6 * np.loadtxt(folder / "truss" / name, skiprows=1, usecols=columns, ndmin=2)
        for name in ("40km.txt", "70km.txt")
    ]
    return [each - np.median(each[:1000], axis=0) for each in records], 250


def stringer(folder):
    files = sorted((folder / "stringer").glob("train*.csv"))
    return [np.loadtxt(file, delimiter=",", skiprows=1)[:, 1:] for file in files], 1024


def damages(strain_ue):
    return np.array([count_cycles(gauge).damage() for gauge in strain_ue.T])


def losses(records, fast_hz, step, filtered):
    """Return the true and the estimated loss, over all gauges and some phases of the samples."""
    rate_hz, true, seen, lost = fast_hz / step, 0.0, 0.0, 0.0
    butterworth = signal.butter(4, 0.3 * rate_hz, fs=fast_hz, output="sos")
    for fast_ue in records:
        before_ue = signal.sosfilt(butterworth, fast_ue, axis=0) if filtered else fast_ue
        for phase in range(PHASES):
            slow_ue = before_ue[phase * step // PHASES :: step]
            loss = sampling_loss(regular_times(0, rate_hz, len(slow_ue)), slow_ue, rate_hz)
            true += damages(fast_ue).sum()
            seen += damages(slow_ue).sum()
            lost += damages(slow_ue) @ (loss / (1 - loss))
    return f"{100 * (1 - seen / true):.0f} ({100 * lost / (seen + lost):.0f})"


def main():
    members = {f"simulated stringer, {kmh} km/h": simulated(kmh) for kmh in (80, 160)}
    if name := os.environ.get("SHM_FIELD_DATA"):
        members["real stringer, 75 km/h"] = stringer(Path(name))
        members["real truss, S21 to S32"] = truss(Path(name), range(21, 33))
        members["real truss, S39"] = truss(Path(name), [39])
    for member, (records, fast_hz) in members.items():
        cells = [
            " / ".join(losses(records, fast_hz, step, each) for each in (False, True))
            if (step := round(fast_hz / rate_hz)) > 1
            else ""
            for rate_hz in RATES_HZ
        ]
        print(f"| {member} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
