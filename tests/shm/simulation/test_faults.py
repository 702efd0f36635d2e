"""The simulator's faults: each does what its description says, and leaves the truth clean."""

from pathlib import Path

import numpy as np
import pytest

import shm
from shm.simulation import Simulation
from shm.simulation.fault_options import fault_descriptions
from shm.simulation.faults import FAULTS
from shm.simulation.scene import Stage

GAUGES = "S3", "S6", "S8"


def records(*faults, trains=6, **settings):
    return list(Simulation(trains, faults=faults, gauges=GAUGES, **settings).records())


def added_ue(*faults, **settings):
    pairs = zip(records(*faults, **settings), records(**settings), strict=True)
    return [(ours.frame.strain_ue - clean.frame.strain_ue).round(1) for ours, clean in pairs]


@pytest.mark.parametrize("name", [n for n, kind in FAULTS.items() if kind.stage is Stage.READING])
def test_a_fault_of_the_reading_changes_the_reading_and_not_the_truth(name):
    faulty, clean = records(name, seed=2), records(seed=2)
    for ours, theirs in zip(faulty, clean, strict=True):
        assert np.array_equal(ours.true_ue, theirs.true_ue)
        assert np.array_equal(ours.truth.times_ns, theirs.truth.times_ns)
    read = [np.vstack([r.frame.strain_ue for r in each if r.frame]) for each in (faulty, clean)]
    assert not np.array_equal(*read)


@pytest.mark.parametrize("name", [n for n, k in FAULTS.items() if k.stage is not Stage.READING])
def test_a_real_load_is_in_the_truth_and_is_read(name):
    faulty = records(name, seed=2, noise_ue=0, trains_per_day=10)
    assert sum(r.true_ue.sum() + len(r.true_ue) for r in faulty) != pytest.approx(
        sum(r.true_ue.sum() + len(r.true_ue) for r in records(seed=2, trains_per_day=10)), rel=1e-6
    )
    assert all(np.ptp(r.frame.strain_ue - r.true_ue, axis=0).max() < 0.2 for r in faulty)


def test_a_glitch_has_its_size_length_gauge_and_count():
    added = added_ue("glitch=-900,ms=60,count=2@S6")
    assert [each[each != 0].tolist() for each in added] == [[], [-900] * 6, []] * 2
    assert not any(each[:, [0, 2]].any() for each in added)


def test_a_zero_jump_lasts():
    added = added_ue("zero-jump=500")
    assert [(each[0, 0], each[-1, 0]) for each in added[2:5]] == [(0, 0), (0, 500), (500, 500)]


def test_a_crack_is_a_step_and_loose_glue_a_drift():
    settings = {"trains_per_day": 1 / 7, "noise_ue": 0}
    faults = "crack=0.4,after=2@S6", "loose-glue=0.1,after=1@S8"
    clean = records(**settings)
    for number, added in enumerate(added_ue(*faults, **settings)):
        weeks = max(0, clean[number].truth.times_ns[0] - clean[1].truth.times_ns[0]) / 604_800e9
        lost = np.array([0, 0.4 * (number >= 2), 1 - 0.9**weeks])
        assert np.abs(added + lost * clean[number].true_ue).max() < 0.1


@pytest.mark.parametrize(("hz", "seen_hz"), [(16.7, 16.7), (60, 10), (50.5, 0.5)])
def test_hum_is_folded_by_the_sampling(hz, seen_hz):
    added = added_ue(f"hum=20,hz={hz},wander=0", trains=1, rate_hz=50)[0][:, 0]
    peak = np.abs(np.fft.rfft(added)).argmax()
    assert np.fft.rfftfreq(len(added), 1 / 50)[peak] == pytest.approx(seen_hz, abs=0.05)
    assert added.std() == pytest.approx(20 / np.sqrt(2), rel=0.03)


def test_lost_messages_are_whole_seconds_in_their_share():
    lossy = records("lost-messages=0.3", continuous=True, trains_per_day=300, rate_hz=20)
    seconds = np.concatenate([r.frame.times_ns for r in lossy if r.frame]) // 10**9
    assert np.median(np.unique(seconds, return_counts=True)[1]) == 20
    assert len(seconds) / sum(len(r.truth) for r in lossy) == pytest.approx(0.7, abs=0.04)


def test_a_slow_continuous_logger_has_no_gap_between_trains_and_trucks():
    faults = "slow-logger=12.5", "trucks=900", "two-spans=5"
    slow = records(*faults, continuous=True, trains_per_day=300, rate_hz=50)
    assert sum(len(record.runs) for record in slow) > 6
    assert set(np.diff(np.concatenate([r.frame.times_ns for r in slow if r.frame]))) == {80_000_000}


def test_all_faults_mix_in_any_order():
    for name, faults in {"a.csv": list(FAULTS), "b.csv": list(FAULTS)[::-1]}.items():
        shm.simulate(name, trains=4, rate=50, faults=faults, truth="true.csv")
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()
    assert shm.inspect("a.csv")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("hmu", "no such fault. They are trucks, ore-cars"),
        ("hum=loud", "its size must be a number from 0 to 5000"),
        ("hum=nan", "its size must be a number"),
        ("hum,hz", "hz must be a number"),
        ("hum,ms=3", "no option 'ms', only hz, wander, after"),
        ("hum@S21", "no gauge 'S21'"),
        ("trucks@S1", "takes no @"),
        ("crack,after=20", "after must be a number from 0 to 19"),
        ("slow-logger=200", "no faster than --rate"),
    ],
)
def test_a_wrong_fault_is_explained_before_anything_is_written(fault, message):
    with pytest.raises(shm.ShmError, match=message):
        shm.simulate("a.csv", faults=[fault], write_config="b.toml")
    assert not list(Path().glob("[ab].*"))


def test_the_manual_has_the_registrys_table():
    manual = (Path(__file__).parents[3] / "docs/simulator.md").read_text()
    rows = [f"| `{usage}` | {what} |" for usage, what in fault_descriptions().items()]
    assert "\n".join(rows) in manual
