"""The schema of a study file, and its reader."""

import difflib
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationError, create_model, model_validator
from pydantic_core import ErrorDetails

from reliability.rail.conditions import Conditions
from reliability.rail.vehicle import Vehicle
from shm.config.loader import explain
from shm.config.schema import LocalPath
from shm.config.table import Number, Table
from shm.errors import ShmError
from shm.util.toml_file import read_toml

Positive = Annotated[Number, Field(gt=0)]
Factor = Annotated[Number, Field(ge=0, le=10)]
Radius = Annotated[float, Field(ge=100, allow_inf_nan=True)]
Age = Annotated[Number, Field(ge=0, le=150)]
Speed = Annotated[Number, Field(ge=20, le=400)]


class CurveTable(Table):
    """The `[curve]` table: the studied curve, rail and wheelset."""

    radius_m: Radius
    cant_mm: Number = Field(ge=0, le=200)
    speed_kmh: Speed
    age_years: Age
    gauge_mm: Number = Field(default=1435, ge=600, le=1700)
    rail: Literal["outer", "inner"] = "outer"
    wheelset: Literal["leading", "trailing"] = "leading"

    @property
    def conditions(self) -> Conditions:
        return Conditions(self.radius_m, self.age_years, self.speed_kmh)


class Profiles(Table):
    """The `[profiles]` table: the new rail and the wheel."""

    rail_file: LocalPath
    rail_inclination: Number = Field(ge=0, le=0.1)
    rail_mirror: bool = False
    wheel_file: LocalPath
    wheel_radius_mm: Number = Field(default=460, ge=150, le=1000)
    back_to_back_mm: Number = Field(default=1360, ge=500, le=1650)
    smoothing_mm: Number = Field(default=0.5, ge=0, le=3)


class Steel(Table):
    """The `[steel]` table: Dang Van's constants and the stress-strain law."""

    dang_van_a: Number = Field(ge=0, le=1.5)
    dang_van_b_mpa: Number = Field(ge=20, le=2000)
    yield_mpa: Number = Field(ge=100, le=3000)
    tangent_modulus_gpa: Number = Field(ge=0.5, le=100)
    modulus_gpa: Number = Field(default=210, ge=150, le=250)
    poisson: Number = Field(default=0.3, ge=0.2, le=0.35)


class Contact(Table):
    """The `[contact]` table: friction, the pressure cap, and any file of imported contacts."""

    friction: Number = Field(default=0.3, gt=0, le=0.8)
    pressure_cap_mpa: Number | None = Field(default=None, ge=300)
    file: LocalPath | None = None


class Site(Table):
    """A measurement, and where it was made. What is left out is taken from the curve."""

    file: LocalPath
    radius_m: Radius | None = None
    age_years: Age | None = None
    speed_kmh: Speed | None = None
    mirror: bool = False

    def conditions(self, curve: CurveTable) -> Conditions:
        given = self.model_dump(include=set(Conditions._fields), exclude_none=True)
        return curve.conditions._replace(**given)


class WearSite(Site):
    """One `[[wear]]` table: a worn profile, and where it was measured."""

    aligned: bool = False
    rail_inclination: Number | None = Field(default=None, ge=0, le=0.1)


class Scale(Table):
    """The `[scale]` table: a factor on each kind of irregularity."""

    gauge: Factor = 1
    cant: Factor = 1
    horizontal_curvature: Factor = 1
    vertical_curvature: Factor = 1
    wear: Factor = 1


class Solver(Table):
    """The `[solver]` table: sample sizes, the mesh and the limits of convergence."""

    runs: int = Field(default=200, ge=8, le=20_000)
    places: int = Field(default=8, ge=1, le=100)
    length_m: Number = Field(default=120, ge=50, le=400)
    sections: int = Field(default=200, ge=12, le=5000)
    mesh_mm: Number = Field(default=1.2, ge=0.6, le=4)
    support_mpa: Number = Field(default=100, ge=5, le=2000)
    most_passes: int = Field(default=2000, ge=1)
    sparsity: Number = Field(default=1e-3, ge=0, lt=1)
    loo_limit: Number = Field(default=0.05, gt=0, le=1)


if TYPE_CHECKING:
    VehicleTable = Table
else:
    _THREE = tuple[Positive, Positive, Positive]
    VehicleTable = create_model(
        "VehicleTable",
        __base__=Table,
        **{f.name: (Positive if f.type is float else _THREE, f.default) for f in fields(Vehicle)},
    )


class Study(Table):
    """A whole study file."""

    title: str = "Rail study"
    note: str = ""
    curve: CurveTable
    profiles: Profiles
    steel: Steel
    contact: Contact = Contact()
    vehicle: VehicleTable = VehicleTable()
    records: tuple[Site, ...] = ()
    wear: tuple[WearSite, ...] = ()
    scale: Scale = Scale()
    solver: Solver = Solver()

    @model_validator(mode="after")
    def _one_source_of_contacts(self) -> Self:
        if bool(self.records) == bool(self.contact.file):
            raise ValueError(
                "give either [[records]] of track geometry or, in their place, a [contact] file"
            )
        scaled = self.scale.model_dump(exclude_defaults=True, exclude={"wear"})
        if self.contact.file and scaled:
            raise ValueError(
                f"[scale] cannot change the {next(iter(scaled))} behind imported contacts. "
                "Remove the key, and scale the track in the package that made them"
            )
        play_mm = self.curve.gauge_mm - self.profiles.back_to_back_mm
        if not 50 <= play_mm <= 115:
            raise ValueError(
                f"gauge_mm less back_to_back_mm is {play_mm:g} mm, where two flanges need about 75"
            )
        return self


def read_study(path: Path) -> Study:
    document = read_toml(path, "Write a study to start from with `shm rail example DIR`.")
    try:
        return Study.model_validate(document, context={"folder": path.parent})
    except ValidationError as error:
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        place = " ".join(f"number {p + 1}" if isinstance(p, int) else p for p in first["loc"])
        raise ShmError(f"{path}{', ' if place else ''}{place}: {_cause(first)}") from None


def _cause(error: ErrorDetails) -> str:
    """Return a validation error in the words of the study file."""
    names = [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "extra_forbidden":
        table: Any = Study.model_fields[names[0]].annotation if len(names) > 1 else Study
        known = list((*get_args(table), table)[0].model_fields)
        if near := difflib.get_close_matches(names[-1].lower(), known, n=1):
            return f'unknown key. Did you mean "{near[0]}"?'
        return f"unknown key. The known ones are {', '.join(known)}."
    if error["type"] in ("tuple_type", "too_long", "missing") and names[0] == "vehicle":
        return "it must be a list of three numbers."
    if error["type"] == "tuple_type":
        return f"each one must be a table, headed [[{names[0]}]]."
    return explain(error)
