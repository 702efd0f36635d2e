"""A truss span's floor as a grillage: its influence lines and its modes of vibration.

The span, the panels, the stringers' spacing and the gauges follow the bridge of Akintunde et al.
Their paper gives no sections, so those here are only typical of such a bridge.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ingest.frame import FloatArray

SPAN_M = 44.7
PANELS = 6
STRINGERS = 4
STRINGER_SPACING_M = 2.15
ELEMENTS = 12
"""In each panel of a stringer: about one for each tie."""
NODES = PANELS * ELEMENTS + 1
ELEMENT_M = SPAN_M / (NODES - 1)

# Five gauges a stringer, from south to north, each just past an inner floor beam.
GAUGES = tuple(f"S{number}" for number in range(1, 21))
TRACKS = (2,) * 10 + (1,) * 10
HIDDEN = GAUGES[15:]
STRINGERS_OF_TRACK = {2: (0, 1), 1: (2, 3)}

_WIDTH_M = 9.6
_MODULUS_PA = 200e9
_FLANGE_M = 0.42
_MASS_KG_PER_M = 900.0
_TRUSS_DEPTH_M = 9.0
_HIGHEST_MODE_HZ = 45.0


@dataclass(frozen=True)
class Sections:
    """The second moments of area of the members, and the stiffness of their connections."""

    stringer_m4: float = 0.0026
    floor_beam_m4: float = 0.045
    truss_m4: float = 1.6
    joint_nm_per_rad: float = 1.5e8
    chord_share: float = 0.15
    """How much of the bottom chords' stretch the stringers are made to follow."""


@dataclass(frozen=True, eq=False)
class Span:
    """The floor's influence lines and modes of vibration."""

    influence_ue_per_n: FloatArray
    """(stringers, nodes, gauges)."""
    mode_rad_per_s: FloatArray
    mode_shapes: FloatArray
    """(stringers, nodes, modes), of unit modal mass."""
    mode_strain_ue: FloatArray
    """(modes, gauges)."""


_TYPICAL = Sections()


@cache
def build_span(sections: Sections = _TYPICAL) -> Span:
    deflections = STRINGERS * NODES
    stiffness, curvature = _stringers(sections)
    # Rotations carry neither load nor mass, so they are condensed out.
    upper, lower = slice(deflections), slice(deflections, None)
    rotations = -np.linalg.solve(stiffness[lower, lower], stiffness[lower, upper])
    condensed = stiffness[upper, upper] + stiffness[upper, lower] @ rotations
    strain = -_FLANGE_M * (curvature[:, upper] + curvature[:, lower] @ rotations)

    supports = (np.arange(STRINGERS)[:, None] * NODES + np.arange(0, NODES, ELEMENTS)).ravel()
    support_stiffness = np.linalg.inv(_support_flexibility(sections))
    condensed[np.ix_(supports, supports)] += support_stiffness
    strain[:, supports] += _chord_strain(sections) @ support_stiffness

    node_mass_kg = _MASS_KG_PER_M * ELEMENT_M
    squares, shapes = np.linalg.eigh(condensed / node_mass_kg)
    kept = squares < (2 * np.pi * _HIGHEST_MODE_HZ) ** 2
    shapes = shapes[:, kept] / np.sqrt(node_mass_kg)
    return Span(
        1e6 * np.linalg.solve(condensed, strain.T).reshape(STRINGERS, NODES, -1),
        np.sqrt(squares[kept]),
        shapes.reshape(STRINGERS, NODES, -1),
        1e6 * (strain @ shapes).T,
    )


def _stringers(sections: Sections) -> tuple[FloatArray, FloatArray]:
    """Return the stringers' stiffness matrix, and the matrix of the curvature at each gauge.

    They are beam elements, with a spring for each riveted joint.
    """
    h = ELEMENT_M
    size = STRINGERS * (NODES + PANELS * (ELEMENTS + 1))
    scale = np.array([1, h, 1, h])
    beam = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    beam = _MODULUS_PA * sections.stringer_m4 / h**3 * beam * np.outer(scale, scale)
    joint = sections.joint_nm_per_rad * np.array([[1, -1], [-1, 1]])
    stiffness, curvature = np.zeros((size, size)), np.zeros((len(GAUGES), size))
    for stringer, panel, element in np.ndindex(STRINGERS, PANELS, ELEMENTS):
        w = stringer * NODES + panel * ELEMENTS + element
        turn = STRINGERS * NODES + (stringer * PANELS + panel) * (ELEMENTS + 1) + element
        freedoms = [w, turn, w + 1, turn + 1]
        stiffness[np.ix_(freedoms, freedoms)] += beam
        if panel > 0 and element == 0:
            stiffness[turn - 1 : turn + 1, turn - 1 : turn + 1] += joint
            curvature[stringer * (PANELS - 1) + panel - 1, freedoms] = scale / h**2 * [6, 2, -6, 4]
    return stiffness, curvature


def _simple_beam(length_m: float, at_m: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the moment, and the deflection times EI, at each point under a unit load at each."""
    near, far = np.minimum.outer(at_m, at_m), length_m - np.maximum.outer(at_m, at_m)
    moment = near * far / length_m
    return moment, moment * (length_m**2 - near**2 - far**2) / 6


def _plan() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return where the floor beams and stringers lie, and how the trusses couple the stringers."""
    across_m = _WIDTH_M / 2 + STRINGER_SPACING_M * (np.arange(STRINGERS) - (STRINGERS - 1) / 2)
    lever = np.array([across_m / _WIDTH_M, 1 - across_m / _WIDTH_M])
    return np.linspace(0, SPAN_M, PANELS + 1), across_m, lever.T @ lever


def _support_flexibility(sections: Sections) -> FloatArray:
    along_m, across_m, coupling = _plan()
    floor_beams = np.kron(_simple_beam(_WIDTH_M, across_m)[1], np.eye(PANELS + 1))
    trusses = np.kron(coupling, _simple_beam(SPAN_M, along_m)[1])
    flexibility = floor_beams / sections.floor_beam_m4 + trusses / sections.truss_m4
    return np.asarray(flexibility / _MODULUS_PA)


def _chord_strain(sections: Sections) -> FloatArray:
    """Return the strain that the chords add at each gauge, for a unit force on each support."""
    along_m, _, coupling = _plan()
    moments = np.kron(coupling, _simple_beam(SPAN_M, along_m)[0][1:-1])
    per_moment = _TRUSS_DEPTH_M / 2 / (_MODULUS_PA * sections.truss_m4)
    return np.asarray(sections.chord_share * per_moment * moments)
