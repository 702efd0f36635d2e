"""`shm sn`: curves from a table of fatigue tests."""

import typer

app = typer.Typer(
    help="Fit S-N curves to a table of fatigue tests.", no_args_is_help=True, rich_markup_mode=None
)
