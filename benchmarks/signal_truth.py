"""The true `beta_miner`: the `rainflow` package on clean strain, and the manual's closed form.

It uses nothing of the product. The mean is over the very trains that ran, and a measured rate is
the one at which they came, so the traffic's chance is no part of a difference.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import rainflow
from scipy.optimize import brentq

from shm.simulation import Record

OPENED = 1925
MPA_PER_UE = 0.2
MPA_PER_KSI = 6.894757
MEAN_KSI, SD_KSI = 2140.0, 208.0
MODEL_ERROR = 0.10
DAY_NS = 86_400e9


def sum_ue3(strain_ue: np.ndarray) -> float:
    """Σ n·S³ of a passage that repeats: counted from its highest peak round to it again."""
    top = strain_ue.argmax()
    closed = np.concatenate([strain_ue[top:], strain_ue[: top + 1]])
    slopes = np.sign(np.diff(closed))
    turns = closed[np.r_[True, slopes[1:] != slopes[:-1], True]]  # only to save time
    return sum(size**3 * count for size, _, count, *_ in rainflow.extract_cycles(turns.tolist()))


def beta_miner(life_ue3: float, stress_factor: float, load_error: float = 0.0) -> float:
    load_ksi = np.cbrt(life_ue3) * MPA_PER_UE * stress_factor / MPA_PER_KSI
    sd_ksi = np.hypot(SD_KSI, load_ksi * np.hypot(MODEL_ERROR, load_error))
    return float((MEAN_KSI - load_ksi) / sd_ksi)


def stress_factor_for(life_ue3: float, beta: float) -> float:
    return round(brentq(lambda factor: beta_miner(life_ue3, factor) - beta, 1e-3, 1e4), 3)


@dataclass
class Truth:
    """Adds up the clean damage of a recording's records, at each gauge."""

    trains: int = 0
    trains_ue3: np.ndarray | float = 0.0
    trucks_ue3: np.ndarray | float = 0.0
    first_ns: int = 0
    last_ns: int = 0

    def add(self, record: Record) -> None:
        self.first_ns = self.first_ns or int(record.truth.times_ns[0])
        self.last_ns = int(record.truth.times_ns[-1])
        if record.runs:
            damage_ue3 = np.array([sum_ue3(column) for column in record.true_ue.T])
            if record.runs[0].train.is_truck:
                self.trucks_ue3 += damage_ue3
            else:
                self.trains, self.trains_ue3 = self.trains + 1, self.trains_ue3 + damage_ue3

    def life_ue3(self, stated_per_day: float | None) -> np.ndarray:
        """Σ n·S³ since the bridge opened."""
        days = (self.last_ns - self.first_ns) / DAY_NS
        per_day = stated_per_day or self.trains / days
        opened_ns = datetime(OPENED, 1, 1, tzinfo=UTC).timestamp() * 1e9
        daily_ue3 = per_day * self.trains_ue3 / self.trains + self.trucks_ue3 / days
        return daily_ue3 * (self.last_ns - opened_ns) / DAY_NS
