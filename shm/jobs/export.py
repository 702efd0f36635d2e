"""`shm export passages`."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, TextIO, Unpack

from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.intake.channel_map import sensors_of
from shm.pipeline import config_change
from shm.pipeline.assessment import BEGINNING_NS
from shm.store import passages
from shm.store.database import reading
from shm.util.times import iso

COLUMNS = (
    *("start", "end", "track", "load_class", "sensor", "source"),
    *("cycles", "s_re_mpa", "max_range_mpa", "sum_s3"),
    *("health", "trusted", "incomplete", "overlap", "thinned", "unfamiliar", "model"),
)


def export_passages(**options: Unpack[BridgeOptions]) -> Iterator[dict[str, Any]]:
    """A row for each passage and each sensor that saw it, or was estimated for it."""
    setup = resolve(options)
    with reading(setup.state) as db:
        config_change.check(db, setup)
        pricings = {sensor.id: setup.pricing(sensor) for sensor in sensors_of(db, setup.config)}
        for number, entry in passages.ending_from(db, BEGINNING_NS):
            for name, result in passages.results_of(db, number).items():
                if result.spectrum is None or name not in pricings:
                    continue
                load = result.spectrum.to_damage(pricings[name])
                marks = entry.incomplete, entry.overlap, entry.thinned, entry.unfamiliar
                row = (
                    *(iso(entry.start_ns), iso(entry.end_ns), entry.track, entry.load_class),
                    *(name, result.source),
                    *(load.cycles, load.s_re_mpa, load.max_range_mpa, load.sum_s3),
                    *(result.health, result.trusted, *map(bool, marks), entry.model),
                )
                yield dict(zip(COLUMNS, row, strict=True))


def write_csv(rows: Iterable[dict[str, Any]], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([_cell(value) for value in row.values()] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run a cell that starts like a formula.
    return "'" + value if isinstance(value, str) and value.startswith(tuple("=+-@")) else value
