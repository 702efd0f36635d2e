"""The segmenter's settings, and the layout of the gauges that it watches."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ingest.frame import NS_PER_S, BoolArray

# No train fits in a shorter gap, so the time still counts as observed.
SHORT_GAP_NS = NS_PER_S
# Fewer rows than this give statistics that noise alone could push over a threshold.
LEAST_BLOCK_ROWS = 16


@dataclass(frozen=True)
class SegmenterSettings:
    """The thresholds and times that define a passage. The field names are config keys."""

    trigger_ue: float = 3.0
    """The least change of level that can open a passage; noise raises it."""
    min_swing_ue: float = 5.0
    padding_s: float = 3.0
    hold_s: float = 5.0
    """The rest that ends a passage."""
    max_stop_minutes: float = 15.0
    """A level held for longer is the new baseline."""
    notch_hz: tuple[float, ...] = ()
    lowpass_hz: float | None = None


@dataclass(frozen=True)
class GaugeLayout:
    """The channels of a stream, with their rate, their tracks and the settings."""

    rate_hz: float
    channels: tuple[str, ...]
    tracks: tuple[int | None, ...]
    permanent: tuple[bool, ...]
    """Only these decide anything. The others are carried along for calibration."""
    settings: SegmenterSettings

    @cached_property
    def watched(self) -> BoolArray:
        """Which channels are permanent gauges."""
        return np.array(self.permanent, dtype=bool)

    @cached_property
    def groups(self) -> BoolArray:
        """(tracks, channels): the watched gauges under each track."""
        named = sorted({track for track in self.tracks if track is not None})
        under = [[track == name for track in self.tracks] for name in named]
        return np.asarray(np.array(under or [list(self.permanent)]) & self.watched)

    @cached_property
    def block_rows(self) -> int:
        return max(LEAST_BLOCK_ROWS, round(self.rate_hz / 2))

    def blocks(self, seconds: float) -> int:
        """Return how many blocks cover this time: one at least."""
        return _blocks(seconds, self.rate_hz, self.block_rows)

    def quorum(self, voting: BoolArray, alive: BoolArray) -> bool:
        """Return whether two gauges vote, or one with no working neighbour under its track."""
        votes = int(np.count_nonzero(voting))
        if votes != 1:
            return votes > 1
        group = self.groups[self.groups[:, int(voting.argmax())]]
        return len(group) > 0 and not (group & alive & ~voting).any()

    def count_still_neighbours(self, triggered: BoolArray, still: BoolArray) -> int:
        """Count the `still` gauges that share a track with one that triggered."""
        groups = self.groups[(self.groups & triggered).any(axis=1)]
        return int(((groups.any(axis=0) if len(groups) else self.watched) & still).sum())


@lru_cache(maxsize=1024)
def _blocks(seconds: float, rate_hz: float, block_rows: int) -> int:
    return max(1, math.ceil(round(seconds * rate_hz / block_rows, 2)))
