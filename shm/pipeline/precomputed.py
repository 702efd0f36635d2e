"""Results from an archive's workers, each used only where it is what this process would find.

A worker guesses the segmenter's state at the start of its files. Its guess soon meets the true
state, and from that frame on its results are taken over. So they cannot differ from a serial run's.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from ingest.passage import Passage
from shm.intake.segmentation import SegmenterStep, StepKey
from shm.pipeline.analysis import AnalysedPassage


@dataclass
class Precomputed:
    """A cache of segmenter steps and analyses, by everything that each depends on."""

    steps: dict[StepKey, SegmenterStep] = field(default_factory=dict)
    analyses: dict[Hashable, AnalysedPassage] = field(default_factory=dict)
    passages_used: int = 0

    def replace_with(self, other: "Precomputed") -> None:
        # In place, since the intake holds this dict too.
        self.steps.clear()
        self.steps.update(other.steps)
        self.analyses = other.analyses

    def analysis(self, key: Hashable) -> AnalysedPassage | None:
        found = self.analyses.get(key)
        self.passages_used += found is not None
        return found


def analysis_key(
    passage: Passage, model_name: str | None, suspicion: Mapping[str, int], sensors: int
) -> Hashable:
    """Return all that the analysis of a passage depends on, beside the config."""
    return passage, model_name, tuple(sorted(suspicion.items())), sensors
