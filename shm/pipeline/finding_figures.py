"""A result's findings as plain figures and words, for the pages, the export and InfluxDB."""

from collections import Counter
from typing import TypedDict

from ingest.disturbance import DisturbanceKind
from shm.store.findings import Findings

# A loss of less than this part of a passage's damage is not worth a remark.
_LEAST_NAMED_LOSS = 0.005


class FindingFigures(TypedDict):
    """What was wrong with one sensor's signal in one passage."""

    cut: bool
    seen_share: float
    sampling_loss: float
    hum_hz: float | None
    hum_ue: float
    glitches: int
    zero_jumps: int
    doubtful: int


def finding_figures(findings: Findings | None) -> FindingFigures:
    """Return the figures of these findings, or those of a sound signal."""
    found = findings or Findings()
    kinds = Counter(mark.kind for mark in found.marks)
    return {
        "cut": bool(found.cut),
        "seen_share": float(found.seen_share),
        "sampling_loss": float(found.sampling_loss),
        "hum_hz": found.hum_hz,
        "hum_ue": float(found.hum_ue),
        "glitches": kinds[DisturbanceKind.GLITCH],
        "zero_jumps": kinds[DisturbanceKind.ZERO_JUMP],
        "doubtful": kinds[DisturbanceKind.DOUBTFUL],
    }


def finding_words(findings: Findings | None) -> list[str]:
    """Return a word for each kind of fault among these findings."""
    if findings is None:
        return []
    kinds = {mark.kind for mark in findings.marks}
    holds = {
        "cut": findings.cut,
        "gaps": findings.seen_share <= 1 - _LEAST_NAMED_LOSS,
        "undersampled": findings.sampling_loss >= _LEAST_NAMED_LOSS,
        "hum": findings.hum_hz is not None,
        **{kind.value: kind in kinds for kind in DisturbanceKind},
    }
    return [word for word, found in holds.items() if found]
