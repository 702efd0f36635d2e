"""The metamodel: Dang Van's index over the section, from the parameters of the contact.

At a fixed point of the rail the index leaps as the contact passes sideways over it, which
polynomials follow badly. So the points here go with each peak of pressure: they lie at set depths,
and at set shares of its half-width to either side of its centre.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from reliability.arrays import FloatArray
from reliability.rail.chaos import Basis, SparseChaos, relative_error
from reliability.rail.fatigue import DEPTHS_MM
from reliability.rail.spots import LN_WIDTH, STATION

OFFSETS = np.linspace(-1, 1, 17)
_DEGREES = ((1, 1), (2, 1), (2, 2), (3, 2), (4, 2), (3, 3))
_FOLDS = 10
IntArray = np.typing.NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Contacts:
    """The spots (peaks of pressure) of many contacts. One that carries no load has none."""

    spots: FloatArray
    owners: IntArray
    """The contact that each spot belongs to."""
    count: int

    @classmethod
    def of(cls, each: Sequence[FloatArray]) -> "Contacts":
        owners = np.repeat(np.arange(len(each)), [len(spots) for spots in each])
        return cls(np.vstack(each), owners, len(each))

    def greatest(self, values: FloatArray) -> FloatArray:
        """Return each contact's greatest value, from `values` with a row for each spot."""
        result = np.zeros(self.count)
        np.maximum.at(result, self.owners, values.max(axis=1))
        return result

    def stations_mm(self) -> FloatArray:
        """Return where each spot's points lie round the head."""
        return self.spots[:, [STATION]] + np.exp(self.spots[:, [LN_WIDTH]]) * OFFSETS


@dataclass(frozen=True, eq=False)
class IndexModel:
    """The fitted metamodel of the index, with its cross-validation errors."""

    chaos: SparseChaos
    bounds: FloatArray
    degree: int
    left_out: FloatArray
    """Each solved contact's greatest index, as the fit to the others gives it."""
    point_errors: FloatArray
    """Eq. 15, at `OFFSETS` by `DEPTHS_MM`."""
    section_error: float
    """Eq. 15, pooled over the points."""
    greatest_error: float
    """Eq. 15, for the section's greatest index."""
    held_out_error: float
    """The same by ten-fold cross-validation, in which Eq. 14 too sees only the other folds."""

    @classmethod
    def fit(
        cls,
        population: Contacts,
        solved: Contacts,
        maps: FloatArray,
        stations_mm: FloatArray,
        at_random: np.typing.NDArray[np.bool_],
        sparsity: float,
    ) -> "IndexModel":
        """Fit the metamodel to the solved contacts, whose `maps` are (contact, station, depth).

        The errors are taken over `at_random`, the contacts that were drawn at random from the
        population. The rest were picked for being extreme, and their spread would understate the
        relative error.
        """
        inputs, exact = solved.spots, maps.max(axis=(1, 2))
        places_mm = np.clip(solved.stations_mm(), stations_mm[0], stations_mm[-1])
        outputs = np.array(
            [
                _under_spot(maps[owner], stations_mm, places)
                for owner, places in zip(solved.owners, places_mm, strict=True)
            ]
        )

        def error(estimates: FloatArray) -> float:
            return relative_error(exact[at_random], solved.greatest(estimates)[at_random])

        bases = [Basis.on(population.spots, *degrees) for degrees in _DEGREES]
        # With fewer than two samples for each polynomial, Eq. 14 would pick among noise.
        bases = [b for b in bases if 2 * len(b.monomials) <= len(inputs)] or bases[:1]
        fit = partial(SparseChaos.fit, tolerance=sparsity)
        random_spots = at_random[solved.owners]
        chaos = min(
            (fit(basis, inputs, outputs) for basis in bases),
            key=lambda each: max(
                error(each.left_out),
                relative_error(outputs[random_spots], each.left_out[random_spots]),
            ),
        )
        held_out = np.empty_like(outputs)
        for fold in range(_FOLDS):
            out = solved.owners % _FOLDS == fold
            within = np.clip(inputs[out], inputs[~out].min(axis=0), inputs[~out].max(axis=0))
            held_out[out] = fit(chaos.basis, inputs[~out], outputs[~out])(within)
        pairs = outputs[random_spots, :-1], chaos.left_out[random_spots, :-1]
        return cls(
            chaos=chaos,
            bounds=np.array([inputs.min(axis=0), inputs.max(axis=0)]),
            degree=max(map(len, chaos.basis.monomials)),
            left_out=solved.greatest(chaos.left_out),
            point_errors=np.reshape(
                [*map(relative_error, pairs[0].T, pairs[1].T)], (len(OFFSETS), -1)
            ),
            section_error=relative_error(*pairs),
            greatest_error=error(chaos.left_out),
            held_out_error=error(held_out),
        )

    def __call__(self, contacts: Contacts) -> FloatArray:
        """Predict a row of `_under_spot` for each spot, with inputs clipped to the solved range."""
        return self.chaos(np.clip(contacts.spots, *self.bounds))

    def share_beyond(self, contacts: Contacts) -> float:
        """Return the share of the contacts that have a spot outside the solved range."""
        beyond = (contacts.spots < self.bounds[0]) | (contacts.spots > self.bounds[1])
        return float(contacts.greatest(1.0 * beyond).mean())

    def worst_places(self, contacts: Contacts) -> FloatArray:
        """Return the station, depth and value of each loaded contact's greatest index."""
        values = self(contacts)
        peaks = values.max(axis=1)
        worst = np.flatnonzero(peaks == contacts.greatest(values)[contacts.owners])
        offset, depth = np.divmod(values[worst, :-1].argmax(axis=1), len(DEPTHS_MM))
        places: FloatArray = np.c_[
            contacts.stations_mm()[worst, offset], DEPTHS_MM[depth], peaks[worst]
        ]
        return places


def _under_spot(index: FloatArray, stations_mm: FloatArray, places_mm: FloatArray) -> FloatArray:
    """Return the index at each of a spot's points, and last the greatest of all.

    That peak moves among the points, so their own expansions, being smooth, fall short of it.
    """
    points = PchipInterpolator(stations_mm, index)(places_mm)
    between = index[(stations_mm >= places_mm[0]) & (stations_mm <= places_mm[-1])]
    return np.append(points, between.max(initial=points.max()))


def select_contacts(
    population: Contacts, count: int, rng: np.random.Generator
) -> tuple[IntArray, int]:
    """Return the contacts to solve, and how many of those, at the front, are drawn at random.

    A fifth are each the furthest from all chosen so far, so that the tails are not extrapolated.
    """
    loaded = rng.permutation(np.unique(population.owners))
    if count >= len(loaded):
        return loaded, len(loaded)
    chosen = loaded[: count - count // 5].tolist()
    drawn = len(chosen)
    spots = population.spots / (population.spots.std(axis=0) + 1e-9)
    nearest = np.full(len(spots), np.inf)
    for number in range(count):
        if number >= drawn:
            chosen.append(population.owners[nearest.argmax()])
        own = population.owners == chosen[number]
        for spot in spots[own]:
            nearest = np.minimum(nearest, ((spots - spot) ** 2).sum(axis=1))
        nearest[own] = -1
    return np.array(chosen), drawn
