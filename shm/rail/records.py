"""Records of track geometry, as irregularities at even steps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.fft import dct, idct
from scipy.interpolate import CubicSpline

from reliability.arrays import FloatArray
from reliability.rail.spectra import WAVELENGTHS_M
from shm.errors import ShmError
from shm.rail.columns import Columns, Quantity
from shm.util.text import counted

STEP_M = 0.5
CANT_BASE_M = 1.5
_LONGEST_STEP_M = 1.0
_LENGTHS = {"mm": 1e-3, "m": 1.0, "in": 0.0254}
_CURVATURES = {"1/m": 1.0, "1/km": 1e-3, "rad/m": 1.0}
POSITION = Quantity(("position", "distance", "chainage", "s"), {"m": 1, "km": 1000, "ft": 0.3048})


@dataclass(frozen=True)
class IrregularityKind:
    """One kind of track irregularity, and the columns that may hold it."""

    name: str
    column: Quantity
    offset: Quantity | None
    """A column of the track's displacement, which may stand in for its curvature."""
    most: float
    """No track departs further than this from its median, in SI units."""


KINDS = (
    IrregularityKind("gauge", Quantity(("gauge", "gage"), _LENGTHS), None, 0.06),
    IrregularityKind(
        "cant",
        Quantity(
            ("cant", "superelevation", "cross level"),
            {unit: factor / CANT_BASE_M for unit, factor in _LENGTHS.items()}
            | {"rad": 1.0, "mrad": 1e-3},
        ),
        None,
        0.15,
    ),
    IrregularityKind(
        "horizontal_curvature",
        Quantity(("horizontal curvature",), _CURVATURES),
        Quantity(("alignment",), _LENGTHS),
        0.1,
    ),
    IrregularityKind(
        "vertical_curvature",
        Quantity(("vertical curvature",), _CURVATURES),
        Quantity(("level", "longitudinal level"), _LENGTHS),
        0.1,
    ),
)


@dataclass(frozen=True, eq=False)
class Record:
    """The irregularities of one record, with notes on the rows that were left out."""

    stretches: list[FloatArray]
    """Between gaps, each shaped (kind, place) as `Tracks.irregularities` takes them."""
    notes: list[str]


def read_record(path: Path, shortest_m: float, mirror: bool = False) -> Record:
    columns = Columns(path)
    places_m = columns.need(POSITION)
    values, displaced = zip(*(_column(columns, kind) for kind in KINDS), strict=True)
    if len(places_m) < 10:
        raise ShmError(f"{path}: {counted(len(places_m), 'row')} are no record of a track.")
    places_m = places_m * np.sign(np.median(np.diff(places_m)))
    columns.require(
        np.r_[True, np.diff(places_m) > 0],
        "the position repeats or turns back.\nGive each pass over the track a file of its own.",
    )
    step_m = float(np.median(np.diff(places_m)))
    if not 0.01 <= step_m <= _LONGEST_STEP_M * 1.001:
        raise ShmError(
            f"{path}: the rows are {step_m:g} m apart. Waves of {WAVELENGTHS_M[0]:g} m need a row "
            f"every 0.01 to {_LONGEST_STEP_M:g} m.\nCheck the position's unit."
        )
    whole = np.isfinite(values).all(axis=0)
    rows = np.flatnonzero(whole)
    gaps = np.flatnonzero(np.diff(places_m[rows]) > max(_LONGEST_STEP_M, 1.5 * step_m))
    parts = [
        part
        for part in np.split(rows, gaps + 1)
        if len(part) and np.ptp(places_m[part]) >= shortest_m
    ]
    if not parts:
        raise ShmError(
            f"{path}: no stretch without gaps is as long as a run, which is {shortest_m:g} m.\n"
            "Use a longer record, or lower length_m under [solver]."
        )
    signs = np.array([1, -1, -1, 1] if mirror else [1, 1, 1, 1])[:, None]
    stretches = [
        signs
        * np.array(
            [
                _irregularity(places_m[part], column[part], min(step_m, STEP_M), offset)
                for column, offset in zip(values, displaced, strict=True)
            ]
        )
        for part in parts
    ]
    notes = []
    if (unused := len(places_m) - sum(map(len, parts))) or len(gaps):
        notes.append(
            f"{path.name}: {counted(unused, 'row')} left out, for an empty cell or for lying in a "
            f"stretch shorter than a run. It is cut at {counted(len(gaps), 'gap')}."
        )
    return Record(stretches, notes)


def _column(columns: Columns, kind: IrregularityKind) -> tuple[FloatArray, bool]:
    """Return the values of one kind, and whether they are displacements."""
    values = columns.find(kind.column, gaps=True)
    displaced = values is None
    if kind.offset and displaced:
        values = columns.find(kind.offset, gaps=True)
    if values is None:
        raise columns.missing(*filter(None, (kind.column, kind.offset)))
    name = (kind.offset if kind.offset and displaced else kind.column).names[0]
    if np.isnan(values).all():
        raise ShmError(f"{columns.path}: the column of {name} is empty. Write 0 to leave it out.")
    away = np.abs(values - np.nanmedian(values))
    columns.require(
        ~(away > kind.most),
        f"the {name} is further from the rest than any track's could be.\n"
        "Check the unit in its header. Leave a cell empty where there was no reading.",
    )
    if 0 < np.nanmax(away) < kind.most / 5000:
        raise ShmError(
            f"{columns.path}: the {name} varies far less than any track's does.\n"
            "Check the unit in its header."
        )
    return values, displaced


def _irregularity(
    places_m: FloatArray, values: FloatArray, step_m: float, displaced: bool
) -> FloatArray:
    """Return the waves within `WAVELENGTHS_M`, every `STEP_M`, as curvature if `displaced`.

    Longer waves, and the mean, are the track's design.
    """
    even_m = np.arange(places_m[0], places_m[-1] + 1e-6, step_m)
    even = CubicSpline(places_m, values - values[0])(even_m)
    omega = np.pi * np.arange(len(even)) / (len(even) * step_m)
    shortest_m, longest_m = WAVELENGTHS_M
    gain = 1.0 * ((omega * shortest_m <= 2 * np.pi) & (omega * longest_m >= 2 * np.pi))
    if displaced:
        even = np.pad(np.diff(even, 2), 1, "edge") / step_m**2
        # A second difference falls short of the derivative in the short waves, by this much.
        gain /= np.sinc(omega * step_m / (2 * np.pi)) ** 2
    wanted_m = np.arange(places_m[0], places_m[-1] + 1e-6, STEP_M)
    result: FloatArray = CubicSpline(even_m, idct(dct(even) * gain))(wanted_m)
    return result
