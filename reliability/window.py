"""The rolling window: the passages of a sensor's last `window_days` of observed time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliability.arrays import FloatArray
from reliability.beta import LoadModel
from reliability.resistance import Resistance
from reliability.traffic import DAY_S, YEAR_S, NoRate, Traffic, looks_like_chosen_records

_OBSERVED_S, _BREAKS, _CYCLES, _DAMAGE, _CODE_DAMAGE, _ERROR, _TRUSTED = range(7)
WindowRow = tuple[float, int, float, float, float, float, bool]
"""The observed seconds and the breaks in the data up to a passage; then its cycles, damage and
code damage; then its error in load, and whether it is trusted."""


@dataclass(frozen=True, eq=False)
class Window:
    """An immutable table of the passages in the window, a `WindowRow` for each, oldest first."""

    rows: FloatArray
    """Each column lies together in memory, since every figure is a sum down one."""
    observed_s: float
    """The sensor's observed time at the window's end."""
    traffic: Traffic

    @classmethod
    def of(cls, rows: list[WindowRow], traffic: Traffic) -> "Window":
        """Build the window that ends at the last of these rows."""
        table = np.asfortranarray(np.array(rows, dtype=np.float64).reshape(-1, 7))
        return cls._ending_at(rows[-1][_OBSERVED_S] if rows else 0.0, table, traffic)

    @classmethod
    def _ending_at(cls, observed_s: float, rows: FloatArray, traffic: Traffic) -> "Window":
        """Build the window that ends at `observed_s`, leaving out the rows that are too old."""
        first = rows[:, _OBSERVED_S].searchsorted(observed_s - traffic.window_s, side="right")
        return cls(rows[first:], observed_s, traffic)

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, observed_s: float) -> "Window":
        """Return the window as it is once the sensor has been observed for `observed_s`."""
        if observed_s == self.observed_s:
            return self
        return self._ending_at(observed_s, self.rows, self.traffic)

    def plus(self, row: WindowRow) -> "Window":
        """Return the window with this passage added, and its end moved up to the passage."""
        rows = np.empty((len(self) + 1, 7), order="F")
        rows[:-1], rows[-1] = self.rows, row
        return self._ending_at(row[_OBSERVED_S], rows, self.traffic)

    @cached_property
    def _means(self) -> list[float]:
        return list((self.rows.sum(axis=0) / len(self)).tolist())

    @property
    def length_s(self) -> float:
        """The observed time that the window covers."""
        return min(self.observed_s, self.traffic.window_s)

    @property
    def mean_damage(self) -> float:
        return self._means[_DAMAGE]

    @property
    def mean_code_damage(self) -> float:
        return self._means[_CODE_DAMAGE]

    @property
    def trusted(self) -> bool:
        """Whether the newest passage is trusted, and so are 95% of the passages and the damage.

        So one untrusted estimate does not make months of results untrusted.
        """
        if self._means[_TRUSTED] == 1:
            return True
        trusted, damages = self.rows[:, _TRUSTED], self.rows[:, _DAMAGE]
        nearly_all = self._means[_TRUSTED] >= 0.95 and trusted @ damages >= 0.95 * damages.sum()
        return bool(trusted[-1] and nearly_all)

    def load_model(self, resistance: Resistance) -> LoadModel:
        """Return the load model of the window's passages, with their mean error in load."""
        error = self._means[_ERROR]
        return LoadModel.of(self.rows[:, _CYCLES], self.rows[:, _DAMAGE], resistance, error)

    def split_damages(self, recent_s: float) -> tuple[FloatArray, FloatArray]:
        """Return the damage of each passage before the last `recent_s`, and of each within it."""
        first = self.rows[:, _OBSERVED_S].searchsorted(self.observed_s - recent_s, side="right")
        return self.rows[:first, _DAMAGE], self.rows[first:, _DAMAGE]

    def measured_rate(self) -> float | NoRate:
        """Return the passages a year of observed time, or the reason why there is no such rate."""
        return self._measured_rate

    @cached_property
    def _measured_rate(self) -> float | NoRate:
        breaks = self.rows[:, _BREAKS]
        stretches, lone_passages = int(breaks[-1] - breaks[0]) + 1, int(len(self) == 1)
        if stretches > 1:
            broken = np.concatenate([[True], breaks[1:] > breaks[:-1], [True]])
            lone_passages = int(np.count_nonzero(broken[:-1] & broken[1:]))
        chosen = looks_like_chosen_records(len(self), lone_passages, stretches, self.length_s)
        if chosen and not self.traffic.every_train_recorded:
            return NoRate.CHOSEN_RECORDS
        return NoRate.TOO_SHORT if self.observed_s < DAY_S else len(self) / self.length_s * YEAR_S
