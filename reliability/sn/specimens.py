"""A set of fatigue tests, and checks that they are enough for a fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import FloatArray


class FitError(ValueError):
    """Tests that cannot give the curve asked of them. The message names the cause and the fix."""


@dataclass(frozen=True)
class Specimens:
    """The stress, the life and the run-out mark of each test."""

    stress_mpa: FloatArray
    cycles: FloatArray
    runout: NDArray[np.bool_]
    """True where the test was stopped before the specimen failed."""

    def __post_init__(self) -> None:
        if not self.stress_mpa.shape == self.cycles.shape == self.runout.shape:
            raise FitError("each test needs one stress, one life and one run-out mark.")
        for values in (self.stress_mpa, self.cycles):
            if not np.all(np.isfinite(values) & (values > 0)):
                raise FitError("every stress and every life must be a finite number above zero.")

    def __len__(self) -> int:
        return len(self.cycles)

    @property
    def runouts(self) -> int:
        return int(self.runout.sum())

    @property
    def failures(self) -> "Specimens":
        failed = ~self.runout
        return Specimens(self.stress_mpa[failed], self.cycles[failed], self.runout[failed])

    def require(self, failures: int, levels: int) -> None:
        """Refuse a set with fewer failures, or failures at fewer stress levels, than these."""
        failed = self.failures
        if len(self) and not len(failed):
            raise FitError(
                f"all {len(self)} tests are run-outs, so nothing shows when the detail fails.\n"
                "Check the run-out marks, or add tests that failed."
            )
        if len(failed) < failures:
            raise FitError(
                f"too few tests: {len(failed)} of {len(self)} failed, and this fit needs at least "
                f"{failures} failures.\nAdd tests."
            )
        found = np.unique(failed.stress_mpa)
        if len(found) < levels:
            where = "one stress level" if len(found) == 1 else f"only {len(found)} stress levels"
            raise FitError(
                f"the failures are all at {where} ({', '.join(f'{s:g}' for s in found)} MPa), and "
                f"the shape of this curve needs {levels}.\n"
                "Add tests at other levels, or fit a straight line whose slope is fixed."
            )

    def require_falling(self) -> None:
        """Refuse a set whose lives do not fall as the stress rises."""
        failed = self.failures
        if np.cov(np.log(failed.stress_mpa), np.log(failed.cycles))[0, 1] > -1e-12:
            raise FitError(NOT_FALLING)


NOT_FALLING = (
    "the lives do not fall as the stress rises, so these tests give no S-N curve.\n"
    "Check the columns and the run-out marks, or fit a straight line whose slope is fixed."
)
