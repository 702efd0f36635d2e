"""The damage of many passages at once, against sums over each one's cycles."""

import numpy as np
import pytest

from reliability.rainflow.counting import Cycles
from reliability.spectrum import DetailProperties, Spectra, Spectrum


@pytest.mark.parametrize("m", [3, 5])
@pytest.mark.parametrize("gate_mpa", [0, 10])
def test_each_passage_gets_its_own_sums_and_gain(m, gate_mpa):
    rng = np.random.default_rng(0)
    # Ranges far enough apart to keep a bin each, and passages with no cycle among them.
    ranges_ue = [rng.permutation(1.2 ** np.arange(40))[:size] for size in (0, 5, 40, 0, 0, 1, 9, 0)]
    gain = rng.uniform(0.5, 2, len(ranges_ue))
    each = [Spectrum.of(Cycles(r, 0 * r, 0 * r + 2)) for r in ranges_ue]
    spectra = Spectra(
        np.concatenate([one.ranges_ue for one in each]),
        np.concatenate([one.counts for one in each]),
        *map(
            np.array, zip(*((len(s.counts), s.sum_ue3, s.max_range_ue) for s in each), strict=True)
        ),
    )
    found, _ = spectra.to_damage(DetailProperties(0.2, gate_mpa, m), gain)
    kept = [s[s >= gate_mpa] for s in (0.2 * g * r for g, r in zip(gain, ranges_ue, strict=True))]
    assert found.cycles.tolist() == [2 * len(s) for s in kept]
    assert found.damage == pytest.approx([2 * (s**m).sum() for s in kept], rel=1e-5)
    assert found.max_range_mpa == pytest.approx([s.max(initial=0) for s in kept])
