"""Read a study's data files, and fit its random fields to them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.conditions import Conditions, Trend
from reliability.rail.fields import TrackField, WearField
from reliability.rail.profiles import Pairing, Rail
from reliability.rail.vehicle import Curve
from shm.errors import ShmError
from shm.rail.outlines import RailFiles, read_wheel
from shm.rail.records import KINDS, STEP_M, read_record
from shm.rail.study import Study
from shm.util.text import counted

CAUSES = (*(kind.name for kind in KINDS), "wear")
# Tabor's hardness: steel under a blunt indenter flows at about three times its yield stress.
_HARDNESS = 3.0
_FEW_PROFILES = 10


@dataclass(frozen=True, eq=False)
class Inputs:
    """A study with its profiles and measurements read, and its random fields fitted."""

    study: Study
    pairing: Pairing
    track: TrackField | None
    stretches: list[FloatArray]
    """The records, brought to the size that they would have on the study's curve."""
    wear: WearField | None
    measured_wear_mm: FloatArray
    """The wear of the worn profiles, scaled in the same way."""
    notes: list[str]

    @property
    def curve(self) -> Curve:
        curve = self.study.curve
        cant_rad = np.arcsin(curve.cant_mm / (2 * self.pairing.half_spacing_mm))
        return Curve(curve.radius_m, cant_rad, curve.speed_kmh / 3.6)

    @property
    def mean_wear_mm(self) -> FloatArray:
        if self.wear is None:
            return np.zeros_like(self.pairing.rail.y_mm)
        return self.study.scale.wear * self.wear.mean_mm(self.study.curve.conditions)

    @property
    def mean_rail(self) -> Rail:
        return self.pairing.rail.worn(self.mean_wear_mm)

    def draw(self, count: int, rng: np.random.Generator) -> list[FloatArray]:
        """Draw `count` runs: one array for each of `CAUSES`, with a row for each run."""
        assert self.track is not None
        conditions = self.study.curve.conditions
        fields = list(self.track.draw(count, conditions, rng).swapaxes(0, 1))
        if self.wear is None:
            fields.append(np.tile(self.mean_wear_mm, (count, 1)))
        else:
            fields.append(self.wear.draw(count, conditions, rng))
        return [getattr(self.study.scale, c) * f for c, f in zip(CAUSES, fields, strict=True)]


def read_inputs(path: Path, study: Study) -> Inputs:
    rails, steel = RailFiles(study.profiles), study.steel
    pairing = Pairing(
        rails.new,
        read_wheel(study.profiles),
        study.curve.gauge_mm,
        study.profiles.back_to_back_mm,
        1000 * steel.modulus_gpa,
        steel.poisson,
        study.contact.friction,
        study.contact.pressure_cap_mpa or _HARDNESS * steel.yield_mpa,
    )
    notes: list[str] = []
    track, stretches = _track(path, study, notes) if study.records else (None, [])
    wear, wear_mm = None, np.array([rails.wear_mm(site) for site in study.wear])
    if study.wear:
        sites = [site.conditions(study.curve) for site in study.wear]
        wear = WearField.fit(wear_mm, sites)
        wear_mm = np.array(_scaled_to_curve(study, wear.trend, list(wear_mm), sites))
        notes += _trend_notes("worn profiles", wear.trend, study.curve.conditions)
    if not study.wear:
        notes.append("No worn profile is given, so the rail is taken as new.")
    elif len(study.wear) < _FEW_PROFILES:
        notes.append(f"The scatter of wear rests on only {counted(len(study.wear), 'profile')}.")
    if scaled := study.scale.model_dump(exclude_defaults=True):
        factors = ", ".join(f"{name} × {factor:g}" for name, factor in scaled.items())
        notes.append(f"The irregularities are not as measured: {factors}.")
    return Inputs(study, pairing, track, stretches, wear, wear_mm, notes)


def _track(path: Path, study: Study, notes: list[str]) -> tuple[TrackField, list[FloatArray]]:
    """Read the records, and return their fitted field and their scaled stretches."""
    stretches, sites, files = [], [], []
    for site in study.records:
        record = read_record(site.file, study.solver.length_m, site.mirror)
        notes += record.notes
        stretches += record.stretches
        sites += [site.conditions(study.curve)] * len(record.stretches)
        files += [site.file] * len(record.stretches)
    varies = np.array([stretch.any(axis=1) for stretch in stretches])
    for kind, column in zip(KINDS, varies.T, strict=True):
        name = kind.name.replace("_", " ")
        if not column.any():
            notes.append(f"The {name} is constant in every record, so it has no irregularity.")
        elif not column.all():
            raise ShmError(
                f"{files[column.argmin()]}: the {name} is constant here but not in the other "
                f"records, as if it was not measured.\nTake the record out of {path.name}."
            )
    places = round(study.solver.length_m / STEP_M) + 1
    track = TrackField.fit(stretches, sites, places)
    length_m = STEP_M * sum(stretch.shape[1] for stretch in stretches)
    if length_m < 5 * study.solver.length_m:
        notes.append(f"The records cover only {length_m:.0f} m, which is little for their spectra.")
    notes += _trend_notes("records", track.trend, study.curve.conditions)
    scaled = _scaled_to_curve(study, track.trend, [stretch.T for stretch in stretches], sites)
    return track, [stretch.T for stretch in scaled]


def _scaled_to_curve(
    study: Study, trend: Trend, measured: list[FloatArray], sites: list[Conditions]
) -> list[FloatArray]:
    """Scale each measurement from its own site's conditions to those of the study's curve."""
    wanted = trend.size(study.curve.conditions)
    return [each * wanted / trend.size(site) for each, site in zip(measured, sites, strict=True)]


def _trend_notes(what: str, trend: Trend, conditions: Conditions) -> list[str]:
    """Return a note for each of the curve's conditions that the measured sites do not support."""
    return [
        f"The curve's {name} lies outside those of the {what}, so their size is extrapolated."
        if extrapolated
        else f"The {what} are too few or too alike to show the effect of {name}, so it is ignored."
        for name, extrapolated in trend.unsupported(conditions)
    ]
