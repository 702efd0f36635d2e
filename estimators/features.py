"""What the classifiers see of a passage. Only permanent gauges may be passed in."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Features:
    """A passage's sums over its rows, and the features from them. A faulty gauge's are NaN."""

    gram: FloatArray
    sums_ue: FloatArray
    rows: int

    @classmethod
    def of(cls, strain_ue: FloatArray) -> "Features":
        """Sum (rows, gauges) of strain with the baseline removed. Some gauge must be healthy."""
        return cls(strain_ue.T @ strain_ue, np.ones(len(strain_ue)) @ strain_ue, len(strain_ue))

    def among(self, gauges: BoolArray) -> "Features":
        """Return the features as though all but these gauges were faulty."""
        return Features(self.gram, np.where(gauges, self.sums_ue, np.nan), self.rows)

    @cached_property
    def rms_ue(self) -> FloatArray:
        """Each gauge's RMS; NaN for a faulty one."""
        return np.where(np.isnan(self.sums_ue), np.nan, np.sqrt(self.gram.diagonal() / self.rows))

    @cached_property
    def pom(self) -> FloatArray:
        """The first proper orthogonal mode, of unit length; NaN for a faulty gauge."""
        healthy, pom = ~np.isnan(self.sums_ue), np.full(len(self.gram), np.nan)
        mode = np.linalg.eigh(self.gram[np.ix_(healthy, healthy)])[1][:, -1]
        # A mode's sign is arbitrary. Its largest entry is no guide, since two often nearly tie.
        pom[healthy] = -mode if mode @ self.sums_ue[healthy] < 0 else mode
        return pom


def pace_hz(strain_ue: FloatArray, rate_hz: float) -> FloatArray:
    """Return each column's typical frequency, which is higher for a faster or a shorter train.

    It is a mean of square roots, so that ringing and noise, which vary with the rate, add little.
    """
    size = 1 << len(strain_ue).bit_length()
    energy = np.abs(np.fft.rfft(strain_ue, size, axis=0)) ** 2
    roots = np.sqrt(np.fft.rfftfreq(size, 1 / rate_hz))
    return np.asarray((roots @ energy / energy.sum(axis=0).clip(min=1e-30)) ** 2)


def loaded_track(rms_ue: FloatArray, tracks: IntArray) -> int:
    """Return the track whose healthy gauges have the highest mean RMS. Track 0 is no track."""
    under: dict[int, list[float]] = {}
    for track, gauge_ue in zip(tracks.tolist(), rms_ue.tolist(), strict=True):
        if track > 0 and not math.isnan(gauge_ue):
            under.setdefault(track, []).append(gauge_ue)
    return max(sorted(under), key=lambda track: sum(under[track]) / len(under[track]), default=1)
