"""What the classifiers see of a passage. Only permanent gauges may be passed in."""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Features:
    """One value for each gauge, NaN for a faulty one."""

    rms_ue: FloatArray
    pom: FloatArray
    """The first proper orthogonal mode, of unit length."""

    @classmethod
    def of(cls, strain_ue: FloatArray) -> "Features":
        """From (rows, gauges) with the baseline removed; some gauge must be healthy."""
        healthy = ~np.isnan(strain_ue[0])
        known_ue = strain_ue[:, healthy]
        known = cls.of_sums(known_ue.T @ known_ue, known_ue.sum(axis=0), len(known_ue))
        rms_ue, pom = np.full((2, len(healthy)), np.nan)
        rms_ue[healthy], pom[healthy] = known.rms_ue, known.pom
        return cls(rms_ue, pom)

    @classmethod
    def of_sums(cls, gram: FloatArray, sums_ue: FloatArray, rows: int) -> "Features":
        mode = np.linalg.eigh(gram)[1][:, -1]
        # A mode's sign is arbitrary. Its largest entry is no guide, since two often nearly tie.
        return cls(np.sqrt(np.diag(gram) / rows), -mode if mode @ sums_ue < 0 else mode)


def loaded_track(rms_ue: FloatArray, tracks: IntArray) -> int:
    """The track whose healthy gauges have the highest mean RMS. Track 0 is no track."""
    known = (tracks > 0) & ~np.isnan(rms_ue)
    named = np.unique(tracks[known]).tolist()
    return int(max(named, key=lambda track: rms_ue[known & (tracks == track)].mean(), default=1))
