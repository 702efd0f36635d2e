"""`shm export passages`."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, TextIO, Unpack

from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.config.sensors import sensors_of
from shm.config.state_check import require_matching_state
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
        require_matching_state(db, setup)
        properties = {
            sensor.id: setup.properties(sensor) for sensor in sensors_of(db, setup.config)
        }
        for number, record in passages.ending_from(db):
            for name, result in passages.results_of(db, number).items():
                if result.spectrum is None or name not in properties:
                    continue
                damage = result.spectrum.to_damage(properties[name])
                marks = record.incomplete, record.overlap, record.thinned, record.unfamiliar
                row = (
                    *(iso(record.start_ns), iso(record.end_ns), record.track, record.load_class),
                    *(name, result.source),
                    *(damage.cycles, damage.s_re_mpa, damage.max_range_mpa, damage.sum_s3),
                    *(result.health, result.trusted, *marks, record.model),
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
