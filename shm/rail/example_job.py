"""`shm rail example`: a study that runs as it is, on data that is made up."""

from importlib.resources import files
from pathlib import Path
from typing import TypedDict

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.conditions import Conditions
from reliability.rail.profiles import Rail
from reliability.rail.shapes import rail_60e1, wheel_s1002
from reliability.rail.spectra import GOOD_TRACK, POOR_TRACK, german_track
from shm.errors import ShmError
from shm.rail.profile_files import ACROSS, UP
from shm.rail.records import CANT_BASE_M, KINDS, POSITION, STEP_M
from shm.util.output_files import open_output, unwritable

_RECORDS, _WORN_PROFILES = 8, 24
_RECORD_POINTS = 2001
_NOTE = (
    "The example is illustrative. Its records are drawn from the German spectra, its wear comes "
    "from a formula, and its steel constants are of no tested steel."
)


class ExampleResult(TypedDict):
    """What `example` returns: the path of study.toml, and how many files were written."""

    study: str
    files: int
    notes: list[str]


def example(folder: str | Path, *, force: bool = False, seed: int = 0) -> ExampleResult:
    """Write study.toml, with its records and profiles, into a folder."""
    folder, rng = Path(folder), np.random.default_rng(seed)
    new = rail_60e1()
    profile = f"{ACROSS.header},{UP.header}"
    tables = {"profiles/60e1.csv": (profile, new), "profiles/s1002.csv": (profile, wheel_s1002())}
    study = files("shm.rail").joinpath("study.toml").read_text("utf-8").replace("NOTE", _NOTE)
    geometry = ",".join(column.header for column in (POSITION, *(kind.column for kind in KINDS)))
    for number, site in enumerate(_sites(_RECORDS, rng), 1):
        name = f"records/track-{number}.csv"
        tables[name] = geometry, _record(site, rng)
        study += _entry("records", name, site)
    for number, site in enumerate(_sites(_WORN_PROFILES, rng), 1):
        name = f"profiles/worn-{number:02}.csv"
        tables[name] = profile, _worn(new, site, rng)
        study += _entry("wear", name, site) + "aligned = true\n"

    if not force and (there := [n for n in ("study.toml", *tables) if (folder / n).exists()]):
        raise ShmError(f"{folder / there[0]}: it is already there. Pass --force to replace it.")
    for name, (header, rows) in tables.items():
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(folder, error) from None
        with open_output(folder / name) as file:
            np.savetxt(file, rows, "%.7g", ",", header=f"# Not measured.\n{header}", comments="")
    with open_output(folder / "study.toml") as file:
        file.write(study)
    return {"study": str(folder / "study.toml"), "files": len(tables) + 1, "notes": [_NOTE]}


def _sites(count: int, rng: np.random.Generator) -> list[Conditions]:
    ranges = ((800, 3000), (2, 24), (70, 130))
    spread = [rng.permutation(np.linspace(*each, count).round()).tolist() for each in ranges]
    return [Conditions(*site) for site in zip(*spread, strict=True)]


def _entry(table: str, name: str, site: Conditions) -> str:
    keys = "".join(f"{key} = {value:g}\n" for key, value in site._asdict().items())
    return f'\n[[{table}]]\nfile = "{name}"\n{keys}'


def _record(site: Conditions, rng: np.random.Generator) -> FloatArray:
    """Draw a record of track that is good when it is new, and poor at 25 years."""
    levels = GOOD_TRACK + (POOR_TRACK - GOOD_TRACK) * site.age_years / 25
    gauge, cant, *curvatures = german_track(levels, _RECORD_POINTS, STEP_M, rng)
    places_m = STEP_M * np.arange(_RECORD_POINTS)
    return np.column_stack([places_m, 1000 * gauge, 1000 * CANT_BASE_M * cant, *curvatures])


def _worn(new: FloatArray, site: Conditions, rng: np.random.Generator) -> FloatArray:
    """Draw a worn profile.

    The wear is two bell curves, on the crown and at the gauge corner, with lognormal scatter.
    """
    rail = Rail.of(new)
    from_top_mm = rail.stations_mm - rail.stations_mm.mean()
    both, corner, place = rng.standard_normal(3)
    crown_mm = 0.4 * np.exp(-(((from_top_mm + 8 + 2 * place) / 40) ** 2))
    corner_mm = 0.25 * np.exp(0.25 * corner - ((from_top_mm + 34) / 16) ** 2)
    size = np.exp(0.2 * both + 0.3 * (1000 / site.radius_m - 0.5)) * (1 + site.age_years) / 13
    worn = rail.worn(size * (crown_mm + corner_mm))
    points: FloatArray = np.c_[worn.y_mm - rail.y_mm[0], worn.z_mm - rail.z_mm[0]] + new[0]
    return points
