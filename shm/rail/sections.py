"""The elastoplastic solutions that the metamodel is fitted to, and a check of their mesh."""

from dataclasses import dataclass, replace

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.contact import Patch
from reliability.rail.index_model import Contacts, select_contacts
from reliability.rail.mesh import USUAL_HALF_MM
from reliability.rail.shakedown import Bilinear
from reliability.rail.spots import LN_LENGTH, LN_PRESSURE, LN_WIDTH, STATION, spots
from shm.errors import ShmError
from shm.rail import tasks
from shm.rail.inputs import Inputs
from shm.rail.sampling import Sample
from shm.rail.task_cache import TaskCache

_FINER = 2 / 3
_MINOR = 0.8
_CHECKED_QUANTILES = (0.5, 0.95)


@dataclass(frozen=True, eq=False)
class SolvedSections:
    """The sections whose plastic strain settled to a finite index, with counts of the others."""

    numbers: np.typing.NDArray[np.intp]
    """Their places in the sample."""
    patches: list[Patch]
    maps: FloatArray
    stations_mm: FloatArray
    at_random: np.typing.NDArray[np.bool_]
    drawn: int
    """How many were drawn at random, settled or not."""
    unsettled: int
    """On the study's mesh, or on the finer one that checks it."""
    unbounded: int
    """Sections where hydrostatic tension alone passes Dang Van's limit."""
    passes: list[int]
    seconds: list[float]
    mesh_change: float | None
    """The most that a finer mesh moves the greatest index, as a share of it."""

    @property
    def contacts(self) -> Contacts:
        return Contacts.of([spots(patch) for patch in self.patches])

    @property
    def greatest(self) -> FloatArray:
        greatest: FloatArray = self.maps.max(axis=(1, 2))
        return greatest


def solve_sections(inputs: Inputs, sample: Sample, cache: TaskCache, seed: int) -> SolvedSections:
    """Solve a selection of the sample's contacts, and two of them again on a finer mesh."""
    solver, steel = inputs.study.solver, inputs.study.steel
    if not len(sample.contacts.spots):
        raise ShmError(
            "no contact could be solved: each is unloaded or did not converge.\n"
            "Check the profiles, and any [contact] file."
        )
    numbers, drawn = select_contacts(
        sample.contacts, solver.sections, np.random.default_rng([seed, 3])
    )
    patches = [sample.patch(inputs, number) for number in numbers]
    model = _section_model(inputs, sample.contacts, solver.mesh_mm)
    modulus_mpa, tangent_mpa = 1000 * steel.modulus_gpa, 1000 * steel.tangent_modulus_gpa
    law = Bilinear(steel.yield_mpa, modulus_mpa * tangent_mpa / (modulus_mpa - tangent_mpa))
    criterion = steel.dang_van_a, steel.dang_van_b_mpa
    jobs = [tasks.StressJob(model, patch, law, criterion, solver.most_passes) for patch in patches]
    done = cache.run(tasks.STRESS, jobs, "Section solves")

    maps = np.array([each["index"] for each in done])
    settled = np.array([each["settled"] for each in done])
    greatest = maps.max(axis=(1, 2))
    good = np.flatnonzero(settled & np.isfinite(greatest))
    mesh_change, unsettled = None, ~settled
    if len(good):
        ranks = (np.array(_CHECKED_QUANTILES) * len(good)).astype(int)
        checked = good[np.argsort(greatest[good])[ranks]]
        finer = [
            replace(
                job,
                model=_section_model(
                    inputs, Contacts.of([spots(job.patch)]), _FINER * solver.mesh_mm
                ),
            )
            for job in (jobs[i] for i in checked)
        ]
        refined = cache.run(tasks.STRESS, finer, "Mesh check")
        unsettled[checked] = [not each["settled"] for each in refined]
        again = [each["index"].max() for each in refined]
        mesh_change = float(np.abs(greatest[checked] / again - 1).max())
    tasks.clear_section_cache()
    return SolvedSections(
        numbers=numbers[good],
        patches=[patches[i] for i in good],
        maps=maps[good],
        stations_mm=done[0]["stations_mm"],
        at_random=good < drawn,
        drawn=drawn,
        unsettled=int(unsettled.sum()),
        unbounded=int(settled.sum()) - len(good),
        passes=[int(each["passes"]) for each in done],
        seconds=[float(each["seconds"]) for each in done],
        mesh_change=mesh_change,
    )


def _section_model(inputs: Inputs, contacts: Contacts, mesh_mm: float) -> tasks.SectionModel:
    """Return a section model for all these contacts, so that solving more does not change it."""
    pressures, stations_mm = np.exp(contacts.spots[:, [LN_PRESSURE]]), contacts.spots[:, STATION]
    halves_mm = np.exp(contacts.spots[:, LN_WIDTH])
    # A sliver of low pressure beside the main contact is not worth a mesh of its own.
    minor = pressures[:, 0] < _MINOR * contacts.greatest(pressures)[contacts.owners]
    return tasks.SectionModel(
        inputs.mean_rail,
        np.c_[stations_mm, np.where(minor, np.maximum(halves_mm, USUAL_HALF_MM), halves_mm)],
        max(1.6 * np.exp(contacts.spots[:, LN_LENGTH].max()), 10),
        mesh_mm,
        inputs.pairing.modulus_mpa,
        inputs.pairing.poisson,
        inputs.study.solver.support_mpa,
    )
