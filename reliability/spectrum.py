"""A passage's cycles in a form that is small to keep, and can be priced again later."""

from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.code_curves import CodeCurve
from reliability.cycles import Cycles

_BINS_PER_OCTAVE = 32
# Ranges under 2 µε are noise: many in number, but they never matter to the damage.
_NOISE_UE = 2.0
_NOISE_BINS_PER_OCTAVE = 4
# Ranges are kept as float32, which must not move one that equals the gate to its other side.
_GATE_SLACK = 1 - 1e-6


@dataclass(frozen=True)
class Pricing:
    """What turns a gauge's strain into damage at a detail."""

    mpa_per_ue: float
    gate_mpa: float = 0.0
    m: float = 3.0
    curve: CodeCurve | None = None


@dataclass(frozen=True)
class Load:
    """What one passage did to one detail."""

    cycles: float
    sum_s3: float
    max_range_mpa: float
    damage: float
    """Σ n·S^m, with the slope of the detail's resistance."""
    code_damage: float = 0.0
    """Miner's sum on the detail's design curve."""

    @property
    def s_re_mpa(self) -> float:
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
        octaves = np.log2(cycles_ue.ranges / _NOISE_UE).clip(min=-8)
        bins = np.floor(octaves * np.where(octaves < 0, _NOISE_BINS_PER_OCTAVE, _BINS_PER_OCTAVE))
        above_gate = cycles_ue.ranges >= gate_ue * _GATE_SLACK
        _, member = np.unique(2 * bins + above_gate, return_inverse=True)
        counts = np.bincount(member, cycles_ue.counts).astype(np.float64)
        cubes = np.bincount(member, cycles_ue.counts * cycles_ue.ranges**3)
        ranges_ue = np.cbrt(cubes / counts).astype(np.float32).astype(np.float64)
        return cls(ranges_ue, counts, cycles_ue.damage(), float(cycles_ue.ranges.max(initial=0)))

    def price(self, pricing: Pricing) -> Load:
        ranges_mpa = self.ranges_ue * pricing.mpa_per_ue
        kept = (ranges_mpa >= pricing.gate_mpa * _GATE_SLACK) & (ranges_mpa > 0)
        if not kept.any():
            return Load(0.0, 0.0, 0.0, 0.0)
        # The exact sum takes out the rounding of the bins' ranges.
        exact = self.sum_ue3 / float(self.counts @ self.ranges_ue**3)
        ranges_mpa, counts = ranges_mpa[kept], self.counts[kept]
        return Load(
            cycles=float(counts.sum()),
            sum_s3=exact * float(counts @ ranges_mpa**3),
            max_range_mpa=self.max_range_ue * pricing.mpa_per_ue,
            damage=exact * float(counts @ ranges_mpa**pricing.m),
            code_damage=pricing.curve.damage(ranges_mpa, counts) if pricing.curve else 0.0,
        )
