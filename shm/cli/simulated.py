"""The commands that work on the simulated bridge."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shm
from shm.cli.common import ConfigFile, Json, Seed, print_json, print_result
from shm.util.text import counted

if TYPE_CHECKING:
    from shm.results.documents import BridgeStatus


def demo(
    seed: Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Seed of the traffic.")] = 0,
    folder: Annotated[Path | None, typer.Option(help="Keep the config and state here.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The report to write. Default: demo-report.html.")
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Then keep trains running on the dashboard.")
    ] = False,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="For --serve. Default: 127.0.0.1:8050.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the whole chain on a simulated bridge, and write its report."""
    from shm.cli.status_table import print_status
    from shm.cli.tables import say

    def show(status: "BridgeStatus") -> None:
        if as_json:
            print_json(status)
        else:
            print_status(status)
            say(f"The report is in {status['report']}.")
        sys.stdout.flush()

    for name in ("shm.pipeline", "shm.service", "ingest"):
        logging.getLogger(name).setLevel(logging.WARNING)
    shm.demo(seed, folder, out, serve, listen, show=show)


def simulate(
    out: Annotated[Path | None, typer.Option(help="The CSV file to write.")] = None,
    publish: Annotated[bool, typer.Option("--publish", help="Send it to the broker.")] = False,
    trains: int = 20,
    seed: Seed = 0,
    rate: Annotated[float, typer.Option(help="Samples a second.")] = 100.0,
    start: Annotated[str, typer.Option(help="The time of the first row.")] = "2024-01-01T00:00:00Z",
    trains_per_day: float = 30.0,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Record the time between trains too.")
    ] = False,
    load_factor: Annotated[float, typer.Option(help="Scales every axle load.")] = 1.0,
    hide: Annotated[str, typer.Option(help="Gauges to leave out, such as S16,S17.")] = "",
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[=SIZE][@GAUGES]", help="Add a fault. May be repeated."),
    ] = None,
    list_faults: Annotated[
        bool, typer.Option("--list-faults", help="Describe the faults, and simulate nothing.")
    ] = False,
    truth: Annotated[
        Path | None, typer.Option(help="Write the true strain of all 20 gauges here too.")
    ] = None,
    write_config: Annotated[Path | None, typer.Option(help="Write the bridge's config.")] = None,
    config: ConfigFile = None,
    as_json: Json = False,
) -> None:
    """Write or publish a simulated bridge's strain."""
    if list_faults:
        from shm.simulation.fault_options import fault_descriptions

        described = fault_descriptions()
        text = "\n".join(f"{usage}\n    {what}" for usage, what in described.items())
        if as_json:
            print_json(described)
        else:
            print(text)
        return
    done = shm.simulate(
        out,
        publish=publish,
        trains=trains,
        seed=seed,
        rate=rate,
        start=start,
        trains_per_day=trains_per_day,
        continuous=continuous,
        load_factor=load_factor,
        hide=hide.replace(",", " ").split(),
        truth=truth,
        write_config=write_config,
        config=config,
        faults=fault or (),
    )
    places = " and ".join(str(place) for place in (out, done.get("topic")) if place)
    size = f"{counted(trains, 'train')}, {counted(done['samples'], 'sample')}"
    print_result(done, as_json, f"Simulated {size}, to {places}.")
