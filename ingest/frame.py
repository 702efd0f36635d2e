"""A run of samples: what every reader and payload turns into."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

NS_PER_S = 1_000_000_000
# Two stamps that each jitter by a sample can be three samples apart with nothing lost.
GAP_SAMPLES = 3.5


@dataclass(frozen=True, eq=False)
class Frame:
    """Rows of strain with their times. It may hold gaps, and is never empty."""

    times_ns: IntArray
    """UTC, one for each row."""
    rate_hz: float
    channels: tuple[str, ...]
    strain_ue: FloatArray
    """Microstrain, shaped (rows, channels). NaN is a missing sample."""
    from_stress: bool = False
    """Some channel was logged as stress, so its strain rests on the modulus."""

    def __len__(self) -> int:
        return len(self.times_ns)

    @property
    def step_ns(self) -> float:
        return NS_PER_S / self.rate_hz

    def filled(self) -> BoolArray:
        """Return which channels have a sample. The first row mostly tells."""
        empty: BoolArray = np.isnan(self.strain_ue[0])
        if empty.any():
            empty[empty] = np.isnan(self.strain_ue[:, empty]).all(axis=0)
        return ~empty

    def rows(self, which: slice | BoolArray) -> Self:
        return replace(self, times_ns=self.times_ns[which], strain_ue=self.strain_ue[which])

    def split(self, before_rows: IntArray) -> list[Self]:
        edges = [0, *before_rows.tolist(), len(self)]
        return [self.rows(slice(edges[i], edges[i + 1])) for i in range(len(edges) - 1)]

    def split_at_gaps(self) -> list[Self]:
        """Split the frame at each gap, and at each step back of the clock."""
        slip_ns = np.abs(np.diff(self.times_ns) - self.step_ns)
        return self.split(np.flatnonzero(slip_ns > (GAP_SAMPLES - 1) * self.step_ns) + 1)


def regular_times(start_ns: int, rate_hz: float, rows: int) -> IntArray:
    offsets_ns: IntArray = np.rint(np.arange(rows) * (NS_PER_S / rate_hz)).astype(np.int64)
    return start_ns + offsets_ns
