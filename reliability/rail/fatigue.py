"""Dang Van's index over the section, for one contact that passes until the stress cycle settles."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from reliability.arrays import FloatArray
from reliability.rail.contact import Patch
from reliability.rail.dang_van import indices
from reliability.rail.profiles import Rail
from reliability.rail.section import Section
from reliability.rail.shakedown import Bilinear, shake_down

DEPTHS_MM = np.array([0.25, 0.5, 0.8, 1.2, 1.6, 2.0, 2.5, 3.0, 3.6, 4.4, 5.5, 7.0, 9.0, 12.0])
"""Where the index is mapped. On the surface itself, the cusps of traction defeat any mesh."""


@dataclass(frozen=True, eq=False)
class IndexMap:
    """Dang Van's index over the section, with the passes taken and whether they settled."""

    values: FloatArray
    """At the section's `stations_mm`, by `DEPTHS_MM`."""
    passes: int
    settled: bool


def index_map(
    section: Section,
    rail: Rail,
    patch: Patch,
    steel: Bilinear,
    dang_van: tuple[float, float],
    most_passes: int,
) -> IndexMap:
    """Pass the contact over the rail until it settles, and map Dang Van's index.

    `rail` is the one that the section was meshed from.
    """
    steady = shake_down(section, section.elastic(rail, patch), steel, most_passes)
    cycles = steady.stresses_mpa.reshape(len(section.stations_mm), len(section.depths_mm), -1)
    between = make_interp_spline(section.depths_mm, np.eye(len(section.depths_mm)), k=1)
    mapped = (between(DEPTHS_MM) @ cycles).reshape(-1, *steady.stresses_mpa.shape[1:])
    values = indices(mapped, *dang_van).reshape(-1, len(DEPTHS_MM))
    return IndexMap(values, steady.passes, steady.settled)
