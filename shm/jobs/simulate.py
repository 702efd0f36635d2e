"""`shm simulate`: write or publish a simulated bridge's strain."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NotRequired, TextIO, TypedDict

import numpy as np

from ingest.errors import IngestError
from ingest.frame import Frame
from ingest.payload import parse_time
from shm.config.options import PathLike
from shm.config.resolve import resolve
from shm.errors import ShmError
from shm.jobs.init import config_text, write_new
from shm.simulation import GAUGES, HIDDEN, TRACKS, Record, Simulation
from shm.util.output_files import open_output
from shm.util.progress import progress

OPENED = 1924
# From the flange, where the gauge is, to the rivets of the connection.
STRESS_FACTOR = 1.8


class SimulateResult(TypedDict):
    """What `simulate` returns."""

    simulated: bool
    trains: int
    samples: int
    notes: list[str]
    topic: NotRequired[str]
    """With `publish`, like the two below."""
    bytes: NotRequired[int]
    messages: NotRequired[int]


def simulate(
    out: PathLike | None = None,
    *,
    publish: bool = False,
    trains: int = 20,
    seed: int = 0,
    rate: float = 100.0,
    start: str = "2024-01-01T00:00:00Z",
    trains_per_day: float = 30.0,
    continuous: bool = False,
    load_factor: float = 1.0,
    hide: Sequence[str] = (),
    truth: PathLike | None = None,
    write_config: PathLike | None = None,
    config: PathLike | None = None,
    faults: Sequence[str] = (),
) -> SimulateResult:
    """Write a simulated bridge's strain as CSV, or publish it to the config's broker.

    Each of `faults` is written as `--fault` takes it, such as "hum=20,hz=16.7@S6".
    """
    if out is None and not publish:
        raise ShmError("say where the strain should go: --out FILE.csv, or --publish.")
    if unknown := [name for name in hide if name not in GAUGES]:
        raise ShmError(f"--hide: there is no gauge {unknown[0]!r}. They are S1 to S20.")
    if not (
        trains > 0 and 20 <= rate <= 5000 and 0 < trains_per_day <= 5000 and 0 < load_factor < 20
    ):
        raise ShmError(
            "--trains, --trains-per-day and --load-factor must be above 0 and within reason, "
            "and --rate from 20 to 5000."
        )
    try:
        start_ns = parse_time(start)
    except IngestError as error:
        raise ShmError(f"--start: {error}") from None
    simulation = Simulation(
        trains, seed, rate, start_ns, trains_per_day, continuous, tuple(hide), load_factor
    )
    simulation = replace(simulation, faults=(faults,) if isinstance(faults, str) else tuple(faults))
    simulation.parsed_faults()  # before any file is written
    if write_config is not None:
        write_new(Path(write_config), simulated_config(simulation), force=False)
    result: SimulateResult = {"simulated": True, "trains": trains, "samples": 0, "notes": []}
    with ExitStack() as stack:
        files = [
            None if path is None else stack.enter_context(open_output(path))
            for path in (out, truth)
        ]
        frames = _write_through(progress(simulation.records(), "simulating"), *files)
        if publish:
            from shm.jobs.publish import publish_frames

            sent = publish_frames(resolve({"config": config}, needs_state=False), frames)
            return {
                **result,
                "samples": sent["samples"],
                "notes": sent["notes"],
                "topic": sent["topic"],
                "bytes": sent["bytes"],
                "messages": sent["messages"],
            }
        return result | {"samples": sum(map(len, frames))}


def simulated_config(simulation: Simulation, **more: Any) -> str:
    """Return the text of the simulated bridge's config, with `more` keys filled in."""
    sensors = [
        {"id": name, "track": track, "stress_factor": STRESS_FACTOR}
        | ({"virtual": True} if name in HIDDEN else {})
        for name, track in zip(GAUGES, TRACKS, strict=True)
    ]
    return config_text(
        sensors,
        id="simulated",
        opened=OPENED,
        trains_per_day=simulation.trains_per_day,
        recording="continuous" if simulation.continuous else "triggered",
        **more,
    )


def _write_through(
    records: Iterable[Record], out: TextIO | None, truth: TextIO | None
) -> Iterator[Frame]:
    """Yield each record's frame, after appending it and its true strain to the files given."""
    begun: set[TextIO] = set()
    for record in records:
        for file, frame in ((out, record.frame), (truth, record.truth)):
            if file is not None and frame is not None:
                _append_csv(file, frame, with_header=file not in begun)
                begun.add(file)
        if record.frame is not None:
            yield record.frame


def _append_csv(file: TextIO, frame: Frame, with_header: bool) -> None:
    if with_header:
        file.write(",".join(["time", *(f"{name} (microstrain)" for name in frame.channels)]) + "\n")
    stamps = np.datetime_as_string(frame.times_ns.astype("M8[ns]"), "us").tolist()
    line = "%sZ" + ",%.2f" * len(frame.channels) + "\n"
    rows = zip(stamps, frame.strain_ue.tolist(), strict=True)
    file.writelines(line % (stamp, *row) for stamp, row in rows)
