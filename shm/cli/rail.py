"""`shm rail`: from track irregularities to the probability of rail fatigue."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from shm import rail
from shm.cli.common import Json, Seed, print_json, print_result
from shm.util.progress import stage_progress

app = typer.Typer(
    help="Study rail fatigue from track geometry and rail wear.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a study that runs as it is, on illustrative data."""
    result = rail.example(folder, force=force, seed=seed)
    study = shlex.quote(result["study"])
    print_result(result, as_json, f"Wrote {result['files']} files. Now run: shm rail run {study}")


@app.command()
def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study's file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the report and solutions. Default: STUDY-results."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one a core, up to 8.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster's workers instead.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run a study, or resume one, and write its report."""
    from shm.cli.tables import print_notes, print_table, say
    from shm.rail import text
    from shm.util.executors import core_count

    with stage_progress("Reading the study") as progress:
        result = rail.run(
            study,
            out=out,
            workers=workers or min(core_count(), 8),
            scheduler=scheduler,
            seed=seed,
            progress=progress,
        )
    if as_json:
        print_json(result)
        return
    say("\n".join(text.headline(result)), "" if result["trusted"] else "red")
    if result["ranking"]:
        print_table(text.CAUSE_HEADS, text.cause_rows(result))
    say("\n".join([*text.checks(result), f"Report: {result['report']}"]))
    print_notes(result["notes"])
