"""`shm export passages`: the stored passages as rows."""

import csv
from collections.abc import Iterable, Iterator
from typing import TextIO, TypedDict, Unpack

from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.config.sensors import sensors_of
from shm.config.state_check import require_matching_state
from shm.pipeline.finding_figures import FindingFigures, finding_figures
from shm.pipeline.readings import corrected_results
from shm.pipeline.reanalysis import reader_estimates
from shm.store import passages
from shm.store.database import reading
from shm.util.times import iso


class _Result(TypedDict):
    """What one sensor counted in one passage."""

    start: str
    end: str
    track: int
    load_class: int | None
    sensor: str
    source: passages.Source | None
    cycles: float
    s_re_mpa: float
    max_range_mpa: float
    sum_s3: float
    health: str
    trusted: bool
    incomplete: bool
    overlap: bool
    thinned: bool
    unfamiliar: bool
    model: str | None
    excluded: bool


class PassageRow(_Result, FindingFigures):
    """One sensor in one passage. The keys are the CSV's columns, in order."""


COLUMNS = tuple(PassageRow.__annotations__)


def export_passages(**options: Unpack[BridgeOptions]) -> Iterator[PassageRow]:
    """Yield a row for each passage and each sensor that saw it, or was estimated for it.

    The figures are corrected for gains, and under the sensor's present id.
    """
    setup = resolve(options)
    with reading(setup.state) as db:
        require_matching_state(db, setup)
        properties = {
            sensor.id: setup.properties(sensor) for sensor in sensors_of(db, setup.config)
        }
        estimates = reader_estimates(db, setup)
        for number, stored in passages.ending_from(db):
            record = estimates.revised[number].record if number in estimates.revised else stored
            results = corrected_results(db, setup.basis, number, record, estimates)
            for name, result in results.items():
                if result.spectrum is None or name not in properties:
                    continue
                damage = result.spectrum.to_damage(properties[name])
                yield {
                    "start": iso(record.start_ns),
                    "end": iso(record.end_ns),
                    "track": record.track,
                    "load_class": record.load_class,
                    "sensor": name,
                    "source": result.source,
                    "cycles": damage.cycles,
                    "s_re_mpa": damage.s_re_mpa,
                    "max_range_mpa": damage.max_range_mpa,
                    "sum_s3": damage.sum_s3,
                    "health": result.health,
                    "trusted": result.trusted,
                    "incomplete": record.incomplete,
                    "overlap": record.overlap,
                    "thinned": record.thinned,
                    "unfamiliar": record.unfamiliar,
                    "model": record.model,
                    "excluded": result.excluded,
                    **finding_figures(result.findings),
                }


def write_csv(rows: Iterable[PassageRow], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([_cell(value) for value in row.values()] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run a cell that starts like a formula.
    return "'" + value if isinstance(value, str) and value.startswith(tuple("=+-@")) else value
