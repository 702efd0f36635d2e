import numpy as np
import pytest

from reliability.sn.specimens import Specimens


@pytest.fixture(scope="session")
def reference_set(field_data):
    def load(name):
        rows = np.loadtxt(field_data / "sn" / name / "data.csv", delimiter=",", skiprows=1)
        return Specimens(rows[:, 0], rows[:, 1], rows[:, 2] == 1)

    return load


@pytest.fixture(scope="session")
def simulate():
    """Tests of ln N = 28 − 3 ln S + 0.5 z, with z from `scatter`, stopped at `stop` cycles."""

    def run(scatter, count=24, stop=np.inf):
        range_mpa = np.resize([200.0, 140.0, 100.0, 70.0], count)
        cycles = np.exp(28 - 3 * np.log(range_mpa) + 0.5 * scatter(count))
        return Specimens(range_mpa, np.minimum(cycles, stop), cycles > stop)

    return run
