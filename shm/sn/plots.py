"""Plots of the S-N fits. They use no pyplot, so they need no display and leave no state."""

from collections.abc import Callable, Sequence
from operator import methodcaller
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from reliability.arrays import FloatArray
from reliability.design_curves import REFERENCE_CYCLES
from reliability.sn import wohler
from reliability.sn.basquin import Basquin
from reliability.sn.fit import Curve, Fit
from reliability.sn.wohler_fit import WohlerFit
from reliability.sn.wohler_posterior import NAMES, Posterior
from shm.sn.options import unwritable
from shm.sn.table import TableOfTests
from shm.sn.text import percent

_BLUE, _ORANGE = "#1f5fa8", "#c8551b"
_AXIS = {"range": "Stress range", "amplitude": "Stress amplitude", "maximum": "Maximum stress"}


def plot_lives(
    path: Path, tests: TableOfTests, fit: Fit, probabilities: Sequence[float], title: str
) -> None:
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots()
    specimens = tests.specimens
    shortest = specimens.cycles.min() / 4
    longest = max(specimens.cycles.max(), REFERENCE_CYCLES) * 4
    lowest_mpa = min(specimens.stress_mpa.min(), fit.curve.range_mpa(REFERENCE_CYCLES, 0.0225))
    lowest_mpa = max(lowest_mpa, specimens.stress_mpa.min() / 10)
    highest_mpa = specimens.stress_mpa.max()
    pad = max(highest_mpa / lowest_mpa, 1.3) ** 0.12
    limits_mpa = lowest_mpa / pad, highest_mpa * pad
    for probability in probabilities:
        if isinstance(fit.curve, Basquin):
            _draw_line(axes, fit, probability, np.geomspace(*limits_mpa, 40))
        elif (ln_first := fit.curve.ln_life(limits_mpa[1], probability)) < np.log(longest):
            _draw_bend(axes, fit, probability, np.geomspace(np.exp(ln_first), longest, 30))
    if fit.covariance is not None:
        axes.fill_between([], [], color="grey", alpha=0.25, lw=0, label="95% confidence bands")
    axes.axvline(REFERENCE_CYCLES, color="grey", linestyle=":", label="2e6 cycles")
    axes.set(yscale="log", xlim=(shortest, longest), ylim=limits_mpa)
    narrow = limits_mpa[1] < 5 * limits_mpa[0]
    axes.yaxis.set_major_locator(
        MaxNLocator(steps=[1, 2, 5]) if narrow else LogLocator(subs=(1, 2, 5))
    )
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    _draw_tests(axes, tests, title, "run-out")
    _save(figure, path)


def plot_wohler(path: Path, tests: TableOfTests, fit: WohlerFit | Posterior, title: str) -> None:
    sampled = isinstance(fit, Posterior)
    figure = Figure(figsize=(16, 7.5) if sampled else (9, 6), layout="constrained")
    if isinstance(fit, Posterior):
        left, right = figure.subfigures(1, 2, squeeze=False)[0]
        axes = left.subplots()
        _draw_posterior(right, fit)
    else:
        axes = figure.subplots()
    specimens = tests.specimens
    cycles = np.geomspace(specimens.cycles.min() / 1.3, specimens.cycles.max() * 2, 100)
    band = fit.band(cycles)
    axes.fill_between(cycles, *band.tests_mpa, color=_BLUE, alpha=0.12, lw=0, label="95% of tests")
    axes.fill_between(
        cycles, *band.curve_mpa, color=_BLUE, alpha=0.3, lw=0, label="95% band of the curve"
    )
    axes.plot(cycles, wohler.stress_mpa(fit.parameters, cycles), color=_BLUE, label="curve")
    _draw_tests(axes, tests, title, "run-out" if sampled else "run-out, left out of the fit")
    _save(figure, path)


def _draw_line(axes: Axes, fit: Fit, probability: float, ranges_mpa: FloatArray) -> None:
    ln_life = _with_band(fit, [methodcaller("ln_life", each, probability) for each in ranges_mpa])
    below, cycles, above = np.exp(np.clip(ln_life, -100, 100))
    (line,) = axes.plot(cycles, ranges_mpa, label=f"{percent(probability)} failed")
    axes.fill_betweenx(ranges_mpa, below, above, color=line.get_color(), alpha=0.15, lw=0)


def _draw_bend(axes: Axes, fit: Fit, probability: float, cycles: FloatArray) -> None:
    """Draw a bent curve with a band in stress: near a fatigue limit, one in life is unbounded."""
    ranges = [methodcaller("range_mpa", each, probability) for each in cycles]
    below_mpa, ranges_mpa, above_mpa = _with_band(fit, ranges)
    (line,) = axes.plot(cycles, ranges_mpa, label=f"{percent(probability)} failed")
    axes.fill_between(cycles, below_mpa, above_mpa, color=line.get_color(), alpha=0.15, lw=0)


def _with_band(fit: Fit, quantities: Sequence[Callable[[Curve], float]]) -> FloatArray:
    """Return three rows: the band's lower edge, the quantities' values and the upper edge."""
    values = np.array([quantity(fit.curve) for quantity in quantities])
    margins = np.array([fit.margin(quantity) for quantity in quantities])
    return np.array([values - margins, values, values + margins])


def _draw_tests(axes: Axes, tests: TableOfTests, title: str, runout_label: str) -> None:
    specimens, failures = tests.specimens, tests.specimens.failures
    axes.plot(failures.cycles, failures.stress_mpa, "o", color="black", ms=4, label="failure")
    if specimens.runouts:
        stopped = np.column_stack([specimens.cycles, specimens.stress_mpa])[specimens.runout]
        axes.plot(*stopped.T, ">", color=_ORANGE, mfc="white", ms=7, label=runout_label)
        for level_mpa in np.unique(stopped[:, 1]):
            # Run-outs stop at much the same count, and hide each other.
            cycles = stopped[stopped[:, 1] == level_mpa, 0]
            if (count := np.count_nonzero(cycles > cycles.max() / 1.2)) > 1:
                place = cycles.max(), level_mpa
                axes.annotate(
                    f"×{count}", place, (7, -3), textcoords="offset points", color=_ORANGE
                )
    axes.set(xscale="log", xlabel="Cycles", ylabel=f"{_AXIS[tests.quantity]}, MPa")
    axes.set_title(f"{tests.path.name}: {title}", parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right")


def _draw_posterior(figure: SubFigure, fit: Posterior) -> None:
    """Draw each parameter's histogram, each pair's draws below them, and its correlation above."""
    draws, labels = fit.pooled.copy(), list(NAMES)
    for index, (low, high) in enumerate(np.quantile(draws, [0.05, 0.95], axis=0).T):
        if high > 100 * low > 0:
            draws[:, index], labels[index] = np.log10(draws[:, index]), f"log10 {NAMES[index]}"
    limits = np.quantile(draws, [0.002, 0.998], axis=0).T
    some, correlation = draws[:: max(len(draws) // 2000, 1)], fit.correlation
    figure.suptitle("Posterior, with rank correlations")
    for (row, column), axes in np.ndenumerate(figure.subplots(len(NAMES), len(NAMES))):
        if column > row:
            axes.text(0.5, 0.5, f"{correlation[row, column]:+.2f}", ha="center", va="center")
            axes.set_axis_off()
            continue
        if column == row:
            axes.hist(draws[:, row], bins=40, range=limits[row], color=_BLUE, histtype="stepfilled")
        else:
            axes.plot(
                *some[:, [column, row]].T, ".", color=_BLUE, ms=2, alpha=0.25, rasterized=True
            )
            axes.set_ylim(limits[row])
        bottom, left = row == len(NAMES) - 1, column == 0 and row > 0
        axes.set(xlim=limits[column], xlabel=labels[column] * bottom, ylabel=labels[row] * left)
        axes.locator_params(nbins=3)
        axes.tick_params(labelbottom=bottom, labelleft=left, left=column != row, labelsize=8)


def _save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise unwritable("--plot", path, error.strerror) from error
