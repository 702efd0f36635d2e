"""`shm sn wohler`: Woch's curve by least squares, by evolution, or by Metropolis–Hastings."""

from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from reliability.arrays import FloatArray
from reliability.sn import wohler, wohler_posterior
from reliability.sn.metropolis import effective_size, r_hat
from reliability.sn.search import Progress, no_progress
from reliability.sn.specimens import FitError, Specimens
from reliability.sn.wohler_fit import WohlerFit, fit_evolutionary, fit_least_squares
from reliability.sn.wohler_posterior import Posterior, sample_posterior
from shm.errors import ShmError
from shm.sn.options import WohlerMethod, check_output, choose
from shm.sn.settings import Settings, read_settings
from shm.sn.table import TableDocument, read_tests

_WORST_R_HAT = 1.02
_LEAST_ESS = 400
_PRIOR_CONFLICT_SD = 3


class Spread(TypedDict):
    """One parameter over the runs of the evolutionary fit."""

    mean: float
    sd: float
    min: float
    max: float


class PosteriorSummary(TypedDict):
    """One parameter's posterior, and how well the chains converged on it."""

    mean: float
    sd: float
    median: float
    interval: list[float]
    r_hat: float
    ess: float
    bounds: list[float]


class _MethodDetails(TypedDict):
    """The part of the result that depends on the method."""

    runouts_left_out: int
    warnings: list[str]
    notes: list[str]
    standard_errors: NotRequired[dict[str, float]]
    """From least squares and the evolutionary fit."""
    runs: NotRequired[int]
    """From the evolutionary fit, like the one below."""
    spread: NotRequired[dict[str, Spread]]
    sigma: NotRequired[float]
    """From Metropolis–Hastings, like all below."""
    posterior: NotRequired[dict[str, PosteriorSummary]]
    correlation: NotRequired[dict[str, dict[str, float]]]
    chains: NotRequired[int]
    draws: NotRequired[int]
    acceptance: NotRequired[float]


class WohlerResult(TableDocument, _MethodDetails):
    """What `fit_wohler` returns."""

    method: str
    A: float
    G: float
    m: float
    S_inf: float
    sse: float
    delta: float
    plot: str | None


def fit_wohler(
    path: Path | str,
    *,
    method: str = WohlerMethod.LEAST_SQUARES,
    settings: Path | str | None = None,
    runs: int = 30,
    chains: int = 16,
    steps: int = 20_000,
    unit: str | None = None,
    amplitude: bool | None = None,
    seed: int = 0,
    plot: Path | str | None = None,
    progress: Progress = no_progress,
) -> WohlerResult:
    """Fit the table of tests at `path`, and return the document that `--json` prints."""
    method, path = choose(WohlerMethod, method), Path(path)
    settings, plot = (None if each is None else Path(each) for each in (settings, plot))
    for option, value, least, most in (
        ("--runs", runs, 2, 2000),
        ("--chains", chains, 2, 64),
        ("--steps", steps, 1000, 200_000),
    ):
        if not least <= value <= most:
            raise ShmError(f"{option} {value} is not between {least} and {most}.")
    check_output("--plot", plot, path, settings)
    tests = read_tests(path, unit=unit, amplitude=amplitude, need_range=False)
    specimens = tests.specimens
    given = read_settings(settings, wohler_posterior.NAMES, priors=True)
    bounds = {name: pair for name, pair in given.bounds.items() if name != "sigma"}
    rng = np.random.default_rng(seed)

    fit: WohlerFit | Posterior
    try:
        if method is WohlerMethod.METROPOLIS:
            fit = sample_posterior(
                specimens,
                rng,
                given.bounds,
                given.priors,
                chains=chains,
                steps=steps,
                progress=progress,
            )
        elif method is WohlerMethod.EVOLUTIONARY:
            fit = fit_evolutionary(specimens, rng, bounds, runs, progress)
        else:
            fit = fit_least_squares(specimens, bounds)
    except FitError as error:
        raise ShmError(f"{path}{f' with {settings}' if settings else ''}: {error}") from error

    if isinstance(fit, Posterior):
        details = _posterior_details(fit, specimens, given)
    else:
        details = _optimum_details(fit, specimens, given)
    if plot is not None:
        from shm.sn.plots import plot_wohler

        plot_wohler(plot, tests, fit, str(method))
    parameters, failures = fit.parameters, specimens.failures
    named = _named(parameters)
    return {
        **tests.document(),
        "method": str(method),
        "A": named["A"],
        "G": named["G"],
        "m": named["m"],
        "S_inf": named["S_inf"],
        "sse": float(np.sum(wohler.residuals_mpa(parameters, failures) ** 2)),
        "delta": float(np.sum(wohler.relative_residuals(parameters, failures) ** 2)),
        **details,
        "warnings": tests.warnings + details["warnings"],
        "plot": str(plot) if plot else None,
    }


def _named(values: FloatArray) -> dict[str, float]:
    return dict(zip(wohler.NAMES, values.tolist(), strict=True))


def _too_uncertain(values: FloatArray, errors: FloatArray) -> list[str]:
    loose = [name for name, share in _named(errors - values).items() if share > 0]
    if not loose:
        return []
    return [
        f"The tests leave {', '.join(loose)} too uncertain to rely on: each has an error larger "
        "than itself. Use the curve only within the tested lives."
    ]


def _optimum_details(fit: WohlerFit, specimens: Specimens, given: Settings) -> _MethodDetails:
    warnings = _too_uncertain(fit.parameters, fit.standard_errors) + [
        f"{name} is set by a bound of the search, not by the tests, so the standard errors and "
        "the band are only rough."
        for name in fit.on_bound
    ]
    notes = []
    if specimens.runouts:
        notes.append(
            f"This method cannot use run-outs, and left out {specimens.runouts} of the "
            f"{len(specimens)} tests. --method metropolis uses them."
        )
    if given.priors or "sigma" in given.bounds:
        notes.append("Priors, and bounds on sigma, apply to --method metropolis only.")
    left_out, errors = specimens.runouts, _named(fit.standard_errors)
    if fit.runs is None:
        return {
            "runouts_left_out": left_out,
            "standard_errors": errors,
            "warnings": warnings,
            "notes": notes,
        }
    notes.append(
        "The spread of the runs shows how well the search repeats. How well the tests fix a "
        "parameter is its standard error."
    )
    return {
        "runouts_left_out": left_out,
        "standard_errors": errors,
        "runs": len(fit.runs),
        "spread": {
            name: {
                "mean": each.mean(),
                "sd": each.std(ddof=1),
                "min": each.min(),
                "max": each.max(),
            }
            for name, each in zip(wohler.NAMES, fit.runs.T, strict=True)
        },
        "warnings": warnings,
        "notes": notes,
    }


def _posterior_details(fit: Posterior, specimens: Specimens, given: Settings) -> _MethodDetails:
    summary: dict[str, PosteriorSummary] = {}
    warnings = []
    for index, name in enumerate(wohler_posterior.NAMES):
        draws = fit.draws[..., index]
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
        summary[name] = {
            "mean": draws.mean(),
            "sd": draws.std(ddof=1),
            "median": median,
            "interval": [low, high],
            "r_hat": r_hat(draws),
            "ess": effective_size(draws),
            "bounds": list(fit.bounds[name]),
        }
        prior = given.priors.get(name)
        if prior and (away := abs(float(prior.standardise(draws).mean()))) > _PRIOR_CONFLICT_SD:
            warnings.append(
                f"The tests disagree with the prior of {name}: its posterior lies {away:.1f} prior "
                "standard deviations away, and the prior still pulls on it."
            )
    unmixed = [
        name
        for name, each in summary.items()
        if not (each["r_hat"] < _WORST_R_HAT and each["ess"] >= _LEAST_ESS)
    ]
    if unmixed:
        warnings.append(
            f"The chains have not converged for {', '.join(unmixed)} (R-hat must be under "
            f"{_WORST_R_HAT} and ESS at least {_LEAST_ESS}), so do not use these figures. Raise "
            "--steps, or give priors in --settings."
        )
    curve_draws = fit.pooled[:, : len(wohler.NAMES)]
    notes = ["The curve, its SSE and its δ are those of the most probable parameters."]
    if specimens.runouts:
        notes.append("Run-outs are censored in the likelihood. SSE and δ cover the failures only.")
    if without_prior := [name for name in summary if name not in given.priors | given.bounds]:
        notes.append(
            f"For {', '.join(without_prior)} the prior is flat, between bounds from the data."
        )
    return {
        "sigma": float(fit.mode[-1]),
        "runouts_left_out": 0,
        "posterior": summary,
        "correlation": {
            name: dict(zip(summary, row, strict=True))
            for name, row in zip(summary, fit.correlation.tolist(), strict=True)
        },
        "chains": fit.draws.shape[0],
        "draws": len(fit.pooled),
        "acceptance": fit.acceptance,
        "warnings": warnings + _too_uncertain(curve_draws.mean(axis=0), curve_draws.std(axis=0)),
        "notes": notes,
    }
