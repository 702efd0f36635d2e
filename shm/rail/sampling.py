"""The Monte Carlo: contacts from runs on generated tracks, or from another package's file."""

from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.rail.contact import Patch, WheelState, contact_patch
from reliability.rail.dynamics import RUN_IN_M, DerailmentError
from reliability.rail.index_model import Contacts
from reliability.rail.profiles import Rail
from reliability.rail.vehicle import WHEELS, Vehicle
from shm.errors import ShmError
from shm.rail import tasks
from shm.rail.contact_file import read_contacts
from shm.rail.inputs import CAUSES, Inputs
from shm.rail.task_cache import Arrays, TaskCache

_RUNS_AT_ONCE = 200
_ROWS_AT_ONCE = 1000


@dataclass(frozen=True, eq=False)
class Sample:
    """The contacts of one set of runs, in order of run and of place within the run."""

    states: FloatArray
    contacts: Contacts
    failed: np.typing.NDArray[np.bool_]
    """(run, place): the contact problem did not converge."""
    wear_mm: FloatArray
    """Of each run."""

    def rail(self, inputs: Inputs, number: int) -> Rail:
        return inputs.pairing.rail.worn(self.wear_mm[number // self.failed.shape[1]])

    def patch(self, inputs: Inputs, number: int) -> Patch:
        state = WheelState(*self.states[number])
        return contact_patch(inputs.pairing, self.rail(inputs, number), state)


def monte_carlo(inputs: Inputs, cache: TaskCache, seed: int) -> list[Sample]:
    """Return the samples: of tracks like the measured ones, then those for Sobol's indices.

    The latter are the base, the other, and each swap. Imported contacts give one sample only.
    """
    study = inputs.study
    if study.contact.file is not None:
        return [_from_file(inputs, cache, read_contacts(study.contact.file))]
    runs, kinds = study.solver.runs, range(len(CAUSES))

    def draw(*stream: int) -> list[FloatArray]:
        return inputs.draw(runs, np.random.default_rng([seed, *stream]))

    # Taking each kind from a draw of its own makes the kinds independent.
    base, other = ([draw(which, kind)[kind] for kind in kinds] for which in (1, 2))
    swaps = [[*base[:kind], other[kind], *base[kind + 1 :]] for kind in kinds]
    sets = [draw(0), base, other, *swaps]
    wheel = WHEELS.index(
        (int(study.curve.wheelset == "trailing"), 1 if study.curve.rail == "outer" else -1)
    )
    spacing_m = (study.solver.length_m - RUN_IN_M) / study.solver.places
    jobs = [
        tasks.DynamicsJob(
            Vehicle(**study.vehicle.model_dump()),
            inputs.pairing,
            inputs.curve,
            wheel,
            RUN_IN_M + spacing_m * (np.arange(study.solver.places) + 0.5),
            np.stack([kind[start : start + _RUNS_AT_ONCE] for kind in geometry], axis=1),
            wear_mm[start : start + _RUNS_AT_ONCE],
        )
        for *geometry, wear_mm in sets
        for start in range(0, runs, _RUNS_AT_ONCE)
    ]
    try:
        done = cache.run(tasks.DYNAMICS, jobs, "Vehicle runs")
    except DerailmentError as error:
        raise ShmError(
            f"{error}, so the study cannot go on.\nCheck the speed, cant and gauge under [curve], "
            "the [vehicle], the profiles' mirror and inclination, and the records' units."
        ) from None
    each = len(done) // len(sets)
    return [_joined(done[i * each : (i + 1) * each], fields[-1]) for i, fields in enumerate(sets)]


def _from_file(inputs: Inputs, cache: TaskCache, states: FloatArray) -> Sample:
    jobs = [
        tasks.ContactsJob(inputs.pairing, inputs.mean_rail, states[start : start + _ROWS_AT_ONCE])
        for start in range(0, len(states), _ROWS_AT_ONCE)
    ]
    wear_mm = np.broadcast_to(inputs.mean_wear_mm, (len(states), len(inputs.mean_wear_mm)))
    return _joined(cache.run(tasks.IMPORTED, jobs, "Contacts"), wear_mm)


def _joined(parts: list[Arrays], wear_mm: FloatArray) -> Sample:
    starts = np.cumsum([0, *(len(part["states"]) for part in parts)])
    owners = np.concatenate([part["owners"] + at for part, at in zip(parts, starts, strict=False)])
    states, spots, failed = (
        np.concatenate([part[name] for part in parts]) for name in ("states", "spots", "failed")
    )
    contacts = Contacts(spots, owners, len(states))
    return Sample(states, contacts, failed.reshape(len(wear_mm), -1), wear_mm)
