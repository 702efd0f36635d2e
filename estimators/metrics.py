"""How close an estimate is to the measurement."""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import FloatArray


@dataclass
class Agreement:
    """Sums over any number of paired values, for Eq. 10–12 of Akintunde et al."""

    count: int = 0
    _absolute: float = 0.0
    _squared: float = 0.0
    _mean: float = 0.0
    _spread: float = 0.0

    def add(self, measured: FloatArray, estimated: FloatArray) -> None:
        errors = estimated - measured
        self._absolute += float(np.abs(errors).sum())
        self._squared += float(errors @ errors)
        mean, share = float(measured.mean()), len(measured) / (self.count + len(measured))
        between = (mean - self._mean) ** 2 * self.count * share
        self._spread += float(measured.var()) * len(measured) + between
        self._mean += (mean - self._mean) * share
        self.count += len(measured)

    @property
    def mse(self) -> float | None:
        return self._squared / self.count if self.count else None

    @property
    def mae(self) -> float | None:
        return self._absolute / self.count if self.count else None

    @property
    def r2(self) -> float | None:
        return 1 - self._squared / self._spread if self._spread else None
