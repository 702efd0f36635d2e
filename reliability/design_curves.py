"""Design S-N curves. They give a Miner sum, never a β."""

from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.resistance import MPA_PER_KSI

REFERENCE_CYCLES = 2e6


@dataclass(frozen=True)
class DesignCurve:
    """The S-N curve of one detail category in a design code."""

    code: str
    """`AREMA` (the same curves as AASHTO's) or `EN` (EN 1993-1-9)."""
    category: str
    reference_mpa: float
    """The range that lasts 2e6 cycles."""
    threshold_mpa: float
    """The constant-amplitude limit. For AREMA it is reported, and is no cut-off."""

    @property
    def name(self) -> str:
        return f"{self.code} {self.category}"

    def damage(self, ranges_mpa: FloatArray, counts: FloatArray) -> float:
        """Return Miner's sum Σ n/N of these cycles on this curve."""
        return float(counts @ self.per_cycle(ranges_mpa))

    def per_cycle(self, ranges_mpa: FloatArray) -> FloatArray:
        """Return 1/N for each range.

        The slope is 3. An EN curve has slope 5 beyond 5e6 cycles, and a cut-off at 1e8.
        """
        ratio = ranges_mpa / self.reference_mpa
        per_cycle = ratio * ratio * ratio / REFERENCE_CYCLES
        if self.code == "EN":
            below_knee = np.minimum(ranges_mpa / self.threshold_mpa, 1)
            per_cycle *= below_knee * below_knee * (below_knee >= (5e6 / 1e8) ** (1 / 5))
        return np.asarray(per_cycle)

    def scaling(self, factors: FloatArray) -> FloatArray:
        """Return what damage is multiplied by when all ranges are, by the less favourable slope."""
        return np.asarray(np.maximum(factors**3, factors**5) if self.code == "EN" else factors**3)


def _arema(category: str, constant_1e8_ksi3: float, threshold_ksi: float) -> DesignCurve:
    reference_ksi = (constant_1e8_ksi3 * 1e8 / REFERENCE_CYCLES) ** (1 / 3)
    return DesignCurve("AREMA", category, reference_ksi * MPA_PER_KSI, threshold_ksi * MPA_PER_KSI)


AREMA_CURVES = (
    _arema("A", 250, 24),
    _arema("B", 120, 16),
    _arema("B'", 61, 12),
    _arema("C", 44, 10),
    _arema("C'", 44, 12),
    _arema("D", 22, 7),
    _arema("E", 11, 4.5),
    _arema("E'", 3.9, 2.6),
)
EN_CURVES = tuple(
    DesignCurve("EN", str(category), category, category * (REFERENCE_CYCLES / 5e6) ** (1 / 3))
    for category in (160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36)
)


def find_curve(name: str) -> DesignCurve | None:
    """Return the curve named as `AREMA D`, `aashto-e'`, `EN 71`, `D` or `71`; None if unknown."""
    text = "".join(name.upper().replace("′", "'").replace("’", "'").replace("-", " ").split())
    for prefixes, curves in (
        (("", "AREMA", "AASHTO"), AREMA_CURVES),
        (("", "EN", "EN199319"), EN_CURVES),
    ):
        for curve in curves:
            if any(text == prefix + curve.category for prefix in prefixes):
                return curve
    return None
