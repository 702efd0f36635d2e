"""The results of many passages at once, as arrays for each sensor. Years are read in seconds."""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ingest.disturbance import DisturbanceKind
from ingest.health import Health
from reliability.arrays import BoolArray, FloatArray
from reliability.spectrum import Spectra
from shm.store import findings
from shm.store.connection import Database
from shm.store.findings import Findings
from shm.store.passages import SensorResult

_BITS = _PRESENT, _CLIPPED, _COUNTED, _MEASURED, _TRUSTED, _FAULTY = 1, 2, 4, 8, 16, 32
# Python takes far longer over a column of a row than SQLite does, so the flags come as one.
_QUERY = f"""SELECT sensor, key, {_PRESENT} + {_CLIPPED} * (health = '{Health.CLIPPED}')
        + {_COUNTED} * (source IS NOT NULL) + {_MEASURED} * (source IS 'measured')
        + {_TRUSTED} * trusted + {_FAULTY} * (health != '{Health.OK}'),
    load_error, coalesce(sum_ue3, 0), coalesce(max_range_ue, 0), spectrum
    FROM json_each(?) CROSS JOIN results ON passage = value
    WHERE +sensor IN (SELECT value FROM json_each(?))"""
_ABSENT = ("", 0, 0, 0.0, 0.0, 0.0, None)


class FindingColumns(NamedTuple):
    """One sensor's `Findings` for each of several passages."""

    present: BoolArray
    cut: BoolArray
    hum: BoolArray
    beat: BoolArray
    doubtful: BoolArray
    glitches: FloatArray
    sampling_loss: FloatArray
    gap_loss: FloatArray
    filter_loss: FloatArray

    @classmethod
    def of(cls, count: int, by_place: Mapping[int, Findings]) -> "FindingColumns":
        flags, figures = np.zeros((5, count), dtype=bool), np.zeros((4, count))
        for place, each in by_place.items():
            kinds = [mark.kind for mark in each.marks]
            hum, doubtful = each.hum_hz is not None, DisturbanceKind.DOUBTFUL in kinds
            flags[:, place] = True, each.cut, hum, each.has_beat, doubtful
            losses = each.sampling_loss, 1 - each.seen_share, each.filter_loss
            figures[:, place] = kinds.count(DisturbanceKind.GLITCH), *losses
        return cls._make((*flags, *figures))

    @property
    def left_share(self) -> FloatArray:
        """The part of the damage that gaps and the filter have left."""
        return (1 - self.gap_loss) * (1 - self.filter_loss)


@dataclass(frozen=True, eq=False)
class ResultColumns:
    """One sensor's `SensorResult` for each of several passages."""

    present: BoolArray
    """It has a result at all."""
    clipped: BoolArray
    counted: BoolArray
    measured: BoolArray
    trusted: BoolArray
    faulty: BoolArray
    load_error: FloatArray
    sum_ue3: FloatArray
    max_range_ue: FloatArray
    packed: Sequence[bytes | None]
    findings: FindingColumns | None
    """None if no passage has any."""

    def spectra(self) -> Spectra:
        """Unpack the spectra, each of which is stored as its ranges and then its counts."""
        parts = [zlib.decompress(data, bufsize=2048) if data else b"" for data in self.packed]
        sizes = np.fromiter(map(len, parts), np.intp, len(parts)) // 8
        values = np.frombuffer(b"".join(parts), "<f4")
        is_count = (np.arange(2 * len(sizes)) % 2 == 1).repeat(sizes.repeat(2))
        ranges_ue, counts = values[~is_count].astype(float), values[is_count].astype(float)
        return Spectra(ranges_ue, counts, sizes, self.sum_ue3, self.max_range_ue)

    def without_readings(self, which: BoolArray) -> "ResultColumns":
        """Return the results as though the gauge had missed these passages. Estimates stay."""
        gone = which & self.measured
        return replace(
            self,
            counted=self.counted & ~gone,
            measured=self.measured & ~gone,
            sum_ue3=self.sum_ue3 * ~gone,
            max_range_ue=self.max_range_ue * ~gone,
            packed=[None if out else data for data, out in zip(self.packed, gone, strict=True)],
        )

    def with_others(self, places: list[int], others: "ResultColumns") -> "ResultColumns":
        """Return the results with whole passages in the place of some."""

        def merged(own: NDArray[Any], other: ArrayLike) -> NDArray[Any]:
            own = own.copy()
            own[places] = other
            return own

        found = self.findings
        return replace(
            self,
            counted=merged(self.counted, True),
            trusted=merged(self.trusted, others.trusted),
            measured=merged(self.measured, others.measured),
            load_error=merged(self.load_error, others.load_error),
            sum_ue3=merged(self.sum_ue3, others.sum_ue3),
            max_range_ue=merged(self.max_range_ue, others.max_range_ue),
            packed=merged(np.array(self.packed, object), np.array(others.packed, object)).tolist(),
            findings=found
            and found._replace(
                gap_loss=merged(found.gap_loss, 0), filter_loss=merged(found.filter_loss, 0)
            ),
        )


def read(
    db: Database,
    numbers: Sequence[int],
    sensors: Mapping[str, Sequence[str]],
    instead: Mapping[int, Mapping[str, SensorResult]],
) -> dict[str, ResultColumns]:
    """Read each sensor's results for these passages, given the ids that it may be stored under.

    Where a passage has a result under several, the first id's is taken. `instead` has results
    that stand for the stored ones, by their passage's place.
    """
    rows: dict[str, list[Any]] = {
        name: [_ABSENT] * len(numbers) for names in sensors.values() for name in names
    }
    for row in db.execute(_QUERY, (json.dumps(numbers), json.dumps(list(rows)))):
        rows[row[0]][row[1]] = row
    found: dict[str, dict[int, Findings | None]] = {name: {} for name in rows}
    for place, name, each in findings.of_passages(db, numbers):
        found.get(name, {})[place] = each
    for place, results in instead.items():
        for name in results.keys() & rows.keys():
            rows[name][place], found[name][place] = _as_a_row(results[name]), results[name].findings
    return {
        sensor: _columns([rows[name] for name in names], [found[name] for name in names])
        for sensor, names in sensors.items()
    }


def _as_a_row(result: SensorResult) -> tuple[Any, ...]:
    """Return what the query would give for a result, had it been stored."""
    flags = _PRESENT + _CLIPPED * (result.health == Health.CLIPPED) + _TRUSTED * result.trusted
    flags += _FAULTY * (result.health != Health.OK)
    if (spectrum := result.spectrum) is None:
        return "", 0, flags, result.load_error, 0.0, 0.0, None
    flags += _COUNTED + _MEASURED * (result.source == "measured")
    packed = zlib.compress(np.array([spectrum.ranges_ue, spectrum.counts], "<f4").tobytes())
    return "", 0, flags, result.load_error, spectrum.sum_ue3, spectrum.max_range_ue, packed


def _columns(by_id: list[list[Any]], found: list[dict[int, Findings | None]]) -> ResultColumns:
    rows = by_id[0]
    for others in by_id[1:]:
        rows = [other if row is _ABSENT else row for row, other in zip(rows, others, strict=True)]
    _, _, flags, *numbers, packed = zip(*rows, strict=True)
    bits = (np.array(_BITS)[:, None] & np.array(flags)) > 0
    present, clipped, counted, measured, trusted, faulty = bits
    load_error, sum_ue3, max_range_ue = np.array(numbers, dtype=np.float64)
    by_place = {place: each for of_id in found[::-1] for place, each in of_id.items() if each}
    return ResultColumns(
        *(present, clipped, counted, measured, trusted, faulty),
        *(load_error, sum_ue3, max_range_ue, packed),
        FindingColumns.of(len(rows), by_place) if by_place else None,
    )
