"""The result of a maximum-likelihood fit of lives, whichever the model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from reliability.arrays import FloatArray
from reliability.design_curves import DesignCurve
from reliability.sn.intervals import Interval, student_t


class Curve(Protocol):
    """A family of S-N-p curves, as a dataclass of its parameters."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def ln_life(self, range_mpa: float, probability: float) -> float:
        """Return ln of the cycles by which this share has failed; infinite if it never does."""

    def range_mpa(self, cycles: float, probability: float) -> float:
        """Return the range at which this share fails within these cycles."""


@dataclass(frozen=True)
class Estimate:
    """One fitted parameter, with its standard error and 95% interval."""

    value: float
    standard_error: float | None = None
    interval: Interval = (None, None)
    held: Literal["fixed", "bound"] | None = None
    """Why the value is not the tests' own. The other intervals take it as known."""


@dataclass(frozen=True)
class Fit:
    """A fitted curve, with its parameters' estimates and its likelihood."""

    curve: Curve
    estimates: dict[str, Estimate]
    covariance: FloatArray | None
    """Of the parameters that are not held, in their order. None if the optimum is flat."""
    log_likelihood: float
    """For the density of ln N, in every model, so that they can be compared."""
    freedom: int
    """The degrees of freedom: the failures less the curve's fitted coefficients."""

    @property
    def aic(self) -> float:
        fitted = sum(each.held != "fixed" for each in self.estimates.values())
        return 2 * fitted - 2 * self.log_likelihood

    def margin(self, quantity: Callable[[Curve], float]) -> float:
        """Return half the width of a quantity's 95% band, by the delta method; NaN if none."""
        if self.covariance is None:
            return np.nan
        free = [name for name, each in self.estimates.items() if each.held is None]
        slopes = []
        for name, variance in zip(free, np.diag(self.covariance), strict=True):
            step = 1e-4 * float(np.sqrt(variance))
            up, down = (
                quantity(replace(self.curve, **{name: self.estimates[name].value + change}))
                for change in (step, -step)
            )
            slopes.append((up - down) / (2 * step))
        if not np.all(np.isfinite(slopes)):
            return np.nan
        return student_t(self.freedom) * float(np.sqrt(slopes @ self.covariance @ slopes))


def highest_category(curves: tuple[DesignCurve, ...], range_mpa: float) -> DesignCurve | None:
    """Return the highest design curve whose range at 2e6 cycles does not exceed `range_mpa`."""
    below = [curve for curve in curves if curve.reference_mpa <= range_mpa]
    # C and C′ differ only in their threshold, of which a range at 2e6 cycles says nothing.
    return max(below, key=lambda curve: (curve.reference_mpa, -curve.threshold_mpa), default=None)
