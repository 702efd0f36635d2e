"""The real stringer records, for the tests and the benchmark alike."""

import numpy as np
import rainflow

import shm
from tests.support.bridges import write_config

GAUGES = "mid", "trondheim", "heimdal"
TRAINS = "train4", "train5", "train8"
_MPA_PER_UE = 0.2
_START = "2016-03-16T12:00:00Z"


def every_nth_row(folder, scratch, step):
    """Write the records at a lower rate, and return their paths."""
    paths = {train: scratch / f"{train}-{step}.csv" for train in TRAINS}
    for train, path in paths.items():
        header, *rows = (folder / f"{train}.csv").read_text().splitlines()
        path.write_text("\n".join([header, *rows[::step]]) + "\n")
    return paths


def calibrated(gauge, paths, scratch):
    """Calibrate with one gauge virtual, and return the config and that gauge's fit."""
    sensors = [{"id": name, "virtual": name == gauge} for name in GAUGES]
    state = "-".join([gauge, *(path.stem for path in paths)])
    config = write_config(scratch / "a.toml", sensors, store={"path": state})
    return config, shm.calibrate(paths, config=config)["sensors"][gauge]


def measured_sum_s3(path, gauge):
    """Count a whole record with the `rainflow` package, as though it were repeated."""
    strain_ue = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1 + GAUGES.index(gauge)]
    from_peak = np.roll(strain_ue, -strain_ue.argmax())
    cycles = rainflow.count_cycles([*from_peak, from_peak[0]])
    return sum(count * (_MPA_PER_UE * size) ** 3 for size, count in cycles)


def left_out_in_turn(folder, scratch, step=1):
    """Yield each gauge and train, with the load ratio and the status from the other two trains."""
    paths = every_nth_row(folder, scratch, step)
    for gauge in GAUGES:
        for train, path in paths.items():
            config, _ = calibrated(gauge, [p for p in paths.values() if p != path], scratch)
            status = shm.analyze(path, config=config, start=_START)["sensors"][gauge]
            yield gauge, train, np.cbrt(status["sum_s3"] / measured_sum_s3(path, gauge)), status
