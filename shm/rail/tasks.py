"""The tasks that run on a worker. Each takes a job of numbers and arrays, and returns arrays."""

import logging
import threading
from dataclasses import dataclass
from time import thread_time

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.contact import Patch, WheelState, contact_patch
from reliability.rail.contact_table import contact_table
from reliability.rail.dynamics import Tracks, ride
from reliability.rail.fatigue import index_map
from reliability.rail.index_model import Contacts
from reliability.rail.mesh import section_mesh
from reliability.rail.profiles import Pairing, Rail
from reliability.rail.section import Section
from reliability.rail.shakedown import Bilinear
from reliability.rail.spots import PARAMETERS, spots
from reliability.rail.strips import ContactError
from reliability.rail.vehicle import WHEELS, Curve, Vehicle
from shm.rail.records import STEP_M
from shm.rail.task_cache import Arrays, Task, digest

logging.getLogger("skfem").setLevel(logging.WARNING)

_UNLOADED_N = 100.0
_STEPS_ALONG_MM = 58


@dataclass(frozen=True, eq=False)
class DynamicsJob:
    """A batch of vehicle runs, and the wheel whose contacts are wanted."""

    vehicle: Vehicle
    pairing: Pairing
    curve: Curve
    wheel: int
    places_m: FloatArray
    irregularities: FloatArray
    wear_mm: FloatArray
    """Of the rail under `wheel`. The other rail is new."""


@dataclass(frozen=True, eq=False)
class ContactsJob:
    """A batch of imported wheel states, on one rail."""

    pairing: Pairing
    rail: Rail
    states: FloatArray


@dataclass(frozen=True, eq=False)
class SectionModel:
    """Everything that the factorised section depends on."""

    rail: Rail
    contacts_mm: FloatArray
    reach_mm: float
    mesh_mm: float
    modulus_mpa: float
    poisson: float
    support_mpa: float


@dataclass(frozen=True, eq=False)
class StressJob:
    """One contact, to be passed over a section until its plastic strain settles."""

    model: SectionModel
    patch: Patch
    steel: Bilinear
    dang_van: tuple[float, float]
    most_passes: int


def _run_dynamics(job: DynamicsJob) -> Arrays:
    """Simulate the runs, and return the contacts under one wheel, by run and then by place."""
    rails = [job.pairing.rail.worn(wear_mm) for wear_mm in job.wear_mm]
    tables = np.array([contact_table(job.pairing, rail) for rail in (*rails, job.pairing.rail)])
    sides = np.array([np.arange(len(rails)), np.full(len(rails), len(rails))])
    tracks = Tracks(STEP_M, job.irregularities, tables, sides[:: WHEELS[job.wheel][1]])
    states = ride(job.vehicle, job.pairing, job.curve, tracks, job.places_m).states
    under = [rail for rail in rails for _ in job.places_m]
    return _contact_arrays(
        job.pairing, under, states[:, job.wheel].swapaxes(0, 1).reshape(len(under), -1)
    )


def _solve_imported(job: ContactsJob) -> Arrays:
    """Solve the contacts of imported wheel states."""
    return _contact_arrays(job.pairing, [job.rail] * len(job.states), job.states)


def _contact_arrays(pairing: Pairing, rails: list[Rail], states: FloatArray) -> Arrays:
    """Solve each wheel state's contact, and return the states, their spots and which failed."""
    each, failed = [np.empty((0, len(PARAMETERS)))] * len(states), np.zeros(len(states), bool)
    for number, (rail, row) in enumerate(zip(rails, states, strict=True)):
        state = WheelState(*row)
        try:
            if state.tread_n + state.flange_n > _UNLOADED_N:
                each[number] = spots(contact_patch(pairing, rail, state))
        except ContactError:
            failed[number] = True
    contacts = Contacts.of(each)
    return {"states": states, "spots": contacts.spots, "owners": contacts.owners, "failed": failed}


# A worker keeps its latest section, whose factors are large and serve every contact.
_sections: dict[str, Section] = {}
_building = threading.Lock()


def _section(model: SectionModel) -> Section:
    key = digest(model)
    with _building:
        if key not in _sections:
            _sections.clear()
            _sections[key] = Section(
                section_mesh(model.rail, model.contacts_mm, model.mesh_mm),
                model.modulus_mpa,
                model.poisson,
                model.support_mpa,
                model.reach_mm,
                2 * round(_STEPS_ALONG_MM / model.mesh_mm / 2),
            )
        return _sections[key]


def clear_section_cache() -> None:
    _sections.clear()


def _solve_section(job: StressJob) -> Arrays:
    """Solve one section, and return its map of Dang Van's index."""
    started_s = thread_time()
    section = _section(job.model)
    found = index_map(section, job.model.rail, job.patch, job.steel, job.dang_van, job.most_passes)
    return {
        "index": found.values,
        "stations_mm": section.stations_mm,
        "passes": found.passes,
        "settled": found.settled,
        "seconds": thread_time() - started_s,
    }


DYNAMICS = Task("dynamics", _run_dynamics)
IMPORTED = Task("imported", _solve_imported)
STRESS = Task("stress", _solve_section)
