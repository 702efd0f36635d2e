from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from reliability.design_curves import find_curve
from reliability.rainflow.counting import count_cycles
from reliability.spectrum import DetailProperties, Spectrum

TABLE = [
    (
        [-2, 1, -3, 5, -1, 3, -4, 4, -2],
        {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5},
        {3: 1, 4: 1, 7: 1, 9: 1},
    ),
    ([0, 8, 2, 6, -8, 0], {4: 1, 8: 1, 16: 0.5}, {4: 1, 16: 1}),
    ([1, 3, 6, 10], {9: 0.5}, {9: 1}),
    ([5, 5, 0, 0], {5: 0.5}, {5: 1}),
    ([0, 8, 8, 0], {8: 1}, {8: 1}),
    ([6, 0, 6, 0, 6], {6: 2}, {6: 2}),
    ([0, 0, 8, 8, 8, 0, 0, 8, 8, 0, 0], {8: 2}, {8: 2}),
    ([4, 4, 4], {}, {}),
    ([4], {}, {}),
    ([], {}, {}),
]
whole = st.lists(st.integers(-6, 6), min_size=3, max_size=60)
fractional = st.lists(st.floats(-500, 500, width=32), min_size=3, max_size=60)
long = st.builds(
    lambda seed, steps: np.random.default_rng(seed).integers(0, steps, 600).tolist(),
    st.integers(0, 10**6),
    st.sampled_from([2, 5, 30, 10**6]),
)


def by_range(cycles):
    table = Counter()
    for size, count in zip(cycles.ranges.tolist(), cycles.counts.tolist(), strict=True):
        table[size] += count
    return dict(table)


def reference(history):
    return Counter({size: count for size, count in rainflow.count_cycles(history) if size > 0})


@pytest.mark.parametrize(("history", "half", "repeat"), TABLE)
def test_the_table_of_cycles(history, half, repeat):
    assert by_range(count_cycles(history, residue="half")) == half
    assert by_range(count_cycles(history)) == repeat


@given(whole | fractional | long)
def test_half_agrees_with_the_rainflow_package(history):
    ours = count_cycles(history, residue="half")
    theirs = [cycle[:3] for cycle in rainflow.extract_cycles(history) if cycle[0] > 0]
    assert sorted(zip(ours.ranges, ours.means, ours.counts, strict=True)) == sorted(theirs)


@given(whole | long)
def test_repeat_is_what_one_more_repetition_adds(history):
    assert by_range(count_cycles(history)) == reference(history * 3) - reference(history * 2)


@given(whole, st.integers(0, 12))
def test_the_gate_drops_only_ranges_below_it(history, gate):
    kept = {size: n for size, n in reference(history).items() if size >= gate}
    assert by_range(count_cycles(history, gate=gate, residue="half")) == kept


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, np.nan, 1],), r"stress\[1\] is nan"),
        (([0, 1, -np.inf],), r"stress\[2\] is -inf"),
        (([[0, 1], [1, 0]],), "one history"),
        (([0, 1], -1), "gate"),
        (([0, 1], 0, "whole"), "residue"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        count_cycles(*arguments)


def test_the_equivalent_range_is_the_root_mean_cube():
    cycles = count_cycles([0, 8, 2, 6, -8, 0])
    assert cycles.equivalent_range() == pytest.approx(((4**3 + 16**3) / 2) ** (1 / 3))


@pytest.fixture(scope="module")
def wandering_ue():
    return np.random.default_rng(1).normal(0, 8, 20_000).cumsum() / 4


def summed(history_mpa, gate_mpa, m):
    kept = [(s, n) for s, n in rainflow.count_cycles(history_mpa) if s >= gate_mpa]
    return sum(n for _, n in kept), sum(n * s**m for s, n in kept)


@pytest.mark.parametrize("gate_mpa", [0, 0.3, 2.7])
def test_a_spectrum_is_exact_at_the_gate_it_was_made_with(wandering_ue, gate_mpa):
    spectrum = Spectrum.of(count_cycles(wandering_ue, residue="half"), gate_mpa / 0.2)
    load = spectrum.to_damage(DetailProperties(0.2, gate_mpa))
    assert (load.cycles, load.sum_s3) == pytest.approx(summed(wandering_ue * 0.2, gate_mpa, 3))
    assert load.max_range_mpa == pytest.approx(np.ptp(wandering_ue) * 0.2)


def test_a_spectrum_takes_another_factor_gate_and_slope(wandering_ue):
    spectrum = Spectrum.of(count_cycles(wandering_ue, residue="half"))
    load = spectrum.to_damage(DetailProperties(0.31, gate_mpa=2.0, m=5.0))
    cycles, damage = summed(wandering_ue * 0.31, 2.0, 5)
    assert load.cycles == pytest.approx(cycles, rel=0.02)
    assert load.damage == pytest.approx(damage, rel=1e-3)


def test_a_passage_with_no_cycles_has_no_load():
    load = Spectrum.of(count_cycles([1, 1])).to_damage(DetailProperties(0.2))
    assert (load.cycles, load.sum_s3, load.s_re_mpa) == (0, 0, 0)


@pytest.mark.parametrize(
    ("name", "range_mpa", "life"),
    [
        ("AREMA D", 68.94757, 22e8 / 10**3),
        ("aashto-e′", 6.894757, 3.9e8),  # below the threshold, and still counted
        ("EN 71", 71, 2e6),
        ("71", 0.7368 * 71, 5e6),
        ("EN 1993-1-9 71", 0.4048 * 71, 1e8),
        ("EN 71", 0.4046 * 71, np.inf),
    ],
)
def test_design_curves_give_the_lives_of_their_standards(name, range_mpa, life):
    damage = find_curve(name).damage(np.array([range_mpa]), np.array([1.0]))
    assert damage == pytest.approx(1 / life, rel=2e-3, abs=0)
