"""All the strain that one train causes, from rest to rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ingest.disturbance import Disturbance
from ingest.frame import NS_PER_S, BoolArray, FloatArray, IntArray
from ingest.health import Health
from ingest.hum import Hum

# After a longer gap the baseline is stale, and a train on the span may be another one.
LONG_GAP_NS = 30 * NS_PER_S


@dataclass(frozen=True, eq=False)
class Passage:
    """The strain of one train on every channel, with each gauge's health."""

    times_ns: IntArray
    rate_hz: float
    channels: tuple[str, ...]
    strain_ue: FloatArray
    """(rows, channels), less the baseline and with short gaps filled. A faulty gauge is NaN."""
    baseline_ue: FloatArray
    health: tuple[Health, ...]
    cut_start: bool = False
    """It starts inside the train."""
    cut_end: bool = False
    has_gap: bool = False
    overlap: bool = False
    """More than one track was loaded."""
    thinned: bool = False
    """It was too long to hold whole, so rows between its peaks were left out."""
    filled: BoolArray | None = None
    """Like `strain_ue`: the samples that were missing or cut out, if any were."""
    disturbances: tuple[Disturbance, ...] = ()
    hum: tuple[Hum, ...] = ()
    filter_loss: FloatArray | None = None
    """For each channel, the share of its Σ n·S³ that `lowpass_hz` took, beyond noise and hum."""

    @property
    def start_ns(self) -> int:
        return int(self.times_ns[0])

    @property
    def end_ns(self) -> int:
        return int(self.times_ns[-1])

    @property
    def incomplete(self) -> bool:
        return self.cut_start or self.cut_end or self.has_gap

    def health_of(self, channel: str) -> Health:
        if channel not in self.channels:
            return Health.MISSING
        return self.health[self.channels.index(channel)]

    def columns(self, channels: Sequence[str]) -> FloatArray:
        """Return these channels' strain, with NaN for one that is absent or faulty."""
        strain_ue = np.full((len(self.strain_ue), len(channels)), np.nan, order="F")
        for column, channel in enumerate(channels):
            if channel in self.channels:
                strain_ue[:, column] = self.strain_ue[:, self.channels.index(channel)]
        return strain_ue
