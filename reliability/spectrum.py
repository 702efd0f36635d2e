"""A passage's cycles as a small histogram of strain ranges, and the damage that they do.

The histogram is in strain, so its damage can be worked out again with other detail properties.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import FloatArray
from reliability.design_curves import DesignCurve
from reliability.rainflow.counting import Cycles

_BINS_PER_OCTAVE = 32
# Ranges under 2 µε are noise: many in number, but they never matter to the damage.
_NOISE_UE = 2.0
_NOISE_OCTAVES, _NOISE_BINS_PER_OCTAVE = 8, 4
# Ranges are kept as float32, which must not move one that equals the gate to its other side.
_GATE_SLACK = 1 - 1e-6


@dataclass(frozen=True)
class DetailProperties:
    """The properties that turn a gauge's strain into damage at a detail."""

    mpa_per_ue: float
    """The detail's stress for one microstrain at the gauge."""
    gate_mpa: float = 0.0
    """Cycles of a smaller range are left out."""
    m: float = 3.0
    """The slope of the detail's resistance."""
    curve: DesignCurve | None = None


@dataclass(frozen=True)
class PassageDamage:
    """The cycles and the damage of one passage at one detail."""

    cycles: float
    sum_s3: float
    """Σ n·S³, with S in MPa."""
    max_range_mpa: float
    damage: float
    """Σ n·S^m, with the slope of the detail's resistance."""
    code_damage: float = 0.0
    """Miner's sum on the detail's design curve."""

    @property
    def s_re_mpa(self) -> float:
        """The equivalent (root-mean-cube) range, Eq. 6 of Akintunde et al.; 0 with no cycles."""
        return float((self.sum_s3 / self.cycles) ** (1 / 3)) if self.cycles else 0.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A log-spaced histogram whose bins each keep their count and their root-mean-cube range."""

    ranges_ue: FloatArray
    counts: FloatArray
    sum_ue3: float
    max_range_ue: float

    @classmethod
    def of(cls, cycles_ue: Cycles, gate_ue: float = 0.0) -> "Spectrum":
        """Bin ungated cycles. An extra edge at the gate in force keeps that gate exact."""
        return cls.of_each([cycles_ue], [gate_ue])[0]

    @classmethod
    def of_each(cls, cycles_ue: Sequence[Cycles], gates_ue: Sequence[float]) -> list["Spectrum"]:
        """Bin the cycles of several sensors at once, which is much quicker than each in turn."""
        if not cycles_ue:
            return []
        sizes = [len(each.ranges) for each in cycles_ue]
        ranges_ue = np.concatenate([each.ranges for each in cycles_ue])
        counts = np.concatenate([each.counts for each in cycles_ue])
        slots = 2 * _bins(ranges_ue)
        if any(gates_ue):
            slots += ranges_ue >= np.repeat(gates_ue, sizes) * _GATE_SLACK
        firsts = np.arange(len(sizes) + 1) * (slots.max(initial=0) + 1)
        slots += firsts[:-1].repeat(sizes)
        cubes = np.bincount(slots, counts * ranges_ue * ranges_ue * ranges_ue)
        counts = np.bincount(slots, counts).astype(np.float64, copy=False)
        filled = np.flatnonzero(counts > 0)
        cubes, counts = cubes[filled], counts[filled]
        binned_ue = np.cbrt(cubes / counts).astype(np.float32).astype(np.float64)
        parts = (slice(*ends) for ends in pairwise(filled.searchsorted(firsts).tolist()))
        return [
            cls(binned_ue[part], counts[part], float(cubes[part].sum()), each.largest_range)
            for part, each in zip(parts, cycles_ue, strict=True)
        ]

    def scaled(self, factor: float) -> "Spectrum":
        """Return the spectrum with every range multiplied by a factor."""
        ranges_ue, sum_ue3 = self.ranges_ue * factor, self.sum_ue3 * factor**3
        return Spectrum(ranges_ue, self.counts, sum_ue3, self.max_range_ue * factor)

    def to_damage(self, detail: DetailProperties) -> PassageDamage:
        """Return the cycles, Σ n·S³, Σ n·S^m and code damage of the ranges that pass the gate."""
        ranges_mpa, counts = self.ranges_ue * detail.mpa_per_ue, self.counts
        kept = ranges_mpa >= max(detail.gate_mpa * _GATE_SLACK, sys.float_info.min)
        if not (bins := np.count_nonzero(kept)):
            return PassageDamage(0.0, 0.0, 0.0, 0.0)
        sum_s3 = damage = self.sum_ue3 * detail.mpa_per_ue**3
        if bins < len(kept) or detail.m != 3:
            # The exact sum takes out the rounding of the bins' ranges.
            exact = sum_s3 / float(counts @ ranges_mpa**3)
            ranges_mpa, counts = ranges_mpa[kept], counts[kept]
            sum_s3, damage = (exact * float(counts @ ranges_mpa**m) for m in (3, detail.m))
        return PassageDamage(
            cycles=float(counts.sum()),
            sum_s3=sum_s3,
            max_range_mpa=self.max_range_ue * detail.mpa_per_ue,
            damage=damage,
            code_damage=detail.curve.damage(ranges_mpa, counts) if detail.curve else 0.0,
        )


class PassageDamages(NamedTuple):
    """A `PassageDamage` for each of several passages."""

    cycles: FloatArray
    sum_s3: FloatArray
    max_range_mpa: FloatArray
    damage: FloatArray
    code_damage: FloatArray


@dataclass(frozen=True, eq=False)
class Spectra:
    """One sensor's spectra of several passages, end to end, to be worked out all at once."""

    ranges_ue: FloatArray
    counts: FloatArray
    sizes: NDArray[np.intp]
    """How many bins each has. One that is not counted has none."""
    sum_ue3: FloatArray
    max_range_ue: FloatArray

    def to_damage(
        self, detail: DetailProperties, gain: FloatArray, factors: Sequence[FloatArray] = ()
    ) -> tuple[PassageDamages, FloatArray]:
        """Return what `Spectrum.to_damage` does for each passage, its readings times `gain`.

        With it comes a row of code damages for each of `factors`, which scale the gated ranges.
        """
        mpa_per_ue = detail.mpa_per_ue * gain
        sum_s3 = damage = self.sum_ue3 * mpa_per_ue**3
        code_damage, counts = np.zeros((1 + len(factors), len(gain))), self.counts
        if detail.gate_mpa or detail.m != 3 or detail.curve:
            ranges_mpa = self.ranges_ue * mpa_per_ue.repeat(self.sizes)
            cubes = counts * ranges_mpa * ranges_mpa * ranges_mpa
            # The exact sum takes out the rounding of the bins' ranges.
            exact = sum_s3 / np.maximum(self._sums(cubes), sys.float_info.min)
            if detail.gate_mpa:
                kept = ranges_mpa >= detail.gate_mpa * _GATE_SLACK
                counts, sum_s3 = counts * kept, exact * self._sums(cubes * kept)
            damage = sum_s3 if detail.m == 3 else exact * self._sums(counts * ranges_mpa**detail.m)
            if detail.curve:
                scaled_mpa = [ranges_mpa, *(ranges_mpa * f.repeat(self.sizes) for f in factors)]
                code_damage[:] = [
                    self._sums(counts * detail.curve.per_cycle(s)) for s in scaled_mpa
                ]
        cycles = self._sums(counts)
        largest_mpa = self.max_range_ue * mpa_per_ue * (cycles > 0)
        return PassageDamages(cycles, sum_s3, largest_mpa, damage, code_damage[0]), code_damage[1:]

    def _sums(self, values: FloatArray) -> FloatArray:
        """Sum a value of each bin over each passage."""
        sums, filled = np.zeros(len(self.sizes)), self.sizes > 0
        if len(values):
            sums[filled] = np.add.reduceat(values, (np.cumsum(self.sizes) - self.sizes)[filled])
        return sums


def _bins(ranges_ue: FloatArray) -> NDArray[np.int64]:
    """Return the bin of each range, counted from 0."""
    octaves = np.log2(ranges_ue / _NOISE_UE)
    bins = octaves * _NOISE_BINS_PER_OCTAVE
    octaves *= _BINS_PER_OCTAVE
    np.floor(np.maximum(bins, octaves, out=bins), out=bins)
    bins += _NOISE_OCTAVES * _NOISE_BINS_PER_OCTAVE
    bins[bins < 0] = 0
    return np.asarray(bins, dtype=np.int64)
