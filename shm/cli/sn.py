"""`shm sn`: curves from a table of fatigue tests."""

from pathlib import Path
from typing import Annotated

import typer

from shm import sn
from shm.cli.common import Json, Seed, print_json
from shm.sn.options import (
    DEFAULT_PROBABILITIES,
    Distribution,
    LifeMethod,
    Model,
    WohlerMethod,
    parse_probability,
)
from shm.sn.text import life_text, wohler_text
from shm.util.progress import stage_progress

app = typer.Typer(
    help="Fit S-N curves to a table of fatigue tests.", no_args_is_help=True, rich_markup_mode=None
)

Tests = Annotated[
    Path, typer.Argument(metavar="FILE", help="A table with a stress, cycles and run-out column.")
]
StressUnit = Annotated[
    str | None,
    typer.Option("--unit", metavar="MPa|ksi", help="Default: the header's, or else MPa."),
]
Amplitude = Annotated[
    bool | None,
    typer.Option(
        "--amplitude/--range",
        help="What the stress column holds. Amplitudes are doubled to ranges.",
        show_default=False,
    ),
]
Plot = Annotated[Path | None, typer.Option(help="Write a plot: .png, .svg or .pdf.")]


@app.command()
def fit(
    file: Tests,
    method: Annotated[LifeMethod, typer.Option(help="The optimiser.")] = LifeMethod.INTERIOR_POINT,
    model: Annotated[Model, typer.Option(help="A straight line, or a bent one.")] = Model.BASQUIN,
    distribution: Annotated[
        Distribution, typer.Option(help="Of the lives.")
    ] = Distribution.LOGNORMAL,
    slope: Annotated[float | None, typer.Option(help="Fix m. The codes use 3.")] = None,
    settings: Annotated[Path | None, typer.Option(help="A TOML file with [bounds].")] = None,
    probability: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help="Of failure, for a curve: 5% or 0.05. Repeatable. Default: 2.25%, 50% and 97.5%.",
        ),
    ] = None,
    at: Annotated[
        list[float] | None,
        typer.Option(metavar="MPA", help="A range to give lives at. Repeatable."),
    ] = None,
    unit: StressUnit = None,
    amplitude: Amplitude = None,
    out: Annotated[
        Path | None, typer.Option(help="Write a resistance file for the monitor.")
    ] = None,
    plot: Plot = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fit S-N-p curves by maximum likelihood, with run-outs."""
    with stage_progress("Fitting") as progress:
        result = sn.fit_sn(
            file,
            method=method,
            model=model,
            distribution=distribution,
            slope=slope,
            settings=settings,
            probabilities=[*map(parse_probability, probability or ())] or DEFAULT_PROBABILITIES,
            at_mpa=at or (),
            unit=unit,
            amplitude=amplitude,
            seed=seed,
            out=out,
            plot=plot,
            progress=progress,
        )
    if as_json:
        print_json(result)
    else:
        print(life_text(result))


@app.command()
def wohler(
    file: Tests,
    method: Annotated[WohlerMethod, typer.Option(help="How to fit.")] = WohlerMethod.LEAST_SQUARES,
    settings: Annotated[
        Path | None, typer.Option(help="A TOML file with [bounds] and [priors].")
    ] = None,
    runs: Annotated[int, typer.Option(help="Repeats of the evolutionary fit.")] = 30,
    chains: Annotated[int, typer.Option(help="Metropolis chains.")] = 16,
    steps: Annotated[int, typer.Option(help="Steps of each chain after burn-in.")] = 20_000,
    unit: StressUnit = None,
    amplitude: Amplitude = None,
    plot: Plot = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fit the Wöhler curve S = S_inf (1 + A / (N + G)^m)."""
    with stage_progress("Fitting") as progress:
        result = sn.fit_wohler(
            file,
            method=method,
            settings=settings,
            runs=runs,
            chains=chains,
            steps=steps,
            unit=unit,
            amplitude=amplitude,
            seed=seed,
            plot=plot,
            progress=progress,
        )
    if as_json:
        print_json(result)
    else:
        print(wohler_text(result))
