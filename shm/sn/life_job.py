"""`shm sn fit`: S-N-p curves by maximum likelihood, and the resistance file."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from reliability.design_curves import AREMA_CURVES, EN_CURVES, REFERENCE_CYCLES
from reliability.resistance import LognormalResistance
from reliability.sn import basquin, fatigue_limit
from reliability.sn.basquin import Basquin
from reliability.sn.basquin_fit import fit_basquin, range_interval
from reliability.sn.fatigue_limit_fit import fit_fatigue_limit
from reliability.sn.fit import Estimate, Fit, highest_category
from reliability.sn.lives import LifeDistribution
from reliability.sn.search import Progress, no_progress
from reliability.sn.specimens import FitError, Specimens
from shm.config.resistance_file import Provenance, write_resistance_file
from shm.errors import ShmError
from shm.sn.fit_warnings import fit_warnings, monitor_warnings
from shm.sn.options import (
    DEFAULT_PROBABILITIES,
    Distribution,
    LifeMethod,
    Model,
    check_output,
    choose,
)
from shm.sn.settings import read_settings
from shm.sn.table import TableDocument, TableOfTests, read_tests

# EN 1993-1-9 draws its curves at the first, and AREMA at the second.
_DESIGN_PROBABILITIES = (0.05, 0.0225)
_MOST_LEVELS = 8


class Parameter(TypedDict):
    """A fitted parameter. An end of its 95% interval that does not close is None."""

    value: float
    standard_error: float | None
    interval: list[float | None]
    held: str | None


class CurvePoint(TypedDict):
    """The life at one range, or None if that share of details never fails."""

    range_mpa: float
    cycles: float | None


class ProbabilityCurve(TypedDict):
    """The S-N curve for one probability of failure."""

    probability: float
    ln_k: float | None
    range_at_2e6_mpa: float | None
    points: list[CurvePoint]


class DesignRange(TypedDict):
    """The range at 2e6 cycles for a code's probability, and the categories that it meets."""

    probability: float
    cycles: float
    range_mpa: float | None
    interval_mpa: list[float | None] | None
    en_category: str | None
    arema_category: str | None


class _Values(TypedDict):
    """The fitted values. The random fatigue limit has the last four, and no `ln_k` or `m`."""

    ln_k: float | None
    m: float | None
    sigma: float
    b0: NotRequired[float]
    b1: NotRequired[float]
    mu_gamma: NotRequired[float]
    sigma_gamma: NotRequired[float]


class SnResult(TableDocument, _Values):
    """What `fit_sn` returns."""

    model: str
    distribution: str
    method: str
    log_likelihood: float
    aic: float
    parameters: dict[str, Parameter]
    curves: list[ProbabilityCurve]
    design: list[DesignRange]
    warnings: list[str]
    notes: list[str]
    out: str | None
    plot: str | None


def fit_sn(
    path: Path | str,
    *,
    method: str = LifeMethod.INTERIOR_POINT,
    model: str = Model.BASQUIN,
    distribution: str = Distribution.LOGNORMAL,
    slope: float | None = None,
    settings: Path | str | None = None,
    probabilities: Sequence[float] = DEFAULT_PROBABILITIES,
    at_mpa: Sequence[float] = (),
    unit: str | None = None,
    amplitude: bool | None = None,
    seed: int = 0,
    out: Path | str | None = None,
    plot: Path | str | None = None,
    progress: Progress = no_progress,
) -> SnResult:
    """Fit the table of tests at `path`, and return the document that `--json` prints."""
    method, model = choose(LifeMethod, method), choose(Model, model)
    lives = LifeDistribution(choose(Distribution, distribution))
    path = Path(path)
    settings, out, plot = (None if each is None else Path(each) for each in (settings, out, plot))
    _check_model(model, lives, slope, out)
    _check_numbers(slope, probabilities, at_mpa)
    check_output("--out", out, path, settings, plot)
    check_output("--plot", plot, path, settings)

    tests = read_tests(path, unit=unit, amplitude=amplitude)
    specimens = tests.specimens
    names = basquin.NAMES if model is Model.BASQUIN else fatigue_limit.NAMES
    bounds = read_settings(settings, names).bounds
    rng = np.random.default_rng(seed) if method is LifeMethod.GENETIC else None
    try:
        if model is Model.BASQUIN:
            fit = fit_basquin(
                specimens, lives=lives, slope=slope, bounds=bounds, genetic=rng, progress=progress
            )
        else:
            fit = fit_fatigue_limit(specimens, bounds=bounds, genetic=rng, progress=progress)
    except FitError as error:
        raise ShmError(f"{path}{f' with {settings}' if settings else ''}: {error}") from error

    probabilities = sorted(set(probabilities))
    design = [_design(fit, specimens, probability) for probability in _DESIGN_PROBABILITIES]
    warnings = tests.warnings + fit_warnings(fit, specimens)
    if plot is not None:
        from shm.sn.plots import plot_lives

        plot_lives(plot, tests, fit, probabilities, f"{model}, {lives} lives")
    if out is not None:
        warnings = _write_resistance(out, tests, fit, warnings)
    return {
        **tests.document(),
        "model": str(model),
        "distribution": str(lives),
        "method": str(method),
        **_values(fit),
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "parameters": {name: _parameter(each) for name, each in fit.estimates.items()},
        "curves": [_curve(fit, p, at_mpa or _levels(specimens)) for p in probabilities],
        "design": design,
        "warnings": warnings,
        "notes": _notes(fit, specimens),
        "out": str(out) if out else None,
        "plot": str(plot) if plot else None,
    }


def _check_model(
    model: Model, lives: LifeDistribution, slope: float | None, out: Path | None
) -> None:
    if model is Model.RANDOM_FATIGUE_LIMIT and (
        slope is not None or lives is LifeDistribution.WEIBULL
    ):
        raise ShmError(
            "the random fatigue limit has lognormal lives and no single slope.\n"
            "Drop --slope and --distribution, or use --model basquin."
        )
    if out is not None and model is Model.RANDOM_FATIGUE_LIMIT:
        raise ShmError(
            f"{out}: the reliability index cannot use a random fatigue limit: it sums n·S^m with "
            "one slope m, and this curve bends.\nDrop --out, or use --model basquin."
        )
    if out is not None and lives is LifeDistribution.WEIBULL:
        raise ShmError(
            f"{out}: the reliability index cannot use Weibull lives: its β holds for a lognormal "
            "resistance, whose lower tail is thinner.\nDrop --out, or use lognormal lives."
        )


def _check_numbers(
    slope: float | None, probabilities: Sequence[float], at_mpa: Sequence[float]
) -> None:
    if slope is not None and not 0.1 <= slope <= 100:
        raise ShmError(f"--slope {slope:g} is not between 0.1 and 100. The codes' slope is 3.")
    for probability in probabilities or [math.nan]:
        if not 1e-6 <= probability <= 1 - 1e-6:
            raise ShmError(
                f"--probability {probability:g} is not between 0.000001 and 0.999999. "
                "Write 5% or 0.05."
            )
    for range_mpa in at_mpa:
        if not 0 < range_mpa < math.inf:
            raise ShmError(f"--at {range_mpa:g} is no stress range. Give one above zero, in MPa.")


def _levels(specimens: Specimens) -> list[float]:
    """Return the tested ranges, highest first; if there are many, a few spread over them."""
    levels = np.unique(specimens.stress_mpa)
    if len(levels) > _MOST_LEVELS:
        levels = np.unique(np.geomspace(levels[0], levels[-1], _MOST_LEVELS - 2).round())
    return [float(level) for level in levels[::-1]]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _values(fit: Fit) -> _Values:
    value = {name: each.value for name, each in fit.estimates.items()}
    if isinstance(fit.curve, Basquin):
        return {"ln_k": value["ln_k"], "m": value["m"], "sigma": value["sigma"]}
    return {
        "ln_k": None,
        "m": None,
        "b0": value["b0"],
        "b1": value["b1"],
        "sigma": value["sigma"],
        "mu_gamma": value["mu_gamma"],
        "sigma_gamma": value["sigma_gamma"],
    }


def _parameter(estimate: Estimate) -> Parameter:
    return {
        "value": estimate.value,
        "standard_error": estimate.standard_error,
        "interval": list(estimate.interval),
        "held": estimate.held,
    }


def _curve(fit: Fit, probability: float, ranges_mpa: Sequence[float]) -> ProbabilityCurve:
    ln_lives = [fit.curve.ln_life(range_mpa, probability) for range_mpa in ranges_mpa]
    straight = isinstance(fit.curve, Basquin)
    return {
        "probability": probability,
        "ln_k": fit.curve.ln_life(1.0, probability) if straight else None,
        "range_at_2e6_mpa": _finite(fit.curve.range_mpa(REFERENCE_CYCLES, probability)),
        "points": [
            {"range_mpa": range_mpa, "cycles": math.exp(ln_life) if ln_life < 700 else None}
            for range_mpa, ln_life in zip(ranges_mpa, ln_lives, strict=True)
        ],
    }


def _design(fit: Fit, specimens: Specimens, probability: float) -> DesignRange:
    """Return the range at 2e6 cycles for this probability, and the categories that it meets."""
    range_mpa = _finite(fit.curve.range_mpa(REFERENCE_CYCLES, probability))
    en, arema = (highest_category(curves, range_mpa or 0.0) for curves in (EN_CURVES, AREMA_CURVES))
    straight = isinstance(fit.curve, Basquin)
    interval = range_interval(specimens, fit, REFERENCE_CYCLES, probability) if straight else None
    return {
        "probability": probability,
        "cycles": REFERENCE_CYCLES,
        "range_mpa": range_mpa,
        "interval_mpa": list(interval) if interval else None,
        "en_category": en.category if en else None,
        "arema_category": arema.category if arema else None,
    }


def _notes(fit: Fit, specimens: Specimens) -> list[str]:
    notes = []
    if not isinstance(fit.curve, Basquin) or abs(fit.curve.m - 3) > 0.1:
        notes.append(
            "The categories are matched at 2e6 cycles only. Their slope of 3 is not this curve's, "
            "so at other lives they may lie above it."
        )
    longest = specimens.failures.cycles.max()
    if longest < REFERENCE_CYCLES:
        notes.append(
            f"The range at 2e6 cycles is extrapolated: the last failure was at {longest:,.0f}."
        )
    return notes


def _write_resistance(out: Path, tests: TableOfTests, fit: Fit, warnings: list[str]) -> list[str]:
    """Write the resistance file, and return the warnings that it holds."""
    curve, specimens = fit.curve, tests.specimens
    assert isinstance(curve, Basquin)
    warnings = warnings + monitor_warnings(curve, specimens)
    write_resistance_file(
        out,
        LognormalResistance(curve.ln_k, curve.m, curve.sigma, float(specimens.stress_mpa.max())),
        Provenance(
            tests.path.name, tests.sha256, len(specimens), specimens.runouts, tests.stress_read_as
        ),
        warnings,
    )
    return warnings
