"""The benchmark of faulty bridges: its truth, and that it still runs."""

import numpy as np
import pytest

from benchmarks.faulty_bridges import draw_bridge
from benchmarks.signal_truth import MPA_PER_UE, beta_miner, sum_ue3
from benchmarks.signals import run


def test_the_truth_is_that_of_the_manuals_examples():
    assert sum_ue3(np.array([0.0, 8, 2, 2, 6, -8, 0])) == 16**3 + 4**3
    life_ue3 = 4e5 / MPA_PER_UE**3 * 30 * 365.25 * 100
    assert beta_miner(life_ue3, 1.0) == pytest.approx(4.4112, abs=1e-3)


def test_every_bridge_that_is_drawn_can_be_simulated():
    for number in range(300):
        draw_bridge(1, number).simulation().parsed_faults()


def test_a_bridge_with_no_fault_shows_its_truth():
    outcomes, _ = run(draw_bridge(1, 13, only="none"), 13)
    assert all(each.trusted and abs(each.error) < 0.05 for each in outcomes)
