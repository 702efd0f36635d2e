"""All the strain that one train causes, from rest to rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ingest.frame import FloatArray
from ingest.health import Health


@dataclass(frozen=True, eq=False)
class Passage:
    start_ns: int
    end_ns: int
    rate_hz: float
    channels: tuple[str, ...]
    strain_ue: FloatArray
    """(rows, channels), less the baseline and with short gaps bridged. A faulty gauge is NaN."""
    health: tuple[Health, ...]
    incomplete: bool = False
    """It starts or ends inside the train, or has a gap."""
    overlap: bool = False
    """More than one track was loaded."""
    thinned: bool = False
    """It was too long to hold whole, so rows between its peaks were left out."""

    def health_of(self, channel: str) -> Health:
        if channel not in self.channels:
            return Health.MISSING
        return self.health[self.channels.index(channel)]

    def columns(self, channels: Sequence[str]) -> FloatArray:
        """These channels' strain, with NaN for one that is absent or faulty."""
        strain_ue = np.full((len(self.strain_ue), len(channels)), np.nan)
        for column, channel in enumerate(channels):
            if channel in self.channels:
                strain_ue[:, column] = self.strain_ue[:, self.channels.index(channel)]
        return strain_ue
