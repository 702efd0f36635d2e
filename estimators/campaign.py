"""What a model was calibrated on."""

from dataclasses import dataclass

from estimators.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Campaign:
    """The gauges and the passages of a calibration, and how their readings were corrected."""

    permanent: tuple[str, ...]
    virtual: tuple[str, ...]
    spans_ns: IntArray
    """(passages, 2): when each passage started and ended."""
    gains: FloatArray | None = None
    """(passages, gauges): what the readings were multiplied by. None: they were not."""

    @property
    def gauges(self) -> tuple[str, ...]:
        return self.permanent + self.virtual
