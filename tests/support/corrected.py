"""A small calibrated bridge whose gauges can be made to read wrongly. V is virtual."""

import shutil
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import shm
from tests.support.bridges import roughly, write_config
from tests.support.signals import rest, sum_s3, train

SHARES = {"A": 1.0, "B": -0.8, "C": 0.6, "D": 0.9, "E": 0.7, "V": 1.2}
CAMPAIGN, LATER = range(12), range(20, 28)
"""Train n runs at noon of day n."""
ALL_HIGH = dict.fromkeys("ABCDE", 1.25)
"""A misreading that the model cannot notice."""
ONE_HIGH = {"A": 1.6}
"""One that makes the gauge inconsistent."""
_RATE_HZ, _MPA_PER_UE = 20, 0.2


def day(number):
    return str(datetime(2024, 1, 1, tzinfo=UTC).date() + timedelta(number))


def strain_ue(number):
    """What each gauge truly reads. The load comes at once, so no gain moves a passage's ends."""
    rng = np.random.default_rng(number)
    crossing = 80 + train(_RATE_HZ, rng.uniform(80, 160), 6, rng.uniform(0.2, 0.5))
    load = np.r_[rest(_RATE_HZ, 3), crossing, rest(_RATE_HZ, 3)]
    return {name: share * load + rng.normal(0, 0.2, len(load)) for name, share in SHARES.items()}


def true_sum_s3(sensor, trains):
    return sum(sum_s3(_MPA_PER_UE * strain_ue(number)[sensor]) for number in trains)


def write_trains(path, trains, reads=None, during=None, headed=None, rows=slice(None)):
    """Write a file. `reads` multiplies gauges `during` some trains, and `headed` renames them."""
    names = [f"{(headed or {}).get(name, name)} (microstrain)" for name in SHARES]
    lines = []
    for number in trains:
        wrong = (reads or {}) if number in (during or trains) else {}
        table = np.array([ue * wrong.get(name, 1) for name, ue in strain_ue(number).items()]).T
        times = np.datetime64(f"{day(number)}T12:00", "ms") + np.arange(len(table)) * 50
        lines += [
            ",".join([str(time), *(f"{ue:.4f}" for ue in row)])
            for time, row in zip(times, table, strict=True)
        ]
    Path(path).write_text("\n".join([",".join(["time", *names]), *lines[rows], ""]))
    return path


def event(kind, trains, sensors=None, factor=None):
    """An event for the days of these trains."""
    times = {"from": day(trains[0]), "until": day(trains[-1] + 1)}
    times = {"date": times["from"]} if kind == "strengthened" else times
    return {"kind": kind, **times, "sensors": sensors and list(sensors), "factor": factor}


def undoing(reads, trains):
    """The gain that puts a misreading right."""
    return event("gain", trains, reads, 1 / max(reads.values()))


def configure(*events, sensors=None, **tables):
    """Write bridge.toml. `sensors` has the keys that differ, by each sensor's first id."""
    listed = [{"id": n, "virtual": n == "V"} | (sensors or {}).get(n, {}) for n in SHARES]
    signal = {"recording": "triggered", "outage_hours": 48}
    path = write_config(sensors=listed, signal=signal, **tables)
    with path.open("a") as file:
        for each in events:
            file.write("[[events]]\n")
            file.writelines(f"{k} = {v!r}\n" for k, v in each.items() if v is not None)


@cache
def _model():
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        configure()
        shm.calibrate(write_trains("campaign.csv", CAMPAIGN))
        return Path("state/models/0001.npz").read_bytes()


def calibrated(state="state"):
    """Make an empty state with the model that the true campaign gives."""
    shutil.rmtree(state, ignore_errors=True)
    Path(state, "models").mkdir(parents=True)
    Path(state, "models/0001.npz").write_bytes(_model())
    return state


def fresh(trains=LATER, **wrong):
    """The status of a fresh state, `truth`, with the config as it stands."""
    return shm.analyze(write_trains("truth.csv", trains, **wrong), state=calibrated("truth"))


def take_up():
    """Have a writer take up the config, by importing later.csv again, and return the status."""
    return shm.analyze("later.csv")


def assert_alike(ours, theirs, rel=1e-4):
    """Compare two sensors' statuses. Kept strain is rounded, and so is a file's."""
    assert ours == roughly(theirs, rel), (ours, theirs)


def note_with(status, words):
    (note,) = [note for note in status["notes"] if words in note]
    return note
