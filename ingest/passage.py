"""All the strain that one train causes, from rest to rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, FloatArray, IntArray
from ingest.health import Health

# After a longer gap the baseline is stale, and a train on the span may be another one.
LONG_GAP_NS = 30 * NS_PER_S


@dataclass(frozen=True, eq=False)
class Passage:
    times_ns: IntArray
    rate_hz: float
    channels: tuple[str, ...]
    strain_ue: FloatArray
    """(rows, channels), less the baseline and with short gaps bridged. A faulty gauge is NaN."""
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
        """These channels' strain, with NaN for one that is absent or faulty."""
        strain_ue = np.full((len(self.strain_ue), len(channels)), np.nan)
        for column, channel in enumerate(channels):
            if channel in self.channels:
                strain_ue[:, column] = self.strain_ue[:, self.channels.index(channel)]
        return strain_ue


def joined(one: Passage, other: Passage) -> Passage | None:
    """Two pieces of a train that came out of order, as one. None if that is not what they are."""
    first, second = sorted((one, other), key=lambda piece: piece.start_ns)
    if (
        not (first.incomplete and second.incomplete)
        or first.thinned
        or second.thinned
        or first.channels != second.channels
        or second.start_ns - first.end_ns > LONG_GAP_NS
    ):
        return None
    times_ns = np.concatenate([first.times_ns, second.times_ns])
    order = times_ns.argsort(kind="stable")
    seams = np.diff(order >= len(first.times_ns))
    if seams.sum() > max(2, len(second.times_ns) // 20):
        return None  # They run side by side: other values at the same times.
    longest_seam = np.diff(times_ns[order])[seams].max() * first.rate_hz / NS_PER_S
    last = max(first, second, key=lambda piece: piece.end_ns)
    # A piece that starts inside the train may have taken the load for the baseline.
    baseline_ue = (last if first.cut_start else first).baseline_ue
    pieces_ue = [piece.strain_ue + (piece.baseline_ue - baseline_ue) for piece in (first, second)]
    strain_ue = np.concatenate(pieces_ue)[order]
    health = tuple(
        b if a is Health.OK else a for a, b in zip(first.health, second.health, strict=True)
    )
    strain_ue[:, [state is not Health.OK for state in health]] = np.nan
    return Passage(
        times_ns[order],
        first.rate_hz,
        first.channels,
        strain_ue,
        baseline_ue,
        health,
        cut_start=first.cut_start,
        cut_end=last.cut_end,
        has_gap=first.has_gap or second.has_gap or bool(longest_seam > GAP_SAMPLES),
        overlap=first.overlap or second.overlap,
    )
