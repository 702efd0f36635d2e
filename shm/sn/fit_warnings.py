"""Warnings that an engineer should read before relying on a fit of lives."""

from reliability.sn.basquin import Basquin
from reliability.sn.basquin_fit import fit_basquin
from reliability.sn.fit import Fit
from reliability.sn.specimens import FitError, Specimens

_FEW_FAILURES = 10
_SLOPE_SHARE = 0.25
_SIGMA_FACTOR = 2.0
# EN 1993-1-9's slope below its constant-amplitude limit.
_FLATTEST_CODE_SLOPE = 5.0


def fit_warnings(fit: Fit, specimens: Specimens) -> list[str]:
    warnings = []
    if reasons := _uncertainties(fit, len(specimens.failures)):
        free_slope = "m" in fit.estimates and not fit.estimates["m"].held
        advice = "Add tests" + ", or fix the slope with --slope" * free_slope
        warnings.append(
            f"The parameters are too uncertain to rely on: {'; '.join(reasons)}. {advice}."
        )
    warnings += _slope_conflict(fit, specimens)
    warnings += [
        f"{name} = {each.value:.4g} is set by a bound of the search, not by the tests, so the "
        "standard errors and intervals understate the uncertainty."
        for name, each in fit.estimates.items()
        if each.held == "bound"
    ]
    return warnings


def monitor_warnings(curve: Basquin, specimens: Specimens) -> list[str]:
    """Return a warning if the slope is flatter than the design codes' flattest.

    A bridge's ranges are mostly far below any test's, and there the slope decides β.
    """
    if curve.m <= _FLATTEST_CODE_SLOPE:
        return []
    return [
        f"The slope m = {curve.m:.3g} is flatter than the codes' 3 to 5. Below the lowest tested "
        f"range, {specimens.stress_mpa.min():.4g} MPa, it gives lives that no test supports, and "
        "β may be far too high. Compare with --slope 3."
    ]


def _slope_conflict(fit: Fit, specimens: Specimens) -> list[str]:
    """Return a warning if the 95% interval of the tests' own slope excludes the fixed one."""
    curve = fit.curve
    if not isinstance(curve, Basquin) or fit.estimates["m"].held != "fixed":
        return []
    try:
        own = fit_basquin(specimens, lives=curve.lives).estimates["m"]
    except FitError:
        return []  # the tests have no slope of their own to set against it
    low, high = own.interval
    if (low is None or low <= curve.m) and (high is None or curve.m <= high):
        return []
    return [
        f"The tests' own slope is {own.value:.3g}, and its 95% interval excludes the fixed "
        f"{curve.m:g}. Look at the plot before relying on this line."
    ]


def _uncertainties(fit: Fit, failures: int) -> list[str]:
    """Return the reasons why the parameters are too uncertain to rely on."""
    reasons = [f"only {failures} tests failed"] * (failures < _FEW_FAILURES)
    if fit.covariance is None:
        reasons.append("the likelihood is flat at its peak")
    for name, each in fit.estimates.items():
        low, high = each.interval
        if each.held:
            continue
        if low is None or high is None:
            reasons.append(f"the 95% interval of {name} does not close")
        elif (name == "m" and high - low > 2 * _SLOPE_SHARE * each.value) or (
            name == "sigma" and high > _SIGMA_FACTOR * each.value
        ):
            reasons.append(f"{name} may be anywhere from {low:.3g} to {high:.3g}")
    return reasons
